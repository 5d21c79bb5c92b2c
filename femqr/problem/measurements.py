"""What the sensors recorded."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from femqr.diagnostics import Diagnostic
from femqr.errors import InputError
from femqr.problem import checks
from femqr.problem.channels import GivenChannels, check_channels
from femqr.problem.element import GivenElement, check_element
from femqr.problem.response import SPREADINGS, GivenResponse, check_response

FEWEST_SAMPLES = 8


@dataclass(frozen=True, eq=False)
class Measurements:
    """Traces at sensors, and how they came about.

    `times` (samples) increase and count from the pulse; they need not be evenly spaced.
    `points` is sensors x dimension. `values` is sensors x samples, or frames x sensors x samples.
    `sample_weights` has a number from 0 to 1 for each time; at 0 the samples are unknown.
    `spreading`, `response`, `element` and `channels` are the keys of [data] in a case file.
    """

    times: np.ndarray
    points: np.ndarray
    values: np.ndarray
    _: KW_ONLY
    sample_weights: np.ndarray | None = None
    spreading: str = "cylindrical"
    response: GivenResponse = None
    element: GivenElement = None
    channels: GivenChannels = None
    _said: tuple[Diagnostic, ...] = field(default=(), repr=False)  # by a reader, for the report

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
        checks.store(self, spreading=checks.choice("spreading", self.spreading, SPREADINGS))
        checks.store(self, response=check_response(self.response))
        element, channels = check_element(self.element), check_channels(self.channels)
        checks.store(self, element=element, channels=channels)
        for stated in (element, channels):
            if stated is not None:
                stated.check_against(points)
        if self.sample_weights is not None:
            checks.store(self, sample_weights=checked_weights(self.sample_weights, times))


def checked_weights(given: object, times: np.ndarray) -> np.ndarray:
    """Sample weights that suit the times."""
    weights = checks.real_array("sample_weights", given)
    if weights.shape != times.shape or weights.min() < 0 or weights.max() > 1:
        raise InputError(f"sample_weights must be {len(times)} numbers from 0 to 1, one a sample")
    if np.count_nonzero(weights[times >= 0]) < FEWEST_SAMPLES:
        raise InputError(
            f"fewer than {FEWEST_SAMPLES} samples after the pulse are known; lower mute, or raise "
            "sample_weights"
        )
    return weights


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
