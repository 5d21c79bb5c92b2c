"""The minimiser of  sum weight |grad u| + (u - target) . metric (u - target) / 2.

Each round replaces the misfit by its tangent plus |u - u_last|^2 / 4, and takes a few steps of
Chambolle and Pock's method on that. The metric's eigenvalues must lie in [0, 1].
"""

import math
from collections.abc import Callable

import numpy as np

from femqr.native.kernels import aligned_empty, call

_LANES = 16
_PACE = 0.04  # how far the total variation may move a value in a step, for an image of height 1
_STRIDE = 2.0  # the primal steps of a round, summed
_STABLE = 0.3  # keeps the dual step just within its stable range, which ends at 1/4
_STEPS = (4, 64)  # the fewest and the most in a round


def steps_for(weight: float, spacing: np.ndarray) -> int:
    """How many steps a round needs, if no weight is larger than this."""
    return int(np.clip(math.ceil(_STRIDE * weight / (_PACE * spacing.min())), *_STEPS))


class PrimalDual:
    """Total-variation steps on the points `inside` a grid, for an image of height about 1.

    They start from `target`. A round has so many `steps`.
    """

    def __init__(
        self,
        inside: np.ndarray,
        spacing: np.ndarray,
        target: np.ndarray,
        steps: int,
        nonnegative: bool,
    ) -> None:
        self._inside, self._target = inside, target.astype(np.float32)
        padded, axes = [count + 1 for count in target.shape], target.ndim
        self._strides = np.array([math.prod(padded[a + 1 :]) for a in range(axes)], np.int64)
        points = math.prod(padded)
        self._size, margin = (-(-n // _LANES) * _LANES for n in (points, int(self._strides[0])))
        storage = aligned_empty((4 + axes, self._size + 2 * margin), np.float32)
        storage[:] = 0
        self._rows, self._row_stride = storage[:, margin:], storage.shape[1]
        self._weight, self._force, self._u, ahead = (
            row[:points].reshape(padded)[(slice(-1),) * axes] for row in self._rows[:4]
        )
        self._u[:] = ahead[:] = self._target

        self._steps = steps
        primal = _STRIDE / self._steps
        dual = (1 / primal - _STABLE) / np.sum(4 / spacing**2)
        lowest = 0 if nonnegative else -math.inf
        self._numbers = np.array([primal, dual, lowest, *1 / spacing], np.float32)

    def advance(
        self, weight: np.ndarray, metric: Callable[[np.ndarray], np.ndarray], rounds: int
    ) -> np.ndarray:
        """Go on from the last iterate, and return the new one, which is meaningless outside."""
        self._weight[:] = weight * self._inside
        for _ in range(rounds):
            self._round(metric(self._u - self._target) - self._u / 2)
        return self._u.astype(float)

    def denoise(self, weight: np.ndarray | float, image: np.ndarray, rounds: int) -> np.ndarray:
        """Go on towards the minimiser of  sum weight |grad u| + |u - image|^2 / 4."""
        self._weight[:] = weight * self._inside
        self._round(-image / 2, rounds)
        return self._u.copy()

    def _round(self, force: np.ndarray, count: int = 1) -> None:
        self._force[:] = force
        sizes = count * self._steps, len(self._strides), self._size
        arrays: list[np.ndarray] = [self._strides, self._numbers, *self._rows[:5]]
        call("total_variation_steps", *sizes, *arrays, self._row_stride)
