"""The scalar Helmholtz problems (K + z M + sqrt(z) B) y = r, dealt out to the ranks.

Each rank owns a run of the shifts, and holds their factors whole. If the ranks outnumber the
shifts, the surplus sits the solves out.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from femqr.native.kernels import aligned_empty
from femqr.native.shifted_lu import LANES, Fronts, Pencil, ShiftedFactors
from femqr.quasi_reversibility.kronecker import Part
from femqr.runtime.parallel import share, shared_errors


@dataclass(frozen=True, eq=False)
class Helmholtz:
    """Distributed K, M and B on one pattern. B, the wall's mass, is None unless waves leave."""

    stiffness: Any
    mass: Any
    wall: Any
    symmetric: bool


class ShiftedSolver:
    """Solves with the N shifted scalar matrices, which the ranks share out.

    Collective. A block is real, rows x frames x `width`. The real parts for shift i are in column
    `real[i]`, and the imaginary in `imaginary[i]`. A solve on this rank reads `bytes_read` of
    factors.
    """

    def __init__(self, comm: MPI.Intracomm, matrices: Helmholtz, shifts: np.ndarray) -> None:
        self._comm, owned = comm, matrices.mass.getOwnershipRanges()
        runs = [shifts[share(len(shifts), comm.size, rank)] for rank in range(comm.size)]
        edges = np.r_[0, np.cumsum([-(-len(run) // LANES) for run in runs])] * 2 * LANES
        slots = [np.divmod(np.arange(len(run)), LANES) for run in runs]
        self.real = np.concatenate(
            [e + 2 * LANES * b + i for e, (b, i) in zip(edges, slots, strict=False)]
        )
        self.imaginary, self.width = self.real + LANES, int(edges[-1])

        # By shift, a rank holds every row of its columns; by space, its rows of every column.
        self._columns = slice(*edges[comm.rank : comm.rank + 2])
        self._incoming = np.diff(owned)
        rows = slice(0, self._incoming[comm.rank])
        self._pieces = [(rows, slice(*ends)) for ends in pairwise(edges)]
        self._by_shift = aligned_empty((0, 0, 0))

        pencil = _gathered(matrices)
        with shared_errors(comm):
            fronts = Fronts(pencil, _nested_dissection(pencil))
            self._factors = ShiftedFactors(pencil, fronts, runs[comm.rank])
            self.bytes_read = 8 * fronts.entries * (self._columns.stop - self._columns.start)

    def parts(self, frames: int) -> list[Part]:
        """This rank's rows of a block for `solve` to work on, in a part for each rank that solves.

        Each is contiguous and is sent as it lies; this rank's own already lies where it is solved.
        """
        if self._by_shift.shape[1] != frames:
            rank, width = self._comm.rank, self._columns.stop - self._columns.start
            self._by_shift = aligned_empty((self._incoming.sum(), frames, width))
            shapes = [(r.stop - r.start, frames, c.stop - c.start) for r, c in self._pieces]
            others = np.arange(len(shapes)) != rank
            sent, received = np.prod(shapes, axis=1) * others, self._incoming * frames * width
            packed = aligned_empty((sent.sum(),))
            runs = np.split(packed, sent.cumsum()[:-1])
            runs[rank] = np.split(self._by_shift, self._incoming.cumsum()[:-1])[rank]
            self._parts = [
                Part(*piece, run.reshape(shape))
                for piece, run, shape in zip(self._pieces, runs, shapes, strict=True)
            ]
            offsets = received.cumsum() - received
            self._messages = [packed, sent], [self._by_shift, (received * others, offsets)]
        return self._parts

    def solve(self, *, adjoint: bool) -> None:
        """Apply each shift's inverse, or its adjoint, in place to the latest `parts`."""
        rows, frames, width = self._by_shift.shape
        self._comm.Alltoallv(*self._messages)
        bundled = self._by_shift.reshape(rows, frames, width // (2 * LANES), 2, LANES)
        self._factors.solve(bundled, adjoint)
        self._comm.Alltoallv(*self._messages[::-1])


def _gathered(matrices: Helmholtz) -> Pencil:
    """Collective: the matrices, whole on every rank."""
    stiffness, mass = matrices.stiffness, matrices.mass
    every = PETSc.IS().createStride(mass.size[1], 0, 1, PETSc.COMM_SELF)

    def fetch(matrix: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        (part,) = matrix.createSubMatrices(every, every)
        return part.getValuesCSR()

    starts, columns, masses = fetch(mass)
    values, transposed = fetch(stiffness)[2], fetch(stiffness.transpose(PETSc.Mat()))[2]
    pattern = starts.astype(np.int64), columns.astype(np.int32)
    wall = np.zeros(len(masses)) if matrices.wall is None else fetch(matrices.wall)[2]
    if matrices.symmetric:
        return Pencil(*pattern, (values + transposed) / 2, None, masses, wall)
    return Pencil(*pattern, values, transposed, masses, wall)


def _nested_dissection(pencil: Pencil) -> np.ndarray:
    csr = (pencil.starts.astype(PETSc.IntType), pencil.columns.astype(PETSc.IntType), pencil.mass)
    graph = PETSc.Mat().createAIJ(len(pencil.starts) - 1, csr=csr, comm=PETSc.COMM_SELF)
    method = "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd"
    return np.array(graph.getOrdering(method)[0].indices)
