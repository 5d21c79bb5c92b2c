"""The maps that are sought: a smooth factor on the stated sound speed."""

import math
from functools import reduce
from typing import Any

import numpy as np

from femqr.calibration.speed_map.outline import body_share
from femqr.geometry.wall import in_parts, nearest_facets
from femqr.inverse.pixels import Pixels
from femqr.meshing.grids import on_grid
from femqr.meshing.model import Model
from femqr.problem.fields import Grid, interpolation

_NODES = {2: 97, 3: 33}  # along the longest side
_COSINES = {2: 48, 3: 14}
_TAPER = 0.06  # in half-widths
_DEVIATION, _OF_BODY = 0.02, 0.05  # of the speed's logarithm at a point, before any data are seen
_IN_WATER, _NEAR = 0.2, 0.05  # the series' weight beyond so many half-widths from a body
_LEVEL = 5.0  # over a half-width: a map's value counts like a slope of so many times that
_FLAT = 0.01  # a slope below which the total variation is rounded off


class SmoothMaps:
    """The factor's logarithm at the nodes of a grid on the domain's box, from a list of numbers.

    The first is its level in the body that an `image` shows, if one is given. The others are those
    of a cosine series, with their `wave_numbers`, which then counts for less in the water round it.
    A map fades out towards a wall with liquid beyond it, which so stays uniform.
    """

    def __init__(self, model: Model, image: tuple[Pixels, np.ndarray] | None = None) -> None:
        self._bounds, self.dimension = model.coarse_mesh.bounds, model.dimension
        widths = np.ptp(self._bounds, axis=0)
        counts, self._terms = (
            np.ceil(most[self.dimension] * widths / widths.max() - 1e-6).clip(3).astype(int)
            for most in (_NODES, _COSINES)
        )
        self._steps = widths / (counts - 1)
        axes = [
            x + h * np.arange(n)
            for x, h, n in zip(self._bounds[0], self._steps, counts, strict=True)
        ]
        orders = list(map(np.arange, self._terms))
        self._cosines = [
            np.cos(np.outer(np.linspace(0, math.pi, n), order)) * np.sqrt(1 + (order > 0))
            for n, order in zip(counts, orders, strict=True)
        ]
        numbers = np.ix_(*(math.pi / w * order for w, order in zip(widths, orders, strict=True)))
        self.wave_numbers = np.r_[0, np.sqrt(sum(k**2 for k in numbers)).ravel()]
        self._taper = _taper(model, axes)
        self._body = self._taper * (0 if image is None else body_share(*image, axes))
        if self._body.any():
            from scipy.ndimage import gaussian_filter

            near = (2 * gaussian_filter(self._body, _NEAR / self._steps)).clip(max=1)
            self._taper = self._taper * (_IN_WATER + (1 - _IN_WATER) * near)

    def level(self, value: float) -> np.ndarray:
        """The numbers of a body of even speed."""
        return np.pad([value], (0, len(self.wave_numbers) - 1))

    def deviations(self, length: float) -> np.ndarray:
        """Of each number, for maps that are smooth over that scaled length."""
        shape = (1 + (length * self.wave_numbers[1:]) ** 2) ** (-1 - self.dimension / 2)
        return np.r_[_OF_BODY, _DEVIATION * shape / np.linalg.norm(shape)]

    def values(self, numbers: np.ndarray) -> np.ndarray:
        series = numbers[1:].reshape(self._terms)
        series = reduce(lambda a, b: np.tensordot(a, b, (0, 1)), self._cosines, series)
        return np.asarray(numbers[0] * self._body + self._taper * series)

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        values = values.reshape(self._taper.shape)
        series = reduce(
            lambda a, b: np.tensordot(a, b, (0, 0)), self._cosines, self._taper * values
        )
        return np.r_[np.vdot(self._body, values), series.ravel()]

    def structure(self, numbers: np.ndarray) -> tuple[float, np.ndarray]:
        """The mean size of the series' slope and value together; and the gradient of that.

        Some smooth changes of a map only warp the image, and the traces cannot tell them. Among
        those, this total variation prefers a body of even speed in water of the stated one.
        """
        values, steps = self.values(np.r_[0, numbers[1:]]), self._steps
        slopes = [
            np.diff(values, 1, a, append=values.take([-1], a)) / h for a, h in enumerate(steps)
        ]
        sizes = np.sqrt(np.square([*slopes, _LEVEL * values]).sum(axis=0) + _FLAT**2)
        flux = sum(np.diff(s / sizes, 1, a, prepend=0) / steps[a] for a, s in enumerate(slopes))
        gradient = self.adjoint(_LEVEL**2 * values / sizes - flux) / sizes.size
        return float(sizes.mean()), np.r_[0, gradient[1:]]

    @property
    def structure_curvature(self) -> np.ndarray:
        """About that of `structure` in each number."""
        return np.asarray(self.wave_numbers**2 / (3 * _FLAT))

    def to_points(self, points: np.ndarray) -> Any:
        """The sparse matrix that interpolates from the nodes, as a `Grid` does."""
        from scipy.sparse import csr_array

        indices, weights = interpolation(
            self._taper.shape, (points - self._bounds[0]) / self._steps
        )
        starts = indices.shape[1] * np.arange(len(points) + 1)
        return csr_array(
            (weights.ravel(), indices.ravel(), starts), (len(points), self._taper.size)
        )

    def factor(self, numbers: np.ndarray) -> Grid:
        return Grid(np.exp(self.values(numbers)))


def _taper(model: Model, axes: list[np.ndarray]) -> np.ndarray:
    from scipy.ndimage import distance_transform_edt

    passes = model.wall.open | model.wall.immersed
    if not passes.any():
        return np.ones(tuple(map(len, axes)))
    steps = np.array([x[1] - x[0] for x in axes])
    beyond = np.pad(~on_grid(model, axes)[0], 1, constant_values=True)
    if not passes.all():
        points = [x[0] for x in axes] + steps * (np.argwhere(beyond) - 1)
        facets = [nearest_facets(model.coarse_mesh, part)[0] for part in in_parts(points, 100)]
        beyond[beyond.copy()] = passes[np.concatenate(facets)]
    depths = distance_transform_edt(~beyond, steps)[(slice(1, -1),) * len(axes)]
    return np.asarray(np.sin(math.pi / 2 * ((depths - 1.5 * steps.max()) / _TAPER).clip(0, 1)) ** 2)
