"""Sharp edges for a band-limited image, where the top of its band bears them out."""

from collections.abc import Callable

import numpy as np

from femqr.priors.bands import Bands, low_pass, transfer
from femqr.priors.lattice import Lattice
from femqr.priors.primal_dual import PrimalDual
from femqr.problem.checks import Array

# Shares of the band.
_HELD_FIRST = 0.65
_HELD_LAST = 0.75
_TESTED = (0.8, 1.15)

_WEIGHT = (0.025, 0.25)  # of the total variation: a constant, and a multiple of the noise
_ROUNDS = 50  # between two choices of the weights
_EDGE_SLOPE = 0.1  # heights a radian, at which the weight has fallen by half
_EDGE_WIDTH = 0.6  # radians
_WINDOW = 5.0  # radians
_BORNE_OUT = (0.3, 0.65)  # the agreement at which edges begin to be accepted, and are in full
_C = 0.5
_PASS = (4, 3)


class Edges:
    """The lattice's spacing is in radians at the top of the band, where the slowness is 1."""

    def __init__(self, lattice: Lattice, slowness: Array, where: Array) -> None:
        self._lattice, self._bands, self._where = lattice, Bands(lattice, slowness), where
        self._first, self._last = self._holding(_HELD_FIRST), self._holding(_HELD_LAST)

    def sharpened(self, linear: Array, noise: float, nonnegative: bool) -> Array:
        """Of an image of height 1. Both are continued outside the domain."""
        lattice, weight = self._lattice, _WEIGHT[0] + _WEIGHT[1] * noise
        target = linear + self._bands.filtered(linear, _lost_contrast)
        solver = PrimalDual(lattice, target, weight, nonnegative)

        def reweighted(image: Array, metric: Callable[[Array], Array], passes: int) -> Array:
            for _ in range(passes):
                slope = lattice.slope(lattice.mean(image, _EDGE_WIDTH))
                image = solver.advance(weight / (1 + slope / _EDGE_SLOPE), metric, _ROUNDS)
            return lattice.continued(image)

        convex = solver.advance(np.full(linear.shape, weight), self._first, _ROUNDS)
        trial = reweighted(convex, self._first, _PASS[0])
        accepted = np.interp(self._agreement(linear, trial), _BORNE_OUT, (0, 1))
        if not accepted.any():
            return linear
        return linear + accepted * (reweighted(trial, self._last, _PASS[1]) - linear)

    def _holding(self, share: float) -> Callable[[Array], Array]:
        return self._bands.metric(
            lambda kappa: low_pass(kappa, share, 16) * transfer(kappa) ** 2, self._where
        )

    def _agreement(self, linear: Array, trial: Array) -> Array:
        """How much of what `trial` predicts in the tested band is there: 1 for all, 0 for none.

        It never saw that band, so a true edge gives 1, and a staircase on a smooth slope gives 0.
        Where it predicts far less than the noise and the ringing, the answer tends to 1.
        """
        linear, trial = self._lattice.laplacian(linear), self._lattice.laplacian(trial)
        seen = self._bands.filtered(linear, _tested)
        predicted = self._bands.filtered(trial, lambda kappa: _tested(kappa) * transfer(kappa))
        doubt = _C * seen**2 + 1e-12
        found = self._lattice.mean(seen * predicted + doubt, _WINDOW)
        return found / self._lattice.mean(predicted**2 + doubt, _WINDOW)


def _lost_contrast(kappa: Array) -> Array:
    return (1 / np.maximum(transfer(kappa), 0.4) - 1) * low_pass(kappa, 1, 24)


def _tested(kappa: Array) -> Array:
    return (1 - low_pass(kappa, _TESTED[0], 24)) * low_pass(kappa, _TESTED[1], 24)
