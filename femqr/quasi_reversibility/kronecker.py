"""Sums of Kronecker products, applied without being formed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from femqr.native.kernels import aligned_empty, call

_VECTOR = 8  # the kernel works on rows whose length is a multiple of this
_GROUP = 32  # as in kronecker.c


@dataclass(frozen=True, eq=False)
class Term:
    """space (x) time: a sparse, distributed PETSc matrix and a small dense one."""

    space: Any
    time: np.ndarray


@dataclass(frozen=True, eq=False)
class Part:
    """block[rows, :, columns], kept in an array of its own."""

    rows: slice
    columns: slice
    values: np.ndarray


class KroneckerSum:
    """Collective: U -> sum_k A_k U T_k^T, on this rank's block U of rows x frames x modes."""

    def __init__(self, comm: MPI.Intracomm, terms: Sequence[Term]) -> None:
        self._comm = comm
        start, stop = terms[0].space.getOwnershipRange()
        self.rows, self.modes = stop - start, len(terms[0].time)
        self._width = -(-self.modes // _VECTOR) * _VECTOR

        matrices = [term.space.getValuesCSR() for term in terms]
        needed = np.zeros(terms[0].space.size[1], bool)
        for _, columns, _ in matrices:
            needed[columns] = True
        needed[start:stop] = False
        self._ghosts = np.flatnonzero(needed).astype(PETSc.IntType)
        local = np.empty(len(needed), np.int32)
        local[np.r_[start:stop, self._ghosts]] = np.arange(self.rows + len(self._ghosts))
        self._sparse = [_for_kernel(matrix, local) for matrix in matrices]
        self._pointers = np.array([[array.ctypes.data for array in each] for each in self._sparse])
        self._dense = aligned_empty((len(terms), self.modes, self._width))
        self._dense[:] = [np.pad(t.time.T, ((0, 0), (0, self._width - self.modes))) for t in terms]
        self._work = aligned_empty((2, _GROUP, self._width))
        self._halo: tuple[np.ndarray, Any] | None = None

    def apply(self, block: np.ndarray, out: np.ndarray) -> None:
        """Put the product into `out`, a contiguous array of the block's shape."""
        whole = slice(0, self.rows), slice(0, self.modes)
        self.apply_to_parts([Part(*whole, block)], [Part(*whole, out)])

    def apply_to_parts(self, block: Sequence[Part], out: Sequence[Part]) -> None:
        """The same for blocks in parts. Those of `out` are contiguous, and may be `block`'s."""
        frames = block[0].values.shape[1]
        targets = np.array([
            (p.rows.start, p.rows.stop, p.columns.start, p.columns.stop, p.values.ctypes.data)
            for p in out
        ], np.int64)  # fmt: skip
        sizes = (self.rows, frames, self.modes, len(self._sparse))
        arrays = (self._pointers, self._dense, self._with_ghosts(block, frames), self._work)
        call("kronecker_product", *sizes, *arrays, len(targets), targets)

    def _with_ghosts(self, block: Sequence[Part], frames: int) -> np.ndarray:
        if self._halo is None or self._halo[0].shape[1] != frames:
            array = aligned_empty((self.rows + len(self._ghosts), frames, self._width))
            array[:] = 0
            size = frames * self._width
            vector = PETSc.Vec().createGhostWithArray(
                self._ghosts, array.ravel(), (self.rows * size, None), size, self._comm
            )
            self._halo = array, vector
        array, vector = self._halo
        for part in block:
            array[part.rows, :, part.columns] = part.values
        vector.ghostUpdate()
        return array


def _for_kernel(matrix: tuple[np.ndarray, ...], renumbered: np.ndarray) -> tuple[np.ndarray, ...]:
    """The arrays of a `sparse` in kronecker.c. The nodes of one edge or face have alike rows."""
    starts, columns, values = matrix[0].astype(np.int64), renumbered[matrix[1]], matrix[2]
    alike = np.empty(len(starts) - 1, np.int64)
    call("count_alike", len(alike), starts, columns, alike)
    return starts, alike, columns, values
