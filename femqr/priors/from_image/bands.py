"""Filters whose band follows the local speed of sound.

A gain is a function of kappa, the wave number as a share of the local limit band * slowness.
"""

import math
from collections.abc import Callable

import numpy as np

from femqr.priors.from_image.lattice import Lattice, along

type Gain = Callable[[np.ndarray], np.ndarray]

_HIGHEST = 1.3  # kappa, beyond which every gain is taken to vanish
_LEVEL_RATIO = 1.2  # between the slownesses for which a filter is worked out
_MOST_LEVELS = 6
_ZONE_WIDTH = 3.0  # radians; zones with sharper borders would mix the bands


def low_pass(kappa: np.ndarray, edge: float, order: int) -> np.ndarray:
    """Butterworth's gain, which is 1/2 at `edge`."""
    return 1 / (1 + (kappa / edge) ** order)


def transfer(kappa: np.ndarray) -> np.ndarray:
    """The contrast with which the linear reconstruction renders a plane wave."""
    return low_pass(kappa, 0.92, 10)


class Bands:
    """Cosine transforms for a few levels of slowness, blended by zones that sum to 1.

    The lattice's spacing is in radians at the top of the band, where the slowness is 1.
    """

    def __init__(self, lattice: Lattice, slowness: np.ndarray) -> None:
        self._inside, slowness = lattice.inside, lattice.mean(slowness, _ZONE_WIDTH)
        least, most = slowness.min(), slowness.max()
        count = 1 + math.ceil(math.log(most / least, _LEVEL_RATIO) - 0.2)
        levels = np.geomspace(least, most, min(count, _MOST_LEVELS))
        self._zones = [np.interp(slowness, levels, one) for one in np.eye(len(levels))]
        self._forward, numbers = [], []
        for points, step in zip(slowness.shape, lattice.spacing, strict=True):
            modes = np.arange(min(int(_HIGHEST * most * step * points / math.pi) + 1, points))
            cosines = np.cos(math.pi / points * modes[:, None] * (np.arange(points) + 0.5))
            cosines /= np.linalg.norm(cosines, axis=1, keepdims=True)
            self._forward.append(cosines.astype(np.float32))
            numbers.append(math.pi / (points * step) * modes)
        self._back = [matrix.T.copy() for matrix in self._forward]
        number = np.sqrt(sum(k**2 for k in np.meshgrid(*numbers, indexing="ij")))
        self._kappas = [number / level for level in levels]

    def filtered(self, image: np.ndarray, gain: Gain) -> np.ndarray:
        """Of an image that has values outside the domain too."""
        spectrum = along(self._forward, image)
        parts = (along(self._back, gain(kappa) * spectrum) for kappa in self._kappas)
        return np.sum([zone * part for zone, part in zip(self._zones, parts, strict=True)], axis=0)

    def metric(self, gain: Gain) -> Callable[[np.ndarray], np.ndarray]:
        """The filter of an image's part in the domain, made symmetric, in single precision.

        With a gain in [0, 1], so are its eigenvalues.
        """
        terms = [
            ((np.sqrt(zone) * self._inside).astype(np.float32), _without_underflow(gain(kappa)))
            for zone, kappa in zip(self._zones, self._kappas, strict=True)
        ]

        def apply(image: np.ndarray) -> np.ndarray:
            first, *rest = (
                root * along(self._back, gains * along(self._forward, root * image))
                for root, gains in terms
            )
            return np.asarray(sum(rest, first))

        return apply


def _without_underflow(gains: np.ndarray) -> np.ndarray:
    return np.where(gains > 1e-8, gains, 0).astype(np.float32)
