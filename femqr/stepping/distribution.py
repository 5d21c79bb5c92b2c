"""A coarse mesh dealt out to the ranks, each of which refines its own part."""

from dataclasses import dataclass, replace
from typing import Any

import basix.ufl
import dolfinx
import numpy as np
import ufl
from mpi4py import MPI

from femqr.fem.partition import cell_partitioner
from femqr.geometry.locate import Located, locate
from femqr.geometry.mesh import SimplexMesh, cell_type, geometry_element
from femqr.geometry.subdivide import reference_pieces, subdivide
from femqr.meshing.elements import barycentric
from femqr.runtime.parallel import share


@dataclass(frozen=True, eq=False)
class Distributed:
    """This rank's cells of a `whole` mesh, each of which was cut into the same `pieces`.

    `topology` is DOLFINx's mesh of them. In its order, each has its `parent` in the whole mesh, and
    is a `piece` of that.
    """

    whole: SimplexMesh
    pieces: SimplexMesh
    topology: Any
    parent: np.ndarray
    piece: np.ndarray
    part: SimplexMesh

    @classmethod
    def of(cls, comm: MPI.Intracomm, whole: SimplexMesh, factor: int) -> "Distributed":
        """Collective: with each edge cut into `factor` parts."""
        used, vertices = np.unique(whole.vertices, return_inverse=True)
        some = [share(count, comm.size, comm.rank) for count in (len(whole.cells), len(used))]
        given = vertices.reshape(whole.vertices.shape)[some[0]], whole.nodes[used[some[1]]]
        coarse = _created(comm, *given, cell_partitioner(dolfinx.mesh.GhostMode.none))
        parent = np.array(coarse.topology.original_cell_index)
        part = _with_only(whole, parent)
        pieces = reference_pieces(whole.dimension, factor)
        if factor == 1:
            return cls(whole, pieces, coarse, parent, np.zeros(len(parent), int), part)

        cells, points = _refined(coarse, pieces, factor)
        here = dolfinx.graph.adjacencylist(np.full((len(cells), 1), comm.rank, np.int32))
        fine = _created(comm, cells, points, lambda *_: here._cpp_object)
        first = comm.exscan(len(parent) * len(pieces.cells)) or 0
        order = np.array(fine.topology.original_cell_index) - first
        part = subdivide(whole.part(parent), factor) if len(parent) else part
        part = _with_only(part, order)
        cells, piece = np.divmod(order, len(pieces.cells))
        return cls(whole, pieces, fine, parent[cells], piece, part)

    def in_order(self, order: np.ndarray) -> "Distributed":
        """With its cells in another order, and so without the `topology`."""
        part = _with_only(self.part, order)
        return Distributed(
            self.whole, self.pieces, None, self.parent[order], self.piece[order], part
        )

    def with_cells(self, added: np.ndarray) -> "Distributed":
        """With further cells of a mesh that was not cut."""
        parent, whole = np.r_[self.parent, added], self.whole
        part = _with_only(whole, parent)
        return replace(self, parent=parent, piece=0 * parent, part=part)

    def find(self, where: Located) -> tuple[np.ndarray, Located]:
        """Which points of the whole mesh lie in this rank's `part`, and where in it."""
        count, keys, reference = len(self.pieces.cells), where.cells, where.reference
        if count > 1 and len(keys):
            inside = reference.clip(0)
            within = locate(self.pieces, inside / np.maximum(inside.sum(axis=1), 1)[:, None])[1]
            keys, reference = count * keys + within.cells, within.reference
        own = count * self.parent + self.piece
        local, order = np.flatnonzero(np.isin(keys, own)), own.argsort()
        return local, Located(order[np.searchsorted(own[order], keys[local])], reference[local])

    def on_facets(self, facets: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """Cells x points: which reference points lie on some facets (cell, side) of the whole."""
        chosen = np.zeros(self.whole.vertices.shape, bool)
        chosen[*facets.T] = True
        places = self.pieces.map(reference)  # side i of a simplex faces its corner i
        on_side = np.concatenate([1 - places.sum(axis=2, keepdims=True), places], axis=2) < 1e-9
        return np.asarray((on_side[self.piece] & chosen[self.parent, None]).any(axis=2))


def _with_only(mesh: SimplexMesh, cells: np.ndarray) -> SimplexMesh:
    """Those cells, in that order. Unlike in `SimplexMesh.part`, all nodes stay."""
    return replace(mesh, cells=mesh.cells[cells], groups=mesh.groups[cells])


def _refined(coarse: Any, pieces: SimplexMesh, factor: int) -> tuple[np.ndarray, np.ndarray]:
    """The pieces' vertices in a numbering that all ranks share, and where this rank's own lie.

    They are the nodes of Lagrange elements of the degree `factor`, which DOLFINx can number.
    """
    dimension = pieces.dimension
    element = geometry_element(dimension, factor)
    numbering = dolfinx.fem.functionspace(coarse, basix.ufl.wrap_element(element)).dofmap
    layout, local = numbering.index_map, np.array(numbering.list)
    known = np.r_[np.arange(*layout.local_range), layout.ghosts]
    at_node = np.linalg.norm(pieces.nodes[:, None] - element.points, axis=-1).argmin(axis=1)
    corners = coarse.geometry.x[coarse.geometry.dofmaps[0], :dimension]
    points = np.zeros((len(known), dimension))
    points[local] = barycentric(element.points) @ corners
    cells = known[local[:, at_node[pieces.cells]]].reshape(-1, dimension + 1)
    return cells, points[: layout.size_local]


def _created(comm: MPI.Intracomm, cells: np.ndarray, points: np.ndarray, partitioner: Any) -> Any:
    dimension = points.shape[1]
    straight = ufl.Mesh(basix.ufl.element("P", cell_type(dimension), 1, shape=(dimension,)))
    return dolfinx.mesh.create_mesh(comm, cells, straight, points, partitioner)
