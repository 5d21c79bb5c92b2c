"""Traces among the named arrays of a NumPy, MATLAB or HDF5 file."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from femqr.diagnostics import Diagnostic
from femqr.errors import InputError
from femqr.io.arrays.named import Arrays, choose, find, having, numeric, scalar
from femqr.io.reading import MissingKeyError
from femqr.io.sensors import POINT_NAMES, arrange_points
from femqr.io.traces import ipasc, ipasc_device, kwave, patato
from femqr.io.traces.acquisition import stored_acquisition
from femqr.io.traces.axes import TraceArray, find_axes, find_raster_axes, is_raster
from femqr.io.traces.stored import Request, StoredTimes, StoredTraces, no_sensors, set_aside
from femqr.problem import checks
from femqr.problem.measurements import FEWEST_SAMPLES

_VALUE_NAMES = ("values", ipasc.VALUES, "sensor_data", "sensor_data.p", "sinogram", "p")
_TIME_NAMES = ("times", "time", "t_array", "t")
_RATE_NAMES = ("sample_rate", "sampling_rate", ipasc.SAMPLE_RATE, "fs")
_START_NAMES = ("start_time", "t0")
_SPEED_NAMES = ("sound_speed", "speed_of_sound", "speedofsound")
_LAST_TWO = [(-2, -1)]  # the axes of sensors and samples in femqr's own files, and in PATATO's


def traces_in_arrays(arrays: Arrays, request: Request, path: Path) -> StoredTraces:
    """The traces in a file. Its own positions are read only if the user has given none."""
    matrices = having(arrays, lambda array: array.long_axes >= 2)
    candidates = [key for key in matrices if key.lower().rpartition(".")[2] not in POINT_NAMES]
    usual = [*_VALUE_NAMES, *[patato.VALUES] * patato.is_scan(arrays, patato.VALUES)]
    name = choose(arrays, request.variable, usual, candidates)
    if name.endswith(ipasc.VALUES):
        return _ipasc_traces(arrays, name, request, path)
    if patato.is_scan(arrays, name):
        return _patato_traces(arrays, name, request, path)
    if path.suffix.lower() != ".npz" or name != "values":
        return _traces(arrays, name, request, path)
    traces = _traces(arrays, name, request, path, _LAST_TWO)
    return replace(traces, acquisition=stored_acquisition(arrays))


def _traces(
    arrays: Arrays, name: str, request: Request, path: Path, usual: Sequence[tuple[int, int]] = ()
) -> StoredTraces:
    """By the usual names. `usual` are the axes of sensors and samples, if the format has any."""
    if "ring" in request.stated:
        kwave.refuse_ring(arrays, name)
    points, said = None, list[Diagnostic]()
    if not request.sensors and "grid" not in request.stated:
        points, said = _points(arrays, name, request, path, rows_first=bool(usual))
    sensors = request.sensors if points is None else len(points)
    values, times = _values(arrays, name, sensors, request, usual)
    speed = _number(arrays, _SPEED_NAMES, name) if request.uses_own_times else None
    speed = speed if speed and 0 < speed < np.inf else None
    return StoredTraces(name, values, times, points, speed, said=said)


def _patato_traces(arrays: Arrays, name: str, request: Request, path: Path) -> StoredTraces:
    traces = _traces(arrays, name, request, path, _LAST_TWO)
    points = traces.points
    if points is not None and points.shape[1] == 3 and request.dimension is None:
        points = np.delete(points, ipasc.unused_axes(points, None), axis=1)
    keys, said = patato.acquisition(arrays, name, request)
    has_offset = patato.has_offset(arrays, name)
    return replace(traces, points=points, acquisition=keys, said=said, has_offset=has_offset)


def _ipasc_traces(arrays: Arrays, name: str, request: Request, path: Path) -> StoredTraces:
    try:
        points = ipasc.detectors(arrays)
    except InputError:
        if not request.sensors:  # else they would only have told the plane of the detectors
            raise
        points = None
    if points is None and not request.sensors:
        points = _points(arrays, name, request, path, rows_first=False)[0]
    sensors = request.sensors or len(np.asarray(points))
    values, times = _values(arrays, name, sensors, request, ipasc.usual_axes(arrays, name, sensors))
    traces = StoredTraces(name, values, times, points, ipasc.sound_speed(arrays))
    if points is None or points.shape[1] != 3:
        ipasc.common_pose(arrays, values, request.frames(len(values)), [])
        return replace(traces, said=ipasc_device.account(arrays, {}, [ipasc_device.SPEED]))
    axes = ipasc.kept_axes(arrays, points, request.dimension)
    unused = [axis for axis in range(3) if axis not in axes]
    pose = ipasc.common_pose(arrays, values, request.frames(len(values)), unused)
    points = points if request.sensors else ipasc.moved(points, pose)
    traces = replace(traces, points=points[:, axes])
    return _with_device(traces, ipasc_device.Device(arrays, points, axes), request)


def _with_device(
    traces: StoredTraces, device: ipasc_device.Device, request: Request
) -> StoredTraces:
    """With all that an IPASC file gives and the user has not."""
    keys: dict[str, Any] = {}
    taken, speed, step = {}, traces.sound_speed, traces.times.step
    response = step and device.response(1 / step, traces.values.shape[2])
    if response and "response" not in request.stated:
        keys["response"] = response
        taken[ipasc_device.RESPONSE] = "as the response of all sensors, with no phase"
    if "element" not in request.stated and (face := device.face()):
        keys["element"] = face
        sizes = " and ".join(f"{name} {size:g}" for name, size in face.items())
        taken[ipasc_device.FACE] = f"as a flat face of {sizes}, in the file's unit"
    warnings = []
    if request.ideal_sensors:
        keys, taken, warnings = {}, {}, [set_aside(field) for field in taken]
    has_face = "element" in keys or request.wants_normals
    if has_face and not request.sensors and (normals := device.normals()) is not None:
        keys["element"] = keys.get("element", {}) | {"normals": normals}
        taken[ipasc_device.NORMAL] = "as the faces' normals"
    silent = [ipasc_device.SPEED] if speed else []
    if not speed and request.wants_speed and (speed := device.speed_map(traces.values.is_reversed)):
        taken[ipasc_device.SPEED] = "as a map that spans the field_of_view"
    said = ipasc_device.account(device.arrays, taken, silent) + warnings
    view = device.field_of_view()
    return replace(traces, sound_speed=speed, acquisition=keys, said=said, field_of_view=view)


def _values(
    arrays: Arrays,
    name: str,
    sensors: int | None,
    request: Request,
    usual: Sequence[tuple[int, int]],
) -> tuple[TraceArray, StoredTimes]:
    """With no count of `sensors`, they are a raster of any size."""
    shape, times = arrays[name].shape, _times(arrays, name, request)
    counts = [] if times.listed is None else [len(times.listed) - times.skipped, len(times.listed)]
    if arrays[name].dtype.kind not in "biuf":
        numeric(arrays, name)  # says what it holds instead
    if sensors is None or is_raster(shape, sensors, request.layout):
        *across, along = find_raster_axes(shape, sensors, counts, request.layout)
    else:
        *across, along = find_axes(shape, sensors, counts, request.layout, usual)
    values = TraceArray(partial(numeric, arrays, name), shape, tuple(across), along)
    return values, kwave.recorded_times(times, values.shape[2])


def _points(
    arrays: Arrays, traces: str, request: Request, path: Path, *, rows_first: bool
) -> tuple[np.ndarray, list[Diagnostic]]:
    name = find(arrays, POINT_NAMES, beside=traces)
    is_mask = name is not None and name.lower().endswith("mask")
    if is_mask and (mask := kwave.binary_mask(arrays, traces)):
        return kwave.mask_points(arrays, mask, request, path)
    if name is None or (is_mask and min(arrays[name].shape, default=4) > 3):
        raise _no_positions(arrays, traces)
    points = checks.real_array(name, numeric(arrays, name))
    counts = arrays[traces].shape
    return arrange_points(name, points, request.dimension, counts, rows_first=rows_first), []


def _no_positions(arrays: Arrays, traces: str) -> InputError:
    """The error, with what the file suggests instead."""
    lengths = [length for length in arrays[traces].shape if length > 1]
    pitch = [_number(arrays, names, traces) for names in (["dx"], ["dy", "dx"])]
    if len(lengths) == 3 and lengths[2] >= FEWEST_SAMPLES and pitch[0]:
        return MissingKeyError(
            f"the file does not say where the sensors are; if {traces} is a raster scan of x by y "
            f"by samples, its dx suggests grid = {{ pitch = {pitch} }}, in the file's unit. Add "
            'that, or sensors = "sensors.csv"',
            "grid",
            [{"pitch": pitch}],
        )
    fitting = [
        {"variable": name}
        for name, array in arrays.items()
        if name != traces
        and len(array.shape) == 2
        and min(array.shape) in (2, 3)
        and max(array.shape) in lengths
    ]
    return no_sensors(fitting, [*sorted(lengths)[-2::-1], 1])


def _times(arrays: Arrays, traces: str, request: Request) -> StoredTimes:
    skipped = kwave.skipped_steps(arrays, traces)
    if name := find(having(arrays, lambda array: array.size > 1), _TIME_NAMES, beside=traces):
        if arrays[name].long_axes != 1:
            raise InputError(
                f"{name} has shape {arrays[name].shape}; save one time for each sample"
            )
        return StoredTimes(numeric(arrays, name).ravel(), skipped=skipped)
    has_step = any(scalar(arrays, names, traces) is not None for names in (_RATE_NAMES, ["dt"]))
    # A stated sample_rate overrides attributes, whose unit need not be the case's.
    number = _number if request.uses_own_times and not has_step else scalar
    if (rate := number(arrays, _RATE_NAMES, traces)) is not None:
        step: float | None = 1 / checks.positive("the file's sample rate", rate)
    elif (step := number(arrays, ["dt"], traces)) is not None:
        checks.positive("dt", step)
    start = number(arrays, _START_NAMES, traces) or 0.0
    doubt = "" if step or not start else f"the file's start time, {start:g}, has no known unit"
    return StoredTimes(None, step, checks.number("the file's start time", start), skipped, doubt)


def _number(arrays: Arrays, names: Sequence[str], beside: str) -> float | None:
    """A single number that is an array of its own, or else an attribute."""
    if (found := scalar(arrays, names, beside)) is not None:
        return found
    settings = {key.lower(): value for key, value in arrays[beside].settings().items()}
    return next((x for name in names if isinstance(x := settings.get(name), float)), None)
