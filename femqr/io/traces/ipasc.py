"""What the IPASC format keeps where, among the arrays of its HDF5 file."""

import re
from collections.abc import Mapping

import numpy as np

from femqr.errors import InputError
from femqr.io.arrays.named import find
from femqr.io.sensors import flat_axes
from femqr.problem import checks

VALUES = "binary_time_series_data"
SAMPLE_RATE = "ad_sampling_rate"
# The axes of detectors and samples: first, or last and reversed if MATLAB wrote the file.
LAYOUTS = [(0, 1), (-1, -2)]

_POSITION = re.compile(r"meta_data_device\.detectors\.(.+)\.detector_position")


def detectors(arrays: Mapping[str, np.ndarray], dimension: int | None) -> np.ndarray | None:
    """The positions, by detector number. With no `dimension`, those in a plane are made 2D."""
    found = {match[1]: arrays[name] for name in arrays if (match := _POSITION.fullmatch(name))}
    if not found:
        return None
    points = np.array([
        checks.vector(f"the position of detector {name}", found[name].ravel(), (3,))
        for name in sorted(found, key=_number_of)
    ])  # fmt: skip
    flat = flat_axes(points)
    return np.delete(points, flat[-1], axis=1) if dimension is None and flat else points


def _number_of(detector: str) -> list[int]:
    numbers = [int(digits) for digits in re.findall(r"\d+", detector)]
    if not numbers:
        raise InputError(
            f"detector {detector!r} has no number, so the order of the detectors is unknown; "
            'give their positions in order with sensors = "sensors.csv"'
        )
    return numbers


def sound_speed(arrays: Mapping[str, np.ndarray]) -> float | None:
    """The speed of sound, if the file gives a single one."""
    name = find(arrays, ["speed_of_sound"])
    speeds = np.unique(arrays[name].real) if name else np.empty(0)
    return float(speeds[0]) if len(speeds) == 1 and 0 < speeds[0] < np.inf else None
