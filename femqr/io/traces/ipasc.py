"""What the IPASC format keeps where, among the arrays of its HDF5 file."""

import re
from collections.abc import Sequence

import numpy as np

from femqr.errors import InputError
from femqr.io.arrays.named import Arrays, find, having, numeric
from femqr.io.arrays.stored import LARGE
from femqr.io.sensors import flat_axes
from femqr.io.traces.axes import TraceArray
from femqr.problem import checks
from femqr.problem.measurements import FEWEST_SAMPLES

VALUES = "binary_time_series_data"
SAMPLE_RATE = "ad_sampling_rate"

# The axes of detectors and samples: first, or last and reversed if MATLAB wrote the file.
_FORWARD, _REVERSED = (0, 1), (-1, -2)
_DETECTOR = r"meta_data_device\.detectors\.(.+)\."  # before the name of a field
_POSES = "measurement_spatial_poses"
_POSE = 6  # numbers: a shift along x, y and z, then three angles
_STILL = 1e-9  # metres or radians, within which two poses are the same


def usual_axes(arrays: Arrays, traces: str, detectors: int) -> list[tuple[int, int]]:
    """The orders of axes that the file may have. The format's own wins, unless MATLAB wrote it."""
    shape = arrays[traces].shape
    fits = [
        (s, t)
        for s, t in (_FORWARD, _REVERSED)
        if len(shape) > 1 and shape[s] == detectors and shape[t] >= FEWEST_SAMPLES
    ]
    rate = find(arrays, [SAMPLE_RATE])
    by_matlab = rate is not None and len(arrays[rate].shape) == 2  # which has no scalars
    return (fits if by_matlab else fits[:1]) or [_FORWARD, _REVERSED]


def detectors(arrays: Arrays) -> np.ndarray | None:
    """The positions (count x 3), by detector number."""
    found = _fields(arrays, "detector_position")
    if not found:
        return None
    return np.array([
        checks.vector(f"the position of detector {key}", numeric(arrays, name).ravel(), (3,))
        for key, name in found.items()
    ])  # fmt: skip


def by_detector(arrays: Arrays, field: str) -> np.ndarray | None:
    """A field of each detector that has it, if these are finite and all of one shape."""
    found = [arrays[name] for name in _fields(arrays, field).values()]
    if len({array.shape for array in found}) != 1 or any(array.fault for array in found):
        return None
    values = np.array([array.read().real.squeeze() for array in found], dtype=float)
    return values if np.isfinite(values).all() else None


def _fields(arrays: Arrays, field: str) -> dict[str, str]:
    """The name of each detector's array, in the order of their numbers."""
    pattern = re.compile(_DETECTOR + field)
    found = {match[1]: name for name in arrays if (match := pattern.fullmatch(name))}
    return {key: found[key] for key in sorted(found, key=_number_of)}


def field_of_view(arrays: Arrays) -> np.ndarray:
    """Its lower and its upper corner, which are the same if the file has none."""
    name = find(having(arrays, lambda array: array.size == 6), ["field_of_view"])
    ends = np.zeros(6) if name is None else np.nan_to_num(numeric(arrays, name).astype(float))
    return ends.reshape(3, 2).T


def _number_of(detector: str) -> list[int]:
    numbers = [int(digits) for digits in re.findall(r"\d+", detector)]
    if not numbers:
        raise InputError(
            f"detector {detector!r} has no number, so the order of the detectors is unknown; "
            'give their positions in order with sensors = "sensors.csv"'
        )
    return numbers


def unused_axes(points: np.ndarray, dimension: int | None) -> list[int]:
    """The coordinates that the domain lacks. With no `dimension`, detectors in a plane are 2D."""
    flat = flat_axes(points)
    return flat[max(0, len(flat) - (3 - (dimension or 2))) :]


def kept_axes(arrays: Arrays, points: np.ndarray, dimension: int | None) -> list[int]:
    """The coordinates that become the case's.

    A line of detectors lies in two planes. If it has the same place in both, the depth is the
    coordinate along which the detectors look, or else along which their field of view extends.
    """
    unused, flat = unused_axes(points, dimension), flat_axes(points)
    kept = [axis for axis in range(3) if axis not in unused]
    if len(flat) == len(kept) == 2 and np.array_equal(*points.T[flat]):
        normals = by_detector(arrays, "detector_orientation")
        has_normals = normals is not None and normals.shape == points.shape
        looks = normals if has_normals else np.diff(field_of_view(arrays), axis=0)
        depth = max(flat, key=abs(np.asarray(looks)).sum(axis=0).__getitem__)
        kept = [depth if axis in flat else axis for axis in kept]
    return kept


def common_pose(
    arrays: Arrays, values: TraceArray, frames: Sequence[int], unused: list[int]
) -> np.ndarray:
    """The pose that the frames share, relative to the first measurement's.

    Shifts along `unused` axes do not count: those frames are slices of one scan.
    """
    poses = _poses(arrays, len(values), values.is_reversed)
    poses[:, unused] = 0
    chosen = np.asarray(frames)
    poses = poses[chosen // (len(values) // len(poses))]
    same = (abs(poses - poses[0]) <= _STILL).all(axis=1)
    if not same.all():
        alike = chosen[same].tolist()
        raise InputError(
            f"the detectors move between frames {chosen[0]} and {chosen[~same][0]} ({_POSES}); "
            f"choose frames of one pose, such as frames = {alike[:4]}, or save the traces of all "
            "poses as one frame, with a position for each"
        )
    return np.asarray(poses[0])


def moved(points: np.ndarray, pose: np.ndarray) -> np.ndarray:
    """The detectors at a pose."""
    if (abs(pose[3:]) > _STILL).any():
        raise InputError(
            f"the detectors are turned in these frames ({_POSES}), and IPASC does not define the "
            'axes of its angles; give their positions with sensors = "sensors.csv"'
        )
    return np.asarray(points + pose[:3])


def _poses(arrays: Arrays, frames: int, is_reversed: bool) -> np.ndarray:
    """A row for each measurement; a single one if the file has no poses, or only a placeholder."""
    name = find(arrays, [_POSES])
    poses = np.zeros(0) if name is None else numeric(arrays, name).astype(float)
    if poses.ndim == 3 and poses.shape[1:] == (4, 4):  # matrices: any change but a shift is a turn
        turns = abs(poses[:, :, :3] - poses[0, :, :3]).max(axis=1)
        poses = np.c_[poses[:, :3, 3], turns]
    if poses.ndim != 2 or not {3, _POSE} & set(poses.shape):
        return np.zeros((1, _POSE))
    width = _POSE if _POSE in poses.shape else 3
    if poses.shape[1] != width or (is_reversed and len(poses) == width):
        poses = poses.T
    poses = np.pad(poses, ((0, 0), (0, _POSE - width)))
    poses = np.nan_to_num(poses - poses[0])
    if not poses.any():
        return poses[:1]
    if frames % len(poses):
        raise InputError(
            f"{_POSES} has {len(poses)} poses, which do not fit {frames} frame(s); "
            "save one for each measurement"
        )
    return poses


def sound_speed(arrays: Arrays) -> float | None:
    """The speed of sound, if the file gives a single one."""
    name = find(arrays, ["speed_of_sound"])
    if name is None or arrays[name].size >= LARGE:
        return None
    speeds = np.unique(arrays[name].read().real)
    return float(speeds[0]) if len(speeds) == 1 and 0 < speeds[0] < np.inf else None
