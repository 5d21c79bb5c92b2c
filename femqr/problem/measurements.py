"""What the sensors recorded."""

from dataclasses import dataclass

import numpy as np

from femqr.errors import InputError
from femqr.problem import checks

FEWEST_SAMPLES = 8


@dataclass(frozen=True, eq=False)
class Measurements:
    """Traces at sensors on the wall.

    `times` (samples) increase and count from the pulse; they need not be evenly spaced.
    `points` is sensors x dimension. `values` is sensors x samples, or frames x sensors x samples.
    """

    times: np.ndarray
    points: np.ndarray
    values: np.ndarray

    def __post_init__(self) -> None:
        times, points, values = (
            checks.real_array(name, getattr(self, name)) for name in ("times", "points", "values")
        )
        if points.ndim == 1:
            points = points[:, None]
        check_times(times)
        if points.ndim != 2 or not 1 <= points.shape[1] <= 3 or len(points) == 0:
            raise InputError(
                f"points has shape {points.shape}; give a row of 1 to 3 coordinates for each sensor"
            )
        expected = (len(points), len(times))
        if values.ndim not in (2, 3) or values.shape[-2:] != expected or values.size == 0:
            raise InputError(
                f"values has shape {values.shape}, but there are {len(points)} sensors and "
                f"{len(times)} samples; give sensors x samples, or frames x sensors x samples"
            )
        checks.store(self, times=times, points=points, values=values)


def check_times(times: np.ndarray) -> None:
    """Refuse times that do not increase, or of which too few follow the pulse."""
    if times.ndim != 1 or np.count_nonzero(times >= 0) < FEWEST_SAMPLES:
        raise InputError(
            f"times must be a list with at least {FEWEST_SAMPLES} samples after the pulse, "
            "which is at time 0"
        )
    if (np.diff(times) <= 0).any():
        first = int(np.argmax(np.diff(times) <= 0))
        raise InputError(
            f"times must increase, but {times[first]:g} (sample {first}) is followed by "
            f"{times[first + 1]:g}; sort the samples and remove repeats"
        )
