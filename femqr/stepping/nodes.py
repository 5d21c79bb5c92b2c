"""This rank's share of a mesh and of its nodes, as DOLFINx deals them out."""

from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI

from femqr.geometry.locate import Located
from femqr.geometry.mesh import SimplexMesh
from femqr.native.kernels import aligned_empty
from femqr.stepping.distribution import Distributed
from femqr.stepping.elements import LumpedElement

_BITS = 12  # of a coordinate, by which cells are ordered


class Nodes:
    """The numbering of this rank's nodes, and their exchange with its neighbours.

    Collective. `part` has this rank's cells, which were cut from the `cells` of the whole mesh by a
    `factor`. Uncut, they may include so many layers of its neighbours' as the `halo`. `of_cells`
    has the nodes of each. The first `owned` of the `count` nodes are this rank's, and the rest are
    ghosts, among them the nodes `of_neighbours`, which are any further cells that it asks for.

    Cells follow a curve that fills space, and nodes come as the cells first use them. So those in
    use together are in the cache together, which matters on large meshes in 3D.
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
        order = _along_curve(shared.part)
        self.of_cells, self._layout = numbering.list[order], numbering.index_map
        self.owned, self.total = self._layout.size_local, self._layout.size_global
        self.halo, self._shared = halo, shared.in_order(order)
        self._number_by_first_use()
        if halo:
            added = _around(mesh, shared.parent, halo)
            self.of_cells = np.vstack([self.of_cells, self._reach(added)])
            self._shared = self._shared.with_cells(added)
        self.cells, self.part = self._shared.parent, self._shared.part
        self.of_neighbours = self.of_cells[:0] if neighbours is None else self._reach(neighbours)
        self.count = self.owned + self._layout.num_ghosts

    def _number_by_first_use(self) -> None:
        """Collective: the owned nodes. Their ghosts on other ranks learn the new numbers."""
        numbers, used = self.vector(np.float64), self.of_cells.ravel()
        first = np.full(len(numbers.array), len(used), np.int32)
        np.minimum.at(first, used, np.arange(len(used), dtype=np.int32))
        new = np.arange(len(first), dtype=np.int32)
        new[first[: self.owned].argsort()] = np.arange(self.owned)
        numbers.array[:] = new + float(self._layout.local_range[0])
        numbers.scatter_forward()
        self.of_cells = new[self.of_cells]
        self._set_ghosts(numbers.array[self.owned :].astype(np.int64))

    def _set_ghosts(self, ghosts: np.ndarray) -> None:
        """Collective: by their numbers among all ranks' nodes."""
        ends = np.cumsum(self.comm.allgather(self.owned))
        owners = np.searchsorted(ends, ghosts, side="right").astype(np.int32)
        self._layout = dolfinx.common.IndexMap(self.comm, self.owned, ghosts, owners, 1)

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
        self._set_ghosts(known[self.owned :])
        order = known.argsort()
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


def _along_curve(mesh: SimplexMesh) -> np.ndarray:
    """Morton's order of the cells: by their coordinates' bits, taken in turns."""
    centres = mesh.nodes[mesh.vertices].mean(axis=1)
    centres -= centres.min(axis=0, initial=np.inf)
    places = (centres / (centres.max(initial=0) or 1) * (2**_BITS - 1)).astype(np.int64)
    axes = 1 << np.arange(mesh.dimension)
    keys = sum((places >> bit & 1) @ axes << mesh.dimension * bit for bit in range(_BITS))
    return np.argsort(keys, kind="stable")


def _around(mesh: SimplexMesh, cells: np.ndarray, layers: int) -> np.ndarray:
    """The other cells within so many layers of some."""
    near = cells
    for _ in range(layers):
        near = np.flatnonzero(np.isin(mesh.vertices, mesh.vertices[near]).any(axis=1))
    return np.setdiff1d(near, cells)
