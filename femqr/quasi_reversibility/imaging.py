"""Sources as images on a regular grid."""

import math

import numpy as np

from femqr.geometry.piecewise import Piecewise
from femqr.geometry.raster import Raster
from femqr.problem.fields import Field
from femqr.quasi_reversibility.setup import Setup
from femqr.quasi_reversibility.sharpening.total_variation import sharpen
from femqr.runtime.parallel import shared_errors

_GRID = {1: (1025, 4097), 2: (257, 1025), 3: (65, 193)}  # the fewest and the most points an axis
_POINTS_A_WAVELENGTH = 8


class Imaging:
    """Collective. Images are frames x grid, NaN outside the domain; `axes` are the user's."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._comm, scaling = setup, setup.cavity.comm, setup.cavity.scaling
        fewest, most = _GRID[setup.mesh.dimension]
        wanted = 32 * math.ceil(_POINTS_A_WAVELENGTH * setup.plan.band / math.pi / 32) + 1
        count = min(max(wanted, fewest), most)
        self._raster = Raster(self._comm, setup.mesh, scaling.scale(scaling.bounds), count)
        self.axes = tuple(np.linspace(lower, upper, count) for lower, upper in scaling.bounds.T)

    def of_functions(self, functions: Piecewise) -> np.ndarray:
        return self._raster.sample(functions)

    def of_source(self, source: Field) -> np.ndarray:
        """One image, without a frame axis."""
        raster, scaling = self._raster, self._setup.cavity.scaling
        with shared_errors(self._comm):
            values = scaling.sample("source", source, raster.points, raster.groups, beyond=0.0)
        return np.asarray(raster.images(values[None])[0])

    def sharpened(self, images: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """By total variation, for each frame's share of noise in the band; finite everywhere."""
        setup, raster = self._setup, self._raster
        with shared_errors(self._comm):
            inertia = setup.cavity.coefficients(raster.points, raster.groups).inertia
        return sharpen(
            self._comm,
            images,
            raster.spacing,
            setup.plan.band,
            noise,
            slowness=raster.images(np.sqrt(inertia)[None])[0],
            nonnegative=setup.method.nonnegative,
        )


def relative_error(image: np.ndarray, truth: np.ndarray) -> float:
    """In L2, over the domain."""
    inside = ~np.isnan(truth)
    size = np.linalg.norm(truth[inside])
    return float(np.linalg.norm((image - truth)[inside]) / size) if size else math.inf
