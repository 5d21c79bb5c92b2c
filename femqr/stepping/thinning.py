"""From readings at every time step to the few that their band needs."""

import math
from typing import Any

import numpy as np

_OVERSAMPLING = 1.5
_REACH, _KAISER = 11, 11.4  # of the windowed sinc, in sparse samples; it then errs by about 1e-5


def thinning(times: np.ndarray, highest: float) -> tuple[np.ndarray, Any]:
    """Sparser even times, and the matrix (those x `times`) whose transpose interpolates from them.

    That is exact for angular frequencies up to the `highest`. So the matrix keeps the spectrum of
    any readings up to there, and whatever they hold above it does not alias.
    """
    from scipy.sparse import csc_array
    from scipy.special import i0

    step = math.pi / (_OVERSAMPLING * highest)
    places = (times - times[0]) / step + _REACH - 1
    rows = places.astype(int)[:, None] + np.arange(1 - _REACH, _REACH + 1)
    offsets = places[:, None] - rows
    window = i0(_KAISER * np.sqrt(np.maximum(1 - (offsets / _REACH) ** 2, 0))) / i0(_KAISER)
    starts = 2 * _REACH * np.arange(len(times) + 1)
    matrix = csc_array(((np.sinc(offsets) * window).ravel(), rows.ravel(), starts))
    return times[0] + step * (np.arange(matrix.shape[0]) + 1 - _REACH), matrix
