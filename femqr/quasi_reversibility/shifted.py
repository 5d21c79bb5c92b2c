"""The scalar Helmholtz problems (K + z M + sqrt(z) B) y = r, dealt out to the ranks.

Ranks form teams. A team owns a run of the shifts and shares its rows among its members. A team of
one uses the native factors, and a larger one MUMPS, so that a factor need not fit on one rank.
Teams of one may outnumber the shifts; the surplus then sits the solves out.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from femqr.fem.mumps import mumps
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
    `real[i]`, and the imaginary in `imaginary[i]`. With native factors, a solve on this rank reads
    `bytes_read` of them.
    """

    def __init__(
        self, comm: MPI.Intracomm, matrices: Helmholtz, shifts: np.ndarray, team_size: int
    ) -> None:
        self._comm, mass = comm, matrices.mass
        teams = comm.size if team_size == 1 else max(1, min(comm.size // team_size, len(shifts)))
        members = [share(comm.size, teams, team) for team in range(teams)]
        runs = [np.arange(len(shifts))[share(len(shifts), teams, team)] for team in range(teams)]
        edges = np.r_[0, np.cumsum([-(-len(run) // LANES) for run in runs])] * 2 * LANES
        slots = [np.divmod(np.arange(len(run)), LANES) for run in runs]
        self.real = np.concatenate(
            [e + 2 * LANES * b + i for e, (b, i) in zip(edges, slots, strict=False)]
        )
        self.imaginary, self.width = self.real + LANES, int(edges[-1])

        # By shift, each rank holds these rows and columns; by space, its own rows of every column.
        parts = [
            (share(mass.size[0], ranks.stop - ranks.start, member), slice(*edges[team : team + 2]))
            for team, ranks in enumerate(members)
            for member in range(ranks.stop - ranks.start)
        ]
        self._rows, self._columns = parts[comm.rank]
        owned = mass.getOwnershipRanges()
        start, stop = owned[comm.rank : comm.rank + 2]
        self._pieces = [
            (slice(*(np.clip([rows.start, rows.stop], start, stop) - start)), columns)
            for rows, columns in parts
        ]
        self._incoming = np.diff(np.clip(owned, self._rows.start, self._rows.stop))

        team = next(t for t, ranks in enumerate(members) if comm.rank < ranks.stop)
        pencil = _rows_of(matrices, self._rows)
        mine = shifts[runs[team]]
        self._by_shift = aligned_empty((0, 0, 0))
        self._factors: ShiftedFactors | _TeamFactors
        if teams < comm.size:
            team_comm = comm.Split(team)
            with shared_errors(comm):  # MUMPS fails on a whole team at once, but not on the others
                self._factors = _TeamFactors(team_comm, pencil, mass.size[0], mine)
            return
        with shared_errors(comm):
            fronts = Fronts(pencil, _nested_dissection(pencil))
            self._factors = ShiftedFactors(pencil, fronts, mine)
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


def _rows_of(matrices: Helmholtz, rows: slice) -> Pencil:
    """Collective: any run of the matrices' rows."""
    stiffness, mass = matrices.stiffness, matrices.mass
    wanted = PETSc.IS().createStride(rows.stop - rows.start, rows.start, 1, PETSc.COMM_SELF)
    every = PETSc.IS().createStride(mass.size[1], 0, 1, PETSc.COMM_SELF)

    def fetch(matrix: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        (part,) = matrix.createSubMatrices(wanted, every)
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


class _TeamFactors:
    """MUMPS factors, spread over a team, of the shifted matrices written with real 2 x 2 blocks."""

    def __init__(self, team: MPI.Comm, pencil: Pencil, size: int, shifts: np.ndarray) -> None:
        local = (2 * (len(pencil.starts) - 1), 2 * size)
        pattern = pencil.starts.astype(PETSc.IntType), pencil.columns.astype(PETSc.IntType)
        self._solvers = []
        for z in shifts:
            entries = pencil.stiffness + z * pencil.mass + np.sqrt(z) * pencil.wall
            blocks = np.stack([entries.real, -entries.imag, entries.imag, entries.real], axis=1)
            matrix = PETSc.Mat().createAIJ((local, local), 2, comm=team)
            matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
            matrix.setValuesBlockedCSR(*pattern, blocks.ravel())
            matrix.assemble()
            self._solvers.append(mumps(matrix, "lu"))
        self._given, self._found = matrix.createVecs()

    def solve(self, block: np.ndarray, adjoint: bool) -> None:
        for index, solver in enumerate(self._solvers):
            for frame in range(block.shape[1]):
                part = block[:, frame, index // LANES, :, index % LANES]
                self._given.array[:] = part.ravel()
                (solver.applyTranspose if adjoint else solver.apply)(self._given, self._found)
                part[:] = self._found.array_r.reshape(-1, 2)
