"""A piecewise constant image fitted to the lower band of a linear one, and tested on the rest."""

import math
from collections.abc import Callable

import numpy as np

from femqr.priors.from_image.bands import Bands, low_pass, transfer
from femqr.priors.from_image.lattice import Lattice
from femqr.priors.primal_dual import PrimalDual, steps_for

_HELD = (0.65, 0.8)  # kappa up to which the image is held, before the test and after it
_PASSES = 4  # choices of the weights, before the test
_ROUNDS = 50  # of the solver, in a pass
_EDGE_SLOPE = 0.1  # heights a radian, at which the weight has fallen by half
_EDGE_WIDTH = 0.6  # radians, over which that slope is taken
_TESTED = (0.8, 1.15)  # kappa
_WINDOW = 5.0  # radians, over which the test is taken
_BORNE_OUT = (0.3, 0.65)  # the agreement at which edges begin to be accepted, and are in full
_TINY = 1e-14  # an energy, for an image of height 1


class EdgeTest:
    """`linear` has height 1 and is continued outside. The lattice's spacing is as for `Bands`.

    In the tested band, `correlation` compares all that the fit predicts with what is seen, and
    `contrast` is the ratio of seen to predicted where the two agree.
    """

    def __init__(
        self,
        lattice: Lattice,
        slowness: np.ndarray,
        linear: np.ndarray,
        weight: float,
        nonnegative: bool,
    ) -> None:
        self._lattice, self._linear, self._weight = lattice, linear, weight
        self._bands = bands = Bands(lattice, slowness)
        target = linear + bands.filtered(linear, _lost_contrast)
        steps = steps_for(weight, lattice.spacing)
        self._solver = PrimalDual(lattice.inside, lattice.spacing, target, steps, nonnegative)
        self._fit = np.zeros(linear.shape)  # flat, so that the first pass is the convex problem
        self._hold(_HELD[0], _PASSES, _finding_edges)

        seen = bands.filtered(lattice.laplacian(linear), _tested)
        predicted = bands.filtered(lattice.laplacian(self._fit), lambda k: _tested(k) * transfer(k))
        energies = [lattice.mean(e, _WINDOW) for e in (seen**2, seen * predicted, predicted**2)]
        seen_energy, overlap, predicted_energy = energies
        # Where only noise or ringing is seen and nothing is predicted, the fit stands.
        doubt = seen_energy / 2 + _TINY
        self._agreement = (overlap + doubt) / (predicted_energy + doubt)

        seen_energy, overlap, predicted_energy = (energy[lattice.inside] for energy in energies)
        agreed = np.maximum(overlap, 0)
        self.correlation = float(
            overlap.sum() / math.sqrt(seen_energy.sum() * predicted_energy.sum() + _TINY**2)
        )
        self.contrast = float(agreed @ overlap / (agreed @ predicted_energy + _TINY**2))

    def blended(self, passes: int) -> np.ndarray:
        """The fit where the test bears it out, and the linear image elsewhere."""
        self._hold(_HELD[1], passes, _sparing_edges)
        accepted = np.interp(self._agreement, _BORNE_OUT, (0, 1))
        return self._linear + accepted * (self._lattice.continued(self._fit) - self._linear)

    def _hold(self, held: float, passes: int, share: Callable[[np.ndarray], np.ndarray]) -> None:
        """Each pass lowers the weight on the last one's edges, which gives back their contrast."""
        lattice = self._lattice
        metric = self._bands.metric(lambda kappa: low_pass(kappa, held, 16) * transfer(kappa) ** 2)
        for _ in range(passes):
            slope = lattice.slope(lattice.mean(self._fit, _EDGE_WIDTH))
            weights = self._weight * share(slope / _EDGE_SLOPE)
            self._fit = self._solver.advance(weights, metric, _ROUNDS)


def _finding_edges(steepness: np.ndarray) -> np.ndarray:
    """The share of the weight with which an edge costs about the logarithm of its height."""
    return 1 / (1 + steepness)


def _sparing_edges(steepness: np.ndarray) -> np.ndarray:
    """The share with which all high edges cost the same, so that lowering one gains nothing."""
    return 2 / (1 + steepness) ** 2


def _lost_contrast(kappa: np.ndarray) -> np.ndarray:
    return (1 / np.maximum(transfer(kappa), 0.4) - 1) * low_pass(kappa, 1, 24)


def _tested(kappa: np.ndarray) -> np.ndarray:
    return (1 - low_pass(kappa, _TESTED[0], 24)) * low_pass(kappa, _TESTED[1], 24)
