"""Traces as the coefficients of cosines, up to the top of their band."""

import math

import numpy as np


class CosineTransform:
    """The cosine transform of traces times a `window`, up to the angular frequency `top`.

    This resamples the traces to their band, drops unknown samples, and lets a fit weigh each
    frequency by itself. White noise of variance 1 gives every coefficient the variance 1. The
    times need not be evenly spaced. `matrix` is coefficients x the samples in `used`.
    """

    def __init__(self, times: np.ndarray, window: np.ndarray, top: float) -> None:
        known = np.flatnonzero(window)
        self.used = slice(known[0], known[-1] + 1)
        steps, times = np.gradient(times)[self.used], times[self.used]
        duration, shares = steps.sum(), window[self.used] * steps
        self.frequencies = math.pi / duration * np.arange(math.ceil(top * duration / math.pi) + 1)
        cosines = np.cos(np.outer(self.frequencies, times - times[0] + steps[0] / 2))
        cosines[1:] *= math.sqrt(2)
        self.matrix = (cosines * (shares / np.linalg.norm(shares))).astype(np.float32)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """From ... x samples to ... x coefficients."""
        return np.asarray(values[..., self.used].astype(np.float32, copy=False) @ self.matrix.T)
