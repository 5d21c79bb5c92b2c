"""Sums of Kronecker products, applied without being formed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from femqr.native.library import aligned_empty, call
from femqr.problem.checks import Array

_VECTOR = 8  # the kernel works on rows whose length is a multiple of this
_CHUNK = 60_000  # numbers in the partial products of a run of rows: they stay in cache


@dataclass(frozen=True, eq=False)
class Term:
    """space (x) time: a sparse, distributed PETSc matrix and a small dense one."""

    space: Any
    time: Array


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
        self._sparse = [(i.astype(np.int64), local[j], values) for i, j, values in matrices]
        padding = ((0, self._width - self.modes), (0, 0))
        self._dense = np.concatenate([np.pad(term.time.T, padding) for term in terms])
        self._halo: tuple[Array, Any] | None = None

    def apply(self, block: Array, out: Array) -> None:
        """Put the product into `out`, a contiguous array of the block's shape."""
        frames, terms, vectors = block.shape[1], len(self._sparse), self._width // _VECTOR
        extended = self._with_ghosts(block)
        step = max(64, _CHUNK // len(self._dense) // frames)
        products = aligned_empty((step, frames, terms, self._width))
        for first in range(0, self.rows, step):
            count = min(step, self.rows - first)
            for k, (starts, columns, values) in enumerate(self._sparse):
                rows = (count, starts[first:], columns, values)
                target = (products[:, :, k], terms * vectors)
                call("block_product", *rows, frames, vectors, extended, *target)
            result = out[first : first + count].reshape(count * frames, -1)
            np.matmul(products[:count].reshape(count * frames, -1), self._dense, out=result)

    def _with_ghosts(self, block: Array) -> Array:
        frames = block.shape[1]
        if self._halo is None or self._halo[0].shape[1] != frames:
            array = aligned_empty((self.rows + len(self._ghosts), frames, self._width))
            array[:] = 0
            size = frames * self._width
            vector = PETSc.Vec().createGhostWithArray(
                self._ghosts, array.ravel(), (self.rows * size, None), size, self._comm
            )
            self._halo = array, vector
        array, vector = self._halo
        array[: self.rows, :, : self.modes] = block
        vector.ghostUpdate()
        return array
