"""The memory and the time that a reconstruction takes, estimated before it starts.

The sizes of the factors are fits to nested dissection on Gmsh's meshes, at degrees 2 to 7.
"""

import math
from dataclasses import dataclass

from femqr.native.shifted_lu import LANES
from femqr.runtime.memory import PROCESS_BYTES

_BLOCKS = 14  # arrays of unknowns x modes for each frame: Krylov vectors, halos and buffers
_MATRICES = 26  # with the pattern of the mass matrix, or their equivalent, during assembly
_ITERATIONS = (15, 23, 25)  # in each dimension
# What a core does in a second: entries of the mass matrix that it assembles with all else, bytes of
# factors that it reads, and operations in the factorisation and in the Kronecker product.
# They are fitted to whole runs in a disk and a cube, on the expected number of cells.
_ASSEMBLED, _READ, _FACTORED, _MULTIPLIED = 0.6e6, 11e9, 34e9, 16e9


@dataclass(frozen=True)
class Cost:
    """A problem's size, the number of ranks, and whether the solver is the direct one."""

    dimension: int
    cells: float
    degree: int
    modes: int
    symmetric: bool
    ranks: int
    direct: bool = False

    @property
    def nodes(self) -> float:
        """The unknowns of one mode."""
        boxes = self.cells / math.factorial(self.dimension)
        return float((self.degree * boxes ** (1 / self.dimension) + 1.5) ** self.dimension)

    @property
    def frame_bytes(self) -> float:
        """What each frame of a batch takes, on all ranks together."""
        return 8 * _BLOCKS * self.nodes * (self.modes + 4)

    @property
    def bytes(self) -> float:
        """The peak for one frame: what the fullest rank takes, times the number of ranks."""
        factors = self._direct() if self.direct else self._shifted()
        return (
            self.ranks * PROCESS_BYTES + 12 * _MATRICES * self._entries + self.frame_bytes + factors
        )

    @property
    def seconds(self) -> float:
        """For one frame on one core, with the iterative solver."""
        copies, shifts = 1 if self.symmetric else 2, math.ceil(self.modes / LANES) * LANES
        factoring = copies * shifts * 9 * self._fill**2 / self.nodes / _FACTORED
        solving = copies * shifts * 16 * self._fill / _READ
        product = 10 * self.modes * (self._entries + self.nodes * self.modes) / _MULTIPLIED
        iterating = _ITERATIONS[self.dimension - 1] * (solving + product)
        return float(self._entries / _ASSEMBLED + factoring + iterating)

    @property
    def _entries(self) -> float:
        """Of the mass matrix."""
        return 1.05 * self.cells * math.comb(self.degree + self.dimension, self.dimension) ** 2

    @property
    def _fill(self) -> float:
        """The entries of one triangular factor."""
        n, p = self.nodes, self.degree
        rows = (p, max(3.6 * math.log2(n) + 2.6 * p - 24, 2 * p), 8.5 * n ** (1 / 3))
        return float(n * rows[self.dimension - 1])

    def _shifted(self) -> float:
        shifts = math.ceil(self.modes / self.ranks)
        kept = math.ceil(shifts / LANES) * LANES * self._fill * (8 if self.symmetric else 16)
        widest = 1.8 * self.nodes ** (1 - 1 / self.dimension)
        fronts = 8 * LANES * widest**2 * (1.8 if self.symmetric else 2.6)
        return float(self.ranks * (kept + fronts + 60 * self._entries))

    def _direct(self) -> float:
        # The interior penalty makes separators a layer of cells thick.
        thickness = 1 + self.degree if self.dimension == 1 else 2 * self.degree
        return self.modes**2 * (16 * thickness * self._fill + 130 * self._entries)
