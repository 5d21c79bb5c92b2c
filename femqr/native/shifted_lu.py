"""Factors of K + z M + sqrt(z) B for many complex z, which share one ordering and one pattern.

A real PETSc would hold each as a matrix of 2 x 2 blocks, with its own indices, in four to eight
times this memory; and the time of a solve is the time to read its factors.
"""

from dataclasses import dataclass

import numpy as np

from femqr.native.kernels import aligned_empty, call

LANES = 4  # shifts that are worked on together
_PANEL, _FRAMES = 40, 4  # as in shifted_lu.c


@dataclass(frozen=True, eq=False)
class Pencil:
    """K, its transpose (None if it is K) and symmetric M and B, on one CSR pattern."""

    starts: np.ndarray
    columns: np.ndarray
    stiffness: np.ndarray
    transposed: np.ndarray | None
    mass: np.ndarray
    wall: np.ndarray


class Fronts:
    """The supernodes of a pencil's factors, under a fill-reducing order of its rows."""

    def __init__(self, pencil: Pencil, order: np.ndarray) -> None:
        n, pattern = len(order), (pencil.starts, pencil.columns)
        parent, work, number = np.empty((3, n), np.int32)
        self.order, self.place = order.astype(np.int32), order.argsort().astype(np.int32)
        call("elimination_tree", n, *pattern, self.order, self.place, parent, work)
        call("postorder", n, parent, np.ones(n, np.int32), work, number)
        self.place = number[self.place]
        self.order = self.place.argsort().astype(np.int32)
        call("elimination_tree", n, *pattern, self.order, self.place, parent, work)

        tree, counts = (n, *pattern, self.order, self.place, parent, work), np.zeros(n, np.int64)
        call("walk_factor", *tree, counts, 0, work)
        joined = (parent[:-1] == np.arange(1, n)) & (counts[1:] == counts[:-1] - 1)
        self.first = np.flatnonzero(np.r_[True, ~joined, True]).astype(np.int32)
        sizes = counts[self.first[:-1]]
        self.offsets = np.r_[0, sizes.cumsum()]
        self.rows, slots = np.empty(self.offsets[-1], np.int32), np.full(n, -1, np.int64)
        slots[self.first[:-1]] = self.offsets[:-1]
        call("walk_factor", *tree, slots, 1, self.rows)

        above = parent[self.first[1:] - 1]
        owners = np.searchsorted(self.first, above[above >= 0], side="right") - 1
        self.children = np.bincount(owners, minlength=len(sizes)).astype(np.int32)
        self.symmetric = pencil.transposed is None
        left = sizes - np.diff(self.first)
        pushed = left * (left + 1) // 2 if self.symmetric else left**2
        popped = np.bincount(owners, pushed[above >= 0], minlength=len(sizes))
        self.stack = int((pushed - popped).cumsum().max())
        self.entries, self.widest = int(counts.sum()), int(sizes.max())


class ShiftedFactors:
    """The factors for complex `shifts`, in bundles of LANES; the last one fills its bundle."""

    def __init__(self, pencil: Pencil, fronts: Fronts, shifts: np.ndarray) -> None:
        z = np.pad(shifts, (0, -len(shifts) % LANES), mode="edge").reshape(-1, LANES)
        shifts = np.stack([z.real, z.imag, np.sqrt(z).real, np.sqrt(z).imag], axis=1)
        self._fronts, shape = fronts, (len(shifts), fronts.entries, 2, LANES)
        self._shape = (len(fronts.children), fronts.first, fronts.offsets, fronts.rows)
        self._upper = aligned_empty(shape, np.float32)
        self._lower = self._upper if fronts.symmetric else aligned_empty(shape, np.float32)
        sizes = (fronts.widest**2, 3 * _PANEL * fronts.widest, fronts.stack)
        numbers = [aligned_empty((size, 2, LANES), np.float32) for size in sizes]
        indices = np.empty((2, len(fronts.order)), np.int32)
        transposed = pencil.stiffness if pencil.transposed is None else pencil.transposed
        values = (pencil.stiffness, transposed, pencil.mass, pencil.wall)
        matrices = (pencil.starts, pencil.columns, *values)
        tree = (*self._shape, fronts.children, fronts.order, fronts.place)
        for bundle in zip(shifts, self._lower, self._upper, strict=True):
            call("shifted_factor", *tree, *matrices, *bundle, *numbers, *indices)

    def solve(self, block: np.ndarray, adjoint: bool) -> None:
        """Apply each inverse, or its adjoint, in place to rows x frames x bundles x 2 x LANES."""
        rows, frames, bundles = block.shape[:3]
        work = [
            aligned_empty((n, min(frames, _FRAMES), 2, LANES)) for n in (rows, self._fronts.widest)
        ]
        for b in range(bundles):
            factors = (self._lower[b], self._upper[b])[:: -1 if adjoint else 1]
            shape = (*self._shape, self._fronts.order)
            call("shifted_solve", *shape, *factors, adjoint, frames, bundles, block[:, :, b], *work)
