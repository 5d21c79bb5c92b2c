"""Quadrature for functions that may jump inside a cell."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from femqr.geometry.mesh import SimplexMesh, quadrature
from femqr.geometry.subdivide import reference_pieces

_POINTS_AT_ONCE = 100_000


def composite_rule(dimension: int, degree: int, factor: int) -> tuple[np.ndarray, np.ndarray]:
    """A rule of that degree on each of factor^dimension equal pieces of the reference simplex."""
    points, weights = quadrature(dimension, degree)
    pieces = factor**dimension
    mapped = reference_pieces(dimension, factor).map(points).reshape(-1, dimension)
    return mapped, np.tile(weights / pieces, pieces)


def in_batches(
    mesh: SimplexMesh, cells: np.ndarray, points: int
) -> Iterator[tuple[slice, SimplexMesh]]:
    """Runs of the cells, and their meshes, so short that `points` in each cell fit in memory."""
    length = max(1, _POINTS_AT_ONCE // points)
    for start in range(0, len(cells), length):
        run = slice(start, start + length)
        yield run, replace(mesh, cells=mesh.cells[cells[run]], groups=mesh.groups[cells[run]])
