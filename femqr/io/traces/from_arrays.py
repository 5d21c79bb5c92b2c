"""Traces among the named arrays of a NumPy, MATLAB or HDF5 file."""

from functools import partial

import numpy as np

from femqr.errors import InputError
from femqr.io.arrays.named import Arrays, choose, find, having, numeric, scalar
from femqr.io.sensors import POINT_NAMES, arrange_points
from femqr.io.traces import ipasc, kwave
from femqr.io.traces.acquisition import stored_acquisition
from femqr.io.traces.axes import TraceArray, find_axes
from femqr.io.traces.stored import NO_SENSORS, Request, StoredTimes, StoredTraces
from femqr.problem import checks

_VALUE_NAMES = ("values", ipasc.VALUES, "sensor_data", "sensor_data.p", "sinogram", "p")
_TIME_NAMES = ("times", "time", "t_array", "t")
_RATE_NAMES = ("sample_rate", "sampling_rate", ipasc.SAMPLE_RATE, "fs")
_START_NAMES = ("start_time", "t0")


def traces_in_arrays(arrays: Arrays, request: Request, is_npz: bool) -> StoredTraces:
    """The traces in a file. Its own positions are read only if the user has given none."""
    matrices = having(arrays, lambda array: array.long_axes >= 2)
    candidates = [key for key in matrices if key.lower().rpartition(".")[2] not in POINT_NAMES]
    name = choose(arrays, request.variable, _VALUE_NAMES, candidates)
    if name.endswith(ipasc.VALUES):
        return _ipasc_traces(arrays, name, request)
    is_own_format = is_npz and name == "values"
    if request.on_ring:
        kwave.refuse_ring(arrays, name)
    points = None if request.sensors else _points(arrays, name, request.dimension, is_own_format)
    sensors = request.sensors or len(np.asarray(points))
    values, times = _values(arrays, name, sensors, request, [(-2, -1)] if is_own_format else [])
    acquisition = stored_acquisition(arrays) if is_own_format else {}
    return StoredTraces(values, times, points, acquisition=acquisition)


def _ipasc_traces(arrays: Arrays, name: str, request: Request) -> StoredTraces:
    try:
        points = ipasc.detectors(arrays)
    except InputError:
        if not request.sensors:  # else they would only have told the plane of the detectors
            raise
        points = None
    if points is None and not request.sensors:
        points = _points(arrays, name, request.dimension, False)
    sensors = request.sensors or len(np.asarray(points))
    values, times = _values(arrays, name, sensors, request, ipasc.usual_axes(arrays, name, sensors))
    is_spatial = points is not None and points.shape[1] == 3
    unused = ipasc.unused_axes(np.asarray(points), request.dimension) if is_spatial else []
    pose = ipasc.common_pose(arrays, values, request.frames(len(values)), unused)
    if points is not None and is_spatial and not request.sensors:
        points = ipasc.moved(points, pose)
        points = np.delete(points, unused, axis=1) if request.dimension is None else points
    return StoredTraces(values, times, points, ipasc.sound_speed(arrays))


def _values(
    arrays: Arrays, name: str, sensors: int, request: Request, usual: list[tuple[int, int]]
) -> tuple[TraceArray, StoredTimes]:
    shape, times = arrays[name].shape, _times(arrays, name)
    counts = [] if times.listed is None else [len(times.listed) - times.skipped, len(times.listed)]
    if arrays[name].dtype.kind not in "biuf":
        numeric(arrays, name)  # says what it holds instead
    axes = find_axes(shape, sensors, counts, request.layout, usual)
    values = TraceArray(partial(numeric, arrays, name), shape, *axes)
    return values, kwave.recorded_times(times, values.shape[2])


def _points(arrays: Arrays, traces: str, dimension: int | None, rows_first: bool) -> np.ndarray:
    name = find(arrays, POINT_NAMES, beside=traces)
    is_mask = name is not None and name.lower().endswith("mask")
    if is_mask and (mask := kwave.binary_mask(arrays, traces)):
        return kwave.mask_points(arrays, mask)
    if name is None or (is_mask and min(arrays[name].shape, default=4) > 3):
        raise InputError(NO_SENSORS)
    points = checks.real_array(name, numeric(arrays, name))
    return arrange_points(name, points, dimension, arrays[traces].shape, rows_first=rows_first)


def _times(arrays: Arrays, traces: str) -> StoredTimes:
    skipped = kwave.skipped_steps(arrays, traces)
    if name := find(having(arrays, lambda array: array.size > 1), _TIME_NAMES, beside=traces):
        if arrays[name].long_axes != 1:
            raise InputError(
                f"{name} has shape {arrays[name].shape}; save one time for each sample"
            )
        return StoredTimes(numeric(arrays, name).ravel(), skipped=skipped)
    if (rate := scalar(arrays, _RATE_NAMES, beside=traces)) is not None:
        step: float | None = 1 / checks.positive("the file's sample rate", rate)
    elif (step := scalar(arrays, ["dt"], beside=traces)) is not None:
        checks.positive("dt", step)
    start = scalar(arrays, _START_NAMES, beside=traces) or 0.0
    doubt = "" if step or not start else f"the file's start time, {start:g}, has no known unit"
    return StoredTimes(None, step, checks.number("the file's start time", start), skipped, doubt)
