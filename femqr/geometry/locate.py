"""Which cell holds a point, and where in it."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from femqr.geometry.mesh import SimplexMesh

_TOLERANCE = 1e-6  # in reference coordinates: points on the wall count as inside
_BULGE = 0.1  # how far a curved cell may reach beyond the box of its nodes, relative to that box
_NEWTON_STEPS = 5
_POINTS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Located:
    """Where points lie in a mesh.

    For each of some points, a cell and the reference coordinates in it.
    """

    cells: np.ndarray
    reference: np.ndarray


def locate(mesh: SimplexMesh, points: np.ndarray) -> tuple[np.ndarray, Located]:
    """A mask of the points that lie in the mesh, and where those lie."""
    width = (np.ptp(mesh.nodes, axis=0).prod() / len(mesh.cells)) ** (1 / mesh.dimension) / 2
    numbers = _cells_near(mesh, points)
    mesh = replace(mesh, cells=mesh.cells[numbers])
    bins = _Bins(mesh, width)
    nodes = mesh.nodes[mesh.cells]
    origins, edges = nodes[:, 0], nodes[:, 1 : mesh.dimension + 1] - nodes[:, :1]
    inverses = np.linalg.inv(edges)
    bend = (nodes - origins[:, None]) @ inverses - mesh.reference_nodes
    slack = 3 * abs(bend).max(axis=(1, 2))

    cells, reference = np.full(len(points), -1), np.zeros(points.shape)
    for start in range(0, len(points), _POINTS_AT_ONCE):
        index, cell = bins.candidates(points[start : start + _POINTS_AT_ONCE])
        index += start
        guess = np.einsum("pi,pij->pj", points[index] - origins[cell], inverses[cell])
        near = _depth(guess) > -slack[cell] - _TOLERANCE
        index, cell, guess = index[near], cell[near], guess[near]
        curved = slack[cell] > 1e-9
        if curved.any():
            guess[curved] = _pull_back(mesh, cell[curved], points[index[curved]], guess[curved])
        inside = _depth(guess) > -_TOLERANCE
        cells[index[inside]], reference[index[inside]] = cell[inside], guess[inside]
    found = cells >= 0
    return found, Located(numbers[cells[found]], reference[found])


def _cells_near(mesh: SimplexMesh, points: np.ndarray) -> np.ndarray:
    """At least one; all that start in or beside a point's box, on a grid as coarse as any cell."""
    width, origin = 2.5 * mesh.sizes.max(), mesh.nodes.min(axis=0)
    shape = (np.ptp(mesh.nodes, axis=0) / width).astype(int) + 1
    marked = np.zeros(shape, bool)
    marked[*np.clip((points - origin) / width, 0, shape - 1).astype(int).T] = True
    for axis in range(mesh.dimension):
        along = np.moveaxis(marked, axis, 0)
        along[1:] |= along[:-1].copy()
        along[:-1] |= along[1:].copy()
    near = marked[*((mesh.nodes[mesh.cells[:, 0]] - origin) / width).astype(int).T]
    return np.flatnonzero(near) if near.any() else np.zeros(1, int)


def _depth(reference: np.ndarray) -> np.ndarray:
    """The least barycentric coordinate."""
    return np.minimum.reduce([*reference.T, 1 - sum(reference.T)])


def _pull_back(
    mesh: SimplexMesh, cells: np.ndarray, points: np.ndarray, reference: np.ndarray
) -> np.ndarray:
    for _ in range(_NEWTON_STEPS):
        image, jacobian = mesh.map_each(cells, reference)
        step = np.linalg.solve(jacobian, (points - image)[..., None])[..., 0]
        reference = np.clip(reference + step, -0.25, 1.25)
    return np.where(abs(step).max(axis=1, keepdims=True) < 1e-4, reference, -1.0)


class _Bins:
    """A uniform grid of boxes of a `width`, each with the cells whose bounding boxes touch it."""

    def __init__(self, mesh: SimplexMesh, width: float) -> None:
        nodes = mesh.nodes[mesh.cells]
        margin = np.ptp(nodes, axis=1) * (_BULGE if mesh.order > 1 else _TOLERANCE)
        lower, upper = nodes.min(axis=1) - margin, nodes.max(axis=1) + margin
        self._origin, extent = lower.min(axis=0), upper.max(axis=0) - lower.min(axis=0)
        self._width = width
        self._shape = (extent / self._width).astype(int) + 1
        first, last = self._box(lower), self._box(upper)
        boxes, cells = [], []
        for step in product(*map(range, (last - first).max(axis=0) + 1)):
            cells.append(np.flatnonzero((first + step <= last).all(axis=1)))
            boxes.append(np.ravel_multi_index((first[cells[-1]] + step).T, self._shape))
        box = np.concatenate(boxes)
        self._cells = np.concatenate(cells)[np.argsort(box, kind="stable")]
        self._starts = np.r_[0, np.bincount(box, minlength=self._shape.prod()).cumsum()]

    def _box(self, points: np.ndarray) -> np.ndarray:
        return np.clip((points - self._origin) / self._width, 0, self._shape - 1).astype(int)

    def candidates(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a point's index and a cell that may hold it."""
        box = np.ravel_multi_index(self._box(points).T, self._shape)
        counts = self._starts[box + 1] - self._starts[box]
        index = np.repeat(np.arange(len(points)), counts)
        shift = self._starts[box] - (counts.cumsum() - counts)
        return index, self._cells[np.arange(len(index)) + shift[index]]
