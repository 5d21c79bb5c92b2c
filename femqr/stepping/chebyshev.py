"""Long steps for a stiff solid: the leapfrog-Chebyshev method.

A solid's fastest modes would need a much shorter step than the liquid's. So its acceleration is
multiplied by a polynomial Q in x = K / mass, which is nearly 1 for the slow modes that carry sound,
and keeps x Q(x) small for all. That is leapfrog with a heavier mass in the fast modes: it keeps an
energy, and it is symmetric. With Chebyshev's polynomial T of a degree, which counts the stages,

    x Q(x) = (T(v) - T(v - s x)) / (s T'(v)),     s = (v + 1) / (the largest x).
"""

import math
from dataclasses import dataclass

import numpy as np

MOST_STAGES = 32  # more would lose too many digits in single precision
_AT_ZERO = 1.15  # T(v). Above 1, it keeps the fast modes from slowing down into the band
_REACH = 1.8  # times the stages, over the fastest mode's frequency: the step that they allow


def stages_for(step: float, fastest: float) -> int:
    """For a solid whose fastest mode has that angular frequency."""
    return int(np.clip(round(step * fastest / _REACH), 1, MOST_STAGES))


@dataclass(frozen=True)
class Chebyshev:
    """So many `stages`, for the eigenvalues of K over the mass up to `largest`."""

    stages: int
    largest: float

    def recurrence(self, factor: float) -> np.ndarray:
        """For each stage, the (a, b, c) of  rise += a g + b r + c x r;  r += rise.

        From rise = r = 0, that ends at r = `factor` Q(x) g.
        """
        angle = math.acosh(_AT_ZERO) / self.stages
        v, slope = math.cosh(angle), self.stages * math.sinh(self.stages * angle) / math.sinh(angle)
        a = 2 * np.cosh(angle * np.arange(self.stages)) * factor / slope
        a[0] /= 2
        return np.c_[a, np.tile([2 * (v - 1), -2 * (v + 1) / self.largest], (self.stages, 1))]
