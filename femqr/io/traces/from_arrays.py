"""Traces among the named arrays of a NumPy, MATLAB or HDF5 file."""

from collections.abc import Mapping

import numpy as np

from femqr.errors import InputError
from femqr.io.arrays.named import choose, find, numeric
from femqr.io.sensors import POINT_NAMES, arrange_points
from femqr.io.traces import ipasc
from femqr.io.traces.acquisition import stored_acquisition
from femqr.io.traces.stored import NO_SENSORS, StoredTraces, orient
from femqr.problem import checks

_VALUE_NAMES = ("values", ipasc.VALUES, "sensor_data", "sensor_data.p", "sinogram", "p")
_TIME_NAMES = ("times", "time", "t_array", "t")
_RATE_NAMES = ("sample_rate", "sampling_rate", ipasc.SAMPLE_RATE, "fs")


def traces_in_arrays(
    arrays: Mapping[str, np.ndarray],
    *,
    variable: str | None,
    layout: str | None,
    sensors: int | None,
    dimension: int | None,
    is_npz: bool,
) -> StoredTraces:
    """The traces in a file. Its own positions are read only if the count of `sensors` is None."""
    positions = find(arrays, POINT_NAMES)
    matrices = [k for k, a in arrays.items() if a.squeeze().ndim >= 2 and k != positions]
    name = choose(arrays, variable, _VALUE_NAMES, matrices)
    values = numeric(arrays, name)
    is_ipasc = name.endswith(ipasc.VALUES)
    documented = is_npz and name == "values"

    points = None
    if sensors is None:
        points = ipasc.detectors(arrays, dimension) if is_ipasc else None
        if points is None:
            points = _points(arrays, name, dimension, documented)
        sensors = len(points)
    times = _times(arrays, name)
    usual = ipasc.LAYOUTS if is_ipasc else [(-2, -1)] if documented else []
    values = orient(values, sensors, None if times is None else len(times), layout, usual)
    if times is None and (step := _step(arrays, name)):
        times = step * np.arange(values.shape[-1])
    speed = ipasc.sound_speed(arrays) if is_ipasc else None
    return StoredTraces(
        values, times, points, speed, stored_acquisition(arrays) if documented else {}
    )


def _points(
    arrays: Mapping[str, np.ndarray], values: str, dimension: int | None, documented: bool
) -> np.ndarray:
    name = find(arrays, POINT_NAMES, beside=values)
    # k-Wave's other kind of mask marks cells of its grid, and holds no coordinates.
    if name is None or (name.endswith("mask") and min(arrays[name].shape, default=4) > 3):
        raise InputError(NO_SENSORS)
    points = checks.real_array(name, numeric(arrays, name))
    return arrange_points(name, points, dimension, arrays[values].shape, rows_first=documented)


def _times(arrays: Mapping[str, np.ndarray], values: str) -> np.ndarray | None:
    name = find({k: a for k, a in arrays.items() if a.size > 1}, _TIME_NAMES, beside=values)
    if name is None:
        return None
    times = numeric(arrays, name).squeeze()
    if times.ndim != 1:
        raise InputError(f"{name} has shape {times.shape}; save one time for each sample")
    return times


def _step(arrays: Mapping[str, np.ndarray], values: str) -> float | None:
    scalars = {name: array for name, array in arrays.items() if array.size == 1}
    if name := find(scalars, _RATE_NAMES, beside=values):
        return 1 / checks.positive(name, numeric(scalars, name).item())
    if name := find(scalars, ["dt"], beside=values):
        return checks.positive(name, numeric(scalars, name).item())
    return None
