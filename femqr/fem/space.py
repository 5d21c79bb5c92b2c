"""Lagrange elements on a distributed mesh, and the passage to and from plain arrays."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import basix.ufl
import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from mpi4py import MPI
from petsc4py import PETSc

from femqr.fem.compilation import compile_form
from femqr.fem.partition import cell_partitioner
from femqr.geometry.locate import Located
from femqr.geometry.mesh import SimplexMesh, geometry_element
from femqr.geometry.piecewise import Piecewise, lagrange_element
from femqr.geometry.subdivide import subdivide_with_origins
from femqr.problem.wall import Wall


class Space:
    """The finite-element functions on a mesh that the ranks share.

    Collective. Its matrices and vectors cover the free unknowns: all but a Dirichlet wall's.
    `cells` has the number in `mesh` of each local cell, owned ones first. `dofs` has, for each
    local cell and Lagrange point, the global number of the free unknown, or -1. Where `wall` is
    mixed, `wall_at` gives it at points.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        mesh: SimplexMesh,
        degree: int,
        wall: Wall,
        wall_at: Callable[[np.ndarray], Wall] | None = None,
    ) -> None:
        self.comm, self.mesh, self.degree, self.wall = comm, mesh, degree, wall
        self.distributed = _distribute(comm, mesh)
        element = basix.ufl.wrap_element(lagrange_element(mesh.dimension, degree))
        self.functions = dolfinx.fem.functionspace(self.distributed, element)
        topology, layout = self.distributed.topology, self.functions.dofmap.index_map
        self.cells = np.array(topology.original_cell_index)
        self.owned_cells = topology.index_map(mesh.dimension).size_local

        self._work = dolfinx.fem.Function(self.functions).x
        topology.create_connectivity(mesh.dimension - 1, mesh.dimension)
        self._fixed = dolfinx.mesh.exterior_facet_indices(topology)
        self._wall_at = wall_at if wall.is_mixed else None
        if self._wall_at is not None:
            self._fixed = self._fixed[self._wall_on(self._fixed).soft]
        self._is_constrained = bool(wall.soft.any())
        if self._is_constrained:
            self._work.array[self.wall_dofs()] = 1
        self._free = np.flatnonzero(self._work.array[: layout.size_local] == 0)
        self._free_set = PETSc.IS().createGeneral(
            (self._free + layout.local_range[0]).astype(PETSc.IntType), comm=comm
        )
        sizes = comm.allgather(len(self._free))
        self.local_size = len(self._free)
        self.size = sum(sizes)
        self.start = sum(sizes[: comm.rank])
        self.dofs = self._by_cell(self.start + np.arange(self.local_size), -1).astype(PETSc.IntType)

    def wall_dofs(self) -> np.ndarray:
        """The local numbers in `functions` of the wall's points; if it is mixed, the soft ones."""
        dofs = dolfinx.fem.locate_dofs_topological(
            self.functions, self.mesh.dimension - 1, self._fixed
        )
        return np.asarray(dofs)

    def matrix(self, form: Any) -> Any:
        """The PETSc matrix of a bilinear UFL form."""
        full = free = dolfinx.fem.petsc.assemble_matrix(compile_form(form))
        full.assemble()
        if self._is_constrained:
            free = full.createSubMatrix(self._free_set, self._free_set)
            full.destroy()
        # DOLFINx gives each matrix a communicator of its own, where PETSc never collects garbage.
        csr = free.getValuesCSR()
        free.destroy()
        return PETSc.Mat().createAIJ([(self.local_size, self.size)] * 2, csr=csr, comm=self.comm)

    def summed(self, blocks: np.ndarray, *cells: np.ndarray) -> Any:
        """The PETSc matrix that sums dense blocks, which are ... x test x trial functions.

        `cells` are the local cells of each block's rows, and of its columns. By default there is
        one block for each owned cell.
        """
        rows, columns = np.broadcast_arrays(*cells or [np.arange(self.owned_cells)] * 2)
        tests, trials = self.dofs[rows.ravel()], self.dofs[columns.ravel()]
        size, local = self.dofs.shape[1], slice(self.start, self.start + self.local_size)
        most = size * self.comm.allreduce(np.bincount(tests[tests >= 0], minlength=self.size))
        widths = self.local_size, self.size - self.local_size
        room = [np.minimum(most[local], width).astype(PETSc.IntType) for width in widths]
        matrix = PETSc.Mat().createAIJ([(self.local_size, self.size)] * 2, nnz=room, comm=self.comm)
        # On a rank without rows this would be off, and PETSc hangs if the ranks differ in it.
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
        matrix.setValuesRCV(tests, trials, blocks.reshape(-1, size * size), addv=True)
        matrix.assemble()
        compact = matrix.copy()
        matrix.destroy()
        return compact

    @cached_property
    def neighbours(self) -> np.ndarray:
        """The local cell and its side that lie across each side; on the wall, that side itself.

        It is 2 x owned cells x sides.
        """
        across = np.indices((len(self.mesh.cells), self.mesh.dimension + 1))
        first, second = self.mesh.inner_facets.mT
        across[:, *first], across[:, *second] = second, first
        local = np.zeros(len(self.mesh.cells), int)
        local[self.cells] = np.arange(len(self.cells))
        cells, sides = across[:, self.cells[: self.owned_cells]]
        return np.array([local[cells], sides])

    @cached_property
    def wall_numbers(self) -> np.ndarray:
        """For owned cells x sides: the place of the wall's kind in `wall.kinds`; -1 inside."""
        on_wall = self.neighbours[0] == np.arange(self.owned_cells)[:, None]
        numbers = np.where(on_wall, self.wall.numbers[0], -1)
        if self._wall_at is not None:
            dimension = self.mesh.dimension
            facets = self.distributed.topology.connectivity(dimension, dimension - 1).array
            facets = facets.reshape(-1, dimension + 1)[: self.owned_cells]
            numbers[on_wall] = self._wall_on(facets[on_wall]).numbers
        return numbers

    def _wall_on(self, facets: np.ndarray) -> Wall:
        if self._wall_at is None or not len(facets):
            return self.wall[np.zeros(len(facets), int)]
        dimension = self.mesh.dimension
        middles = dolfinx.mesh.compute_midpoints(self.distributed, dimension - 1, facets)
        return self._wall_at(middles[:, :dimension])

    def observation(
        self, where: Located, normals: np.ndarray | None = None
    ) -> tuple[Any, np.ndarray]:
        """The PETSc matrix that takes values at points, or derivatives along their normals.

        A point's row belongs to the rank that owns its cell. Also returned are the indices of this
        rank's points, in the order of its rows.
        """
        numbers = np.full(len(self.mesh.cells), -1)
        numbers[self.cells[: self.owned_cells]] = np.arange(self.owned_cells)
        local = np.flatnonzero(numbers[where.cells] >= 0)
        cells, reference = where.cells[local], where.reference[local]
        columns = self.dofs[numbers[cells]]
        rows = np.zeros(columns.shape)
        if len(local):
            table = lagrange_element(self.mesh.dimension, self.degree).tabulate(1, reference)[
                ..., 0
            ]
            rows = table[0]
            if normals is not None:
                jacobians = self.mesh.map_each(cells, reference)[1]
                directions = np.linalg.solve(jacobians, normals[local, :, None])[..., 0]
                rows = np.einsum("pj,jpi->pi", directions, table[1:])
        order = columns.argsort(axis=1)
        columns, rows = np.take_along_axis(columns, order, 1), np.take_along_axis(rows, order, 1)
        free = columns >= 0
        starts = np.r_[0, free.sum(axis=1).cumsum()].astype(PETSc.IntType)
        sizes = ((len(local), len(where.cells)), (self.local_size, self.size))
        csr = (starts, columns[free], rows[free])
        return PETSc.Mat().createAIJ(sizes, csr=csr, comm=self.comm), local

    def gather(self, vectors: np.ndarray) -> Piecewise:
        """The functions with these local free values (functions x local size), on every rank."""
        local = np.array([self._by_cell(v, 0)[: self.owned_cells] for v in vectors])
        whole = np.empty((len(vectors), len(self.mesh.cells), self.dofs.shape[1]))
        for cells, values in self.comm.allgather((self.cells[: self.owned_cells], local)):
            whole[:, cells] = values
        return Piecewise(self.mesh, self.degree, whole)

    def _by_cell(self, free_values: np.ndarray, fixed_value: float) -> np.ndarray:
        self._work.array[:] = fixed_value
        self._work.array[self._free] = free_values
        self._work.scatter_forward()
        return self._work.array[self.functions.dofmap.list]


def _distribute(comm: MPI.Intracomm, mesh: SimplexMesh) -> Any:
    # All cells are given as cubic, so that straight and curved meshes share the compiled forms.
    if mesh.order < 3:
        mesh = subdivide_with_origins(mesh, 1, 3)[0]
    element = basix.ufl.wrap_element(geometry_element(mesh.dimension, mesh.order))
    domain = ufl.Mesh(basix.ufl.blocked_element(element, shape=(mesh.dimension,)))
    part = slice(None if comm.rank == 0 else 0)
    partitioner = cell_partitioner(dolfinx.mesh.GhostMode.shared_facet)
    return dolfinx.mesh.create_mesh(comm, mesh.cells[part], domain, mesh.nodes[part], partitioner)
