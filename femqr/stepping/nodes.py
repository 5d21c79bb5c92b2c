"""This rank's share of a mesh and of its nodes, as DOLFINx deals them out."""

from dataclasses import replace
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI

from femqr.geometry.locate import Located
from femqr.geometry.mesh import SimplexMesh
from femqr.native.kernels import aligned_empty
from femqr.stepping.distribution import Distributed
from femqr.stepping.elements import LumpedElement


class Nodes:
    """The numbering of this rank's nodes, and their exchange with its neighbours.

    Collective. `part` has this rank's cells, which were cut from the `cells` of the whole mesh by a
    `factor`. Uncut, they may include so many layers of its neighbours' as the `halo`. `of_cells`
    has the nodes of each. The first `owned` of the `count` nodes are this rank's, and the rest are
    ghosts, among them the nodes `of_neighbours`, which are any further cells that it asks for.
    DOLFINx orders cells and nodes as a front that sweeps the mesh, so that those in use together
    are in the cache together.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        mesh: SimplexMesh,
        element: LumpedElement,
        *,
        factor: int = 1,
        halo: int = 0,
        neighbours: np.ndarray | None = None,
    ) -> None:
        self.comm, self.element = comm, element
        shared = Distributed.of(comm, mesh, factor)
        numbering = dolfinx.fem.functionspace(shared.topology, element.ufl).dofmap
        self.of_cells = np.array(numbering.list)
        self._layout = numbering.index_map
        self.owned, self.total = self._layout.size_local, self._layout.size_global
        self.halo, self._shared = halo, replace(shared, topology=None)
        if halo:
            added = _around(mesh, shared.parent, halo)
            self.of_cells = np.vstack([self.of_cells, self._reach(added)])
            self._shared = self._shared.with_cells(added)
        self.cells, self.part = self._shared.parent, self._shared.part
        self.of_neighbours = self.of_cells[:0] if neighbours is None else self._reach(neighbours)
        self.count = self.owned + self._layout.num_ghosts

    def _reach(self, cells: np.ndarray) -> np.ndarray:
        """Collective: the local numbers of any cells' nodes, which become ghosts if need be."""
        comm, (first, _) = self.comm, self._layout.local_range
        known = np.r_[first + np.arange(self.owned), self._layout.ghosts]
        asked = np.unique(np.concatenate(comm.allgather(cells)))
        local, table = self.local(asked), np.zeros((len(asked), self.of_cells.shape[1]), np.int64)
        table[local >= 0] = known[self.of_cells[local[local >= 0]]]
        comm.Allreduce(MPI.IN_PLACE, table)
        wanted = table[np.searchsorted(asked, cells)]
        known = np.r_[known, np.setdiff1d(wanted, known)]
        ghosts, order = known[self.owned :], known.argsort()
        owners = np.searchsorted(np.cumsum(comm.allgather(self.owned)), ghosts, side="right")
        self._layout = dolfinx.common.IndexMap(comm, self.owned, ghosts, owners.astype(np.int32), 1)
        return order[np.searchsorted(known[order], wanted)]

    def vector(self, dtype: type = np.float32, components: int = 1, frames: int = 1) -> "Vector":
        """Zeros on all nodes."""
        return Vector(self._layout, dtype, components, frames)

    def assemble(self, vector: "Vector") -> None:
        """Collective: complete the sums over cells at the owned nodes, unless a halo has."""
        if not self.halo:
            vector.scatter_reverse()

    def summed(self, values: np.ndarray) -> np.ndarray:
        """Collective: at each owned node, the sum of values given as cells x their nodes."""
        total = self.vector(np.float64)
        total.array[:] = np.bincount(self.of_cells.ravel(), values.ravel(), self.count)
        self.assemble(total)
        return np.array(total.array[: self.owned])

    def points(self) -> np.ndarray:
        """Where the owned nodes lie."""
        points = np.zeros((self.count, self.part.dimension))
        points[self.of_cells] = self.part.map(self.element.nodes)
        return points[: self.owned]

    def local(self, cells: np.ndarray) -> np.ndarray:
        """This rank's numbers of uncut cells of the whole mesh, and -1 for those of others."""
        numbers = np.full(len(self._shared.whole.cells), -1)
        numbers[self._shared.parent] = np.arange(len(self._shared.parent))
        return numbers[cells]

    def find(self, where: Located) -> tuple[np.ndarray, Located]:
        """Which points of the whole mesh lie in this rank's `part`, and where in it."""
        return self._shared.find(where)

    def on_facets(self, facets: np.ndarray) -> np.ndarray:
        """Cells x their nodes: 1 on some facets, as rows (cell of the whole mesh, local facet)."""
        return 1.0 * self._shared.on_facets(facets, self.element.nodes)

    def sampler(self, where: Located, directions: np.ndarray) -> tuple[np.ndarray, Any]:
        """Which points are in this rank's cells, and the sparse matrix that reads a wave there.

        It takes the value, or the derivative along a point's direction where that is not zero.
        """
        from scipy.sparse import csr_array

        local, found = self.find(where)
        cells, reference = found.cells, found.reference
        table = self.element.tabulate(reference)
        rows, along = table[0], directions[local].any(axis=1)
        if along.any():
            jacobians = self.part.map_each(cells[along], reference[along])[1]
            steps = np.linalg.solve(jacobians, directions[local][along, :, None])[..., 0]
            rows[along] = np.einsum("pj,jpi->pi", steps, table[1:, along])
        starts = rows.shape[1] * np.arange(len(local) + 1)
        entries = rows.astype(np.float32).ravel(), self.of_cells[cells].ravel(), starts
        return local, csr_array(entries, (len(local), self.count))


class Vector:
    """An `array` with a row for each component of each node, and columns if it has several frames.

    On one rank it starts on a cache line, which DOLFINx's own does not.
    """

    def __init__(self, layout: Any, dtype: type, components: int, frames: int) -> None:
        self.block_size, rows = components, components * (layout.size_local + layout.num_ghosts)
        shape, self._shared = (rows,) if frames == 1 else (rows, frames), None
        if layout.comm.size > 1:
            self._shared = dolfinx.la.vector(layout, components * frames, dtype=dtype)
        self.array = (
            self._shared.array.reshape(shape) if self._shared else aligned_empty(shape, dtype)
        )
        self.array[:] = 0

    def scatter_forward(self) -> None:
        """Collective: the ghosts take their owners' values."""
        if self._shared:
            self._shared.scatter_forward()

    def scatter_reverse(self) -> None:
        """Collective: the owners gain their ghosts' values."""
        if self._shared:
            self._shared.scatter_reverse(dolfinx.la.InsertMode.add)


def _around(mesh: SimplexMesh, cells: np.ndarray, layers: int) -> np.ndarray:
    """The other cells within so many layers of some."""
    near = cells
    for _ in range(layers):
        near = np.flatnonzero(np.isin(mesh.vertices, mesh.vertices[near]).any(axis=1))
    return np.setdiff1d(near, cells)
