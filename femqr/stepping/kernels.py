"""Cells and matrices laid out for the kernels of leapfrog.c and elasticity.c.

A wave or a force has a row for each node. If it has columns, those are LANES frames.
"""

import math
from collections.abc import Callable
from itertools import permutations
from typing import Any

import numpy as np

from femqr.geometry.mesh import quadrature
from femqr.meshing.elements import barycentric
from femqr.native.kernels import LANES, aligned_empty, bound
from femqr.stepping.elements import LumpedElement

_BLOCK = 12  # the rows of the solid's tables are padded to a multiple of it
_ALIKE = 1e-4  # the share by which the metrics of cells that share a matrix may differ
_PAIRS = {18: 7, 32: 16}  # of nodes, in the symmetric cells of each size that leapfrog.c knows
_COMMON = 0.001  # the share of the cells from which on a shape is worth a matrix of its own

type Action = Callable[[], None]


class CellKernels:
    """Makes actions that add cells' stiffness times `u` to `force`. `numbers` are cells x nodes."""

    def __init__(self, element: LumpedElement, u: np.ndarray, force: np.ndarray) -> None:
        self._element, self._vectors, self._frames = element, (u, force), frames_of(u)
        self._size, self._dimension = _padded_size(element), element.nodes.shape[1]
        points, weights = quadrature(self._dimension, 2 * element.highest)
        derivatives = element.tabulate(points)[1:]
        blocks = np.einsum("iqa,jqb,q->ijab", derivatives, derivatives, weights)
        i, j = np.triu_indices(self._dimension)
        self._blocks = blocks[i, j] + (i != j)[:, None, None] * blocks[j, i]
        self._table = np.ascontiguousarray(listed(element, self._blocks).T, np.float32)

    def straight(self, numbers: np.ndarray, metrics: np.ndarray) -> list[Action]:
        """Most cells of a regular mesh have one of a few shapes, and those share their matrix."""
        if len(metrics) == 0:
            return []
        unit = _ALIKE * np.median(abs(metrics).max(axis=1))
        keys = np.rint(metrics / unit + 0.3).astype(np.int64)
        hashes = keys @ np.random.default_rng(0).integers(2**62, size=keys.shape[1])
        _, shapes, counts = np.unique(hashes, return_inverse=True, return_counts=True)
        actions, rest = [], np.ones(len(metrics), bool)
        for shape in np.flatnonzero(counts >= max(_COMMON * len(metrics), 4 * LANES)):
            alike = np.flatnonzero(shapes == shape)
            alike = alike[: len(alike) // LANES * LANES]
            matrix = np.tensordot(metrics[alike].mean(axis=0), self._blocks, 1)
            actions.append(self._alike(matrix, numbers[alike]))
            rest[alike] = False
        others = self._stiffness(metrics.shape[1], self._table, numbers[rest], metrics[rest])
        return [*actions, others]

    def stored(self, numbers: np.ndarray, entries: np.ndarray) -> list[Action]:
        """For cells whose matrices are `listed`."""
        return [self._stiffness(0, self._table, numbers, entries)] if len(numbers) else []

    def _alike(self, matrix: np.ndarray, numbers: np.ndarray) -> Action:
        matrix = np.pad(matrix, (0, self._size - len(matrix)))
        own, images = np.arange(self._size), _symmetry(self._element, matrix)
        paired, single = own[own < images], own[own == images]
        first, pairs = np.r_[paired, single], len(paired)
        even = (matrix[first] + matrix[images[first]])[:, first] / 2
        even[pairs:] /= 2
        odd = (matrix[paired] - matrix[images[paired]])[:, paired] / 2
        blocks = np.r_[even.ravel(), odd.ravel()].astype(np.float32)
        nodes = self._nodes(numbers, np.r_[first, images[paired]])
        sizes = self._frames, self._size, pairs, len(nodes)
        return bound("add_alike", *sizes, blocks, nodes, *self._vectors)

    def _stiffness(
        self, terms: int, table: np.ndarray, numbers: np.ndarray, data: np.ndarray
    ) -> Action:
        nodes = self._nodes(numbers)
        arrays = table, nodes, _batched(data), *self._vectors
        return bound("add_stiffness", self._frames, self._size, terms, len(nodes), *arrays)

    def _nodes(self, numbers: np.ndarray, order: np.ndarray | slice = slice(None)) -> np.ndarray:
        return _batched(np.c_[numbers, numbers[:, :1]][:, : self._size][:, order], np.int32)


def _symmetry(element: LumpedElement, matrix: np.ndarray) -> np.ndarray:
    """Each node's image under a reflection or a half turn that keeps a cell's matrix, or itself."""
    own, shares = np.arange(len(matrix)), barycentric(element.nodes)
    for corners in permutations(range(shares.shape[1])) if len(own) in _PAIRS else ():
        images = abs(shares[:, None, corners] - shares).sum(axis=2).argmin(axis=1)
        is_known = (images[images] == own).all() and (own < images).sum() == _PAIRS[len(own)]
        change = abs(matrix[images][:, images] - matrix).max()
        if is_known and change < _ALIKE * abs(matrix).max():
            return np.asarray(images)
    return own


def frames_of(wave: np.ndarray) -> int:
    """1 or LANES."""
    return math.prod(wave.shape[1:])


def entry_order(element: LumpedElement) -> np.ndarray:
    """The row and the column of each entry that the kernels take of a cell's matrix."""
    size, pairs = _padded_size(element), []
    for a in range(0, size, 2):
        pairs += [(a, a), (a, a + 1), (a + 1, a + 1)]
        pairs += [(row, b) for b in range(a + 2, size) for row in (a, a + 1)]
    return np.array(pairs)


def listed(element: LumpedElement, matrices: np.ndarray) -> np.ndarray:
    """Cells' matrices as cells x entries. A node that only makes their size even has zeros."""
    return np.pad(matrices, ((0, 0), (0, 1), (0, 1)))[:, *entry_order(element).T]


def _padded_size(element: LumpedElement) -> int:
    return len(element.nodes) + len(element.nodes) % 2


def elastic_action(
    element: LumpedElement,
    points: np.ndarray,
    numbers: np.ndarray,
    inverses: np.ndarray,
    moduli: np.ndarray,
    u: np.ndarray,
    force: np.ndarray,
) -> Action:
    """What adds a solid's stiffness times `u` to `force`. `numbers` are cells x nodes.

    At each cell's `points` of a quadrature, it takes the Jacobian's inverse, and Lame's two moduli
    times the point's volume.
    """
    count, axes = points.shape
    table = element.tabulate(points)[1:].swapaxes(0, 1).reshape(count * axes, -1)
    tables = (
        np.ascontiguousarray(np.pad(t, ((0, 0), (0, -t.shape[1] % _BLOCK))), np.float32)
        for t in (table.T, table)
    )
    data = np.concatenate([inverses.reshape(len(numbers), count, axes**2), moduli], axis=2)
    nodes = _batched(axes * numbers, np.int32)
    arrays = *tables, nodes, _batched(data.reshape(len(numbers), count * data.shape[2])), u, force
    sizes = frames_of(u), axes, len(element.nodes), count, len(nodes)
    return bound("add_elasticity", *sizes, *arrays)


def sparse_action(matrix: Any, given: np.ndarray, out: np.ndarray) -> Action:
    """What adds a sparse matrix times `given` to `out`, and skips its empty rows."""
    matrix = matrix.tocsr(copy=True)
    matrix.eliminate_zeros()
    rows = np.flatnonzero(np.diff(matrix.indptr))
    indices = (
        a.astype(np.int32) for a in (rows, np.r_[matrix.indptr[rows], matrix.nnz], matrix.indices)
    )
    values = matrix.data.astype(np.float32)
    return bound("add_sparse", frames_of(out), len(rows), *indices, values, given, out)


def _batched(rows: np.ndarray, dtype: type = np.float32) -> np.ndarray:
    """Cells x numbers as batches x numbers x lanes. Spare lanes hold zeros, and so add nothing."""
    padded = np.pad(rows, ((0, -len(rows) % LANES), (0, 0)))
    batches = aligned_empty((len(padded) // LANES, rows.shape[1], LANES), dtype)
    batches[:] = padded.reshape(len(batches), LANES, rows.shape[1]).swapaxes(1, 2)
    return batches
