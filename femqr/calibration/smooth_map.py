"""The maps that are sought: a smooth factor on the stated sound speed."""

import math
from functools import reduce
from typing import Any

import numpy as np

from femqr.geometry.wall import in_parts, nearest_facets
from femqr.meshing.model import Model
from femqr.problem.fields import Grid, interpolation

_NODES = {2: 97, 3: 33}  # along the longest side
_COSINES = {2: 48, 3: 14}
_LEVEL = 5.0  # over a half-width: a map's value counts like a slope of so many times that
_FLAT = 0.01  # a slope below which the total variation is rounded off
_TAPER = 0.06  # in half-widths
_DEVIATION = 0.02  # of the speed's logarithm at a point, before any data are seen


class SmoothMaps:
    """The factor's logarithm is a cosine series on the domain's box, at the nodes of a grid.

    It fades out towards a wall with liquid beyond it, which so stays uniform. `wave_numbers` are
    those of the series' coefficients.
    """

    def __init__(self, model: Model) -> None:
        self._bounds, dimension = model.coarse_mesh.bounds, model.dimension
        widths = np.ptp(self._bounds, axis=0)
        counts, terms = (
            np.ceil(n[dimension] * widths / widths.max() - 1e-6).clip(3).astype(int)
            for n in (_NODES, _COSINES)
        )
        axes = [
            np.linspace(ends[0], ends[1], n) for ends, n in zip(self._bounds.T, counts, strict=True)
        ]
        self._cosines = [
            np.cos(np.outer(np.linspace(0, math.pi, n), np.arange(m)))
            * np.sqrt(1 + (np.arange(m) > 0))
            for n, m in zip(counts, terms, strict=True)
        ]
        numbers = (math.pi / width * np.arange(m) for width, m in zip(widths, terms, strict=True))
        self.wave_numbers = np.sqrt(sum(k**2 for k in np.ix_(*numbers)))
        self._taper = _taper(model, axes, model.on_grid(axes)[0])

    def deviations(self, length: float) -> np.ndarray:
        """Of each coefficient, for maps that are smooth over that scaled length."""
        shape = (1 + (length * self.wave_numbers) ** 2) ** (-1 - self.wave_numbers.ndim / 2)
        return np.asarray(_DEVIATION * shape / np.linalg.norm(shape))

    def values(self, coefficients: np.ndarray) -> np.ndarray:
        """At the nodes."""
        return self._taper * reduce(
            lambda a, b: np.tensordot(a, b, (0, 1)), self._cosines, coefficients
        )

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        given = self._taper * values.reshape(self._taper.shape)
        return reduce(lambda a, b: np.tensordot(a, b, (0, 0)), self._cosines, given)

    def structure(self, coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        """The mean size of a map's slope and value together; and the gradient of that.

        Some smooth changes of a map only warp the image, and the traces cannot tell them. Among
        those, this total variation prefers a body of even speed in water of the stated one.
        """
        values = self.values(coefficients)
        steps = np.ptp(self._bounds, axis=0) / (np.array(values.shape) - 1)
        slopes = [
            np.diff(values, 1, a, append=values.take([-1], a)) / h for a, h in enumerate(steps)
        ]
        sizes = np.sqrt(np.square([*slopes, _LEVEL * values]).sum(axis=0) + _FLAT**2)
        flux = sum(np.diff(s / sizes, 1, a, prepend=0) / steps[a] for a, s in enumerate(slopes))
        return float(sizes.mean()), self.adjoint(_LEVEL**2 * values / sizes - flux) / sizes.size

    @property
    def structure_curvature(self) -> np.ndarray:
        """About that of `structure` in each coefficient."""
        return np.asarray(self.wave_numbers**2 / (3 * _FLAT))

    def to_points(self, points: np.ndarray) -> Any:
        """The sparse matrix that interpolates from the nodes, as a `Grid` does."""
        from scipy.sparse import csr_array

        shape = self._taper.shape
        places = (points - self._bounds[0]) / np.ptp(self._bounds, axis=0) * (np.array(shape) - 1)
        indices, weights = interpolation(shape, places)
        starts = indices.shape[1] * np.arange(len(points) + 1)
        return csr_array(
            (weights.ravel(), indices.ravel(), starts), (len(points), self._taper.size)
        )

    def factor(self, coefficients: np.ndarray) -> Grid:
        return Grid(np.exp(self.values(coefficients)))


def _taper(model: Model, axes: list[np.ndarray], inside: np.ndarray) -> np.ndarray:
    from scipy.ndimage import distance_transform_edt

    passes = model.wall.open | model.wall.immersed
    if not passes.any():
        return np.ones(inside.shape)
    steps = np.array([x[1] - x[0] for x in axes])
    beyond = np.pad(~inside, 1, constant_values=True)
    if not passes.all():
        starts = np.array([x[0] for x in axes]) - steps
        points = starts + steps * np.argwhere(beyond)
        parts = in_parts(points, 100)
        beyond[beyond] = passes[
            np.concatenate([nearest_facets(model.coarse_mesh, p)[0] for p in parts])
        ]
    depths = distance_transform_edt(~beyond, steps)[(slice(1, -1),) * len(axes)]
    return np.asarray(np.sin(math.pi / 2 * ((depths - 1.5 * steps.max()) / _TAPER).clip(0, 1)) ** 2)
