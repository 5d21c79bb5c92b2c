"""How much each moment of the record counts in the misfit."""

import math
from dataclasses import dataclass, replace

import numpy as np

from femqr.signals.band import Band, strong_band
from femqr.signals.traces import Traces

_BRIDGED = 0.4  # periods of the band's top: a gap up to this long is only an uneven step
_SLOPE = 1.0  # such periods, over which the window rises after a longer one


@dataclass(frozen=True, eq=False)
class Window:
    """g(t), for samples at `times` with `weights`, and a `band` of angular frequencies.

    It follows the weights, and is 0 wherever the samples are unknown. It falls there like a quarter
    of a sine, as it does over the last `fade` of the `duration`.
    """

    times: np.ndarray
    weights: np.ndarray
    duration: float
    fade: float
    band: float

    def __call__(self, times: np.ndarray) -> np.ndarray:
        period, known = 2 * math.pi / self.band, np.flatnonzero(self.weights)
        at = self.times[known]
        is_gap = (np.diff(known) > 1) & (np.diff(at) > _BRIDGED * period)
        starts = np.r_[at[0] if known[0] else -np.inf, at[1:][is_gap]]
        ends = np.r_[at[:-1][is_gap], at[-1] if known[-1] < len(self.times) - 1 else np.inf]
        stretch = np.maximum(np.searchsorted(starts, times) - 1, 0)
        depth = np.minimum(times - starts[stretch], ends[stretch] - times)
        fading = _rise((self.duration - times) / max(self.fade, 1e-12))
        return np.interp(times, at, self.weights[known]) * _rise(depth / _SLOPE / period) * fading


def _rise(share: np.ndarray) -> np.ndarray:
    return np.sin(np.pi / 2 * np.clip(share, 0, 1))


def known_band(traces: Traces) -> Band:
    """The `strong_band` of the known samples. The edges of a gap would pass for a wider one."""
    frame, times, known = traces.strongest(), traces.times, traces.weights > 0
    if known.all():
        return strong_band(frame)
    bridged = np.array([[np.interp(times, times[known], row[known]) for row in frame.values[0]]])
    first = strong_band(replace(frame, values=bridged))
    window = Window(times, 1.0 * known, traces.duration, 0, max(first.cutoff / 2, 1))(times)
    cutoff = strong_band(replace(frame, values=bridged * window**2)).cutoff
    return replace(first, cutoff=min(cutoff or math.inf, first.cutoff))
