"""Traces as the coefficients of cosines, up to the top of their band."""

import math
from functools import lru_cache

import numpy as np

_SLOW_SHAPES = 6
_SMOOTHING = 0.03  # of a frequency: the deviation of the Gaussian over which power is averaged
_FEWEST_AVERAGED = 1.5  # coefficients, for that deviation


class CosineTransform:
    """The cosine transform of traces times a `window`, up to the angular frequency `cutoff`.

    This resamples the traces to their band, drops unknown samples, and lets a fit weigh each
    frequency by itself. White noise of variance 1 gives every coefficient the variance 1. The
    times need not be evenly spaced. `matrix` is coefficients x the samples in `used`.
    """

    def __init__(self, times: np.ndarray, window: np.ndarray, cutoff: float) -> None:
        known = np.flatnonzero(window)
        self.used = slice(known[0], known[-1] + 1)
        steps, times = np.gradient(times)[self.used], times[self.used]
        duration, shares = steps.sum(), window[self.used] * steps
        self.frequencies = (
            math.pi / duration * np.arange(math.ceil(cutoff * duration / math.pi) + 1)
        )
        cosines = np.cos(np.outer(self.frequencies, times - times[0] + steps[0] / 2))
        cosines[1:] *= math.sqrt(2)
        self.matrix = (cosines * (shares / np.linalg.norm(shares))).astype(np.float32)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """From ... x samples to ... x coefficients."""
        return values[..., self.used].astype(np.float32, copy=False) @ self.matrix.T

    def slow_shapes(self, times: np.ndarray) -> np.ndarray:
        """Orthonormal rows: the coefficients of a drift's polynomials of low degree."""
        count = min(_SLOW_SHAPES, math.ceil(len(self.frequencies) / 4))
        places = np.interp(times[self.used], times[self.used][[0, -1]], (-1, 1))
        return np.linalg.qr(self.matrix @ np.polynomial.legendre.legvander(places, count - 1))[0].T


@lru_cache(maxsize=2)
def averaging(count: int) -> np.ndarray:
    """The matrix that averages a spectrum over neighbours, more of them at higher frequencies."""
    index = np.arange(count)
    widths = np.maximum(_SMOOTHING * index, _FEWEST_AVERAGED)[:, None]
    weights = np.exp(-0.5 * np.minimum(((index - index[:, None]) / widths) ** 2, 200))
    return weights / weights.sum(axis=1, keepdims=True)
