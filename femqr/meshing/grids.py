"""The domain, and a source in it, on a regular grid."""

from collections.abc import Sequence

import numpy as np

from femqr.geometry.raster import Raster
from femqr.meshing.model import Model
from femqr.problem.domain import Ball, Box, Disk, Ellipse
from femqr.problem.fields import Field
from femqr.runtime.parallel import shared_errors

_POINTS_AT_ONCE = 50_000


def on_grid(model: Model, axes: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Collective: which points of a scaled grid lie in the domain, and the group of each."""
    shape = tuple(map(len, axes))
    if isinstance(model.domain, Box):
        return np.ones(shape, bool), np.zeros(1, int)
    if isinstance(model.domain, Disk | Ball | Ellipse):
        semi_axes = (
            model.domain.semi_axes if isinstance(model.domain, Ellipse) else model.domain.radius
        )
        centre = model.scaling.scale(np.array(model.domain.center))
        halves = np.broadcast_to(semi_axes, centre.shape) / model.scaling.length
        squares = [((x - c) / h) ** 2 for x, c, h in zip(axes, centre, halves, strict=True)]
        first, *others = np.ix_(*squares)
        return first <= 1 + 1e-9 - sum(others), np.zeros(1, int)
    raster = Raster(model.comm, model.coarse_mesh, axes)
    groups = raster.images(raster.groups[None])[0]
    inside = ~np.isnan(groups)
    return inside, groups[inside].astype(int)


def solid_on_grid(model: Model, axes: Sequence[np.ndarray]) -> np.ndarray:
    """Collective: which points of a scaled grid lie in a solid group."""
    solid = np.zeros(tuple(map(len, axes)), bool)
    if len(model.solid_groups):
        inside, groups = on_grid(model.core or model, axes)
        solid[inside] = model.is_solid(groups)
    return solid


def sample_on_grid(model: Model, name: str, field: Field, axes: Sequence[np.ndarray]) -> np.ndarray:
    """Collective: a source on a scaled grid, with NaN outside the domain."""
    inside, groups = on_grid(model, axes)
    image, flat = np.full(inside.shape, np.nan), np.flatnonzero(inside)
    groups = np.broadcast_to(groups, flat.shape)
    with shared_errors(model.comm):
        for start in range(0, len(flat), _POINTS_AT_ONCE):
            run = slice(start, start + _POINTS_AT_ONCE)
            indices = np.unravel_index(flat[run], inside.shape)
            points = np.column_stack([x[i] for x, i in zip(axes, indices, strict=True)])
            image[indices] = model.scaling.sample(name, field, points, groups[run], beyond=0.0)
    return image
