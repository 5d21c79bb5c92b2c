"""A domain's mesh as a Gmsh file."""

import os
from dataclasses import replace

from mpi4py import MPI

from femqr.api.arguments import require
from femqr.meshing.model import Model
from femqr.meshing.msh import writer
from femqr.problem import checks
from femqr.problem.domain import Domain
from femqr.problem.medium import Medium
from femqr.problem.wall import Wall
from femqr.runtime.parallel import on_root

_DEFAULT_SIZE = {1: 0.05, 2: 0.15, 3: 0.35}  # in half-widths


def write_mesh(
    path: str | os.PathLike[str],
    domain: Domain,
    mesh_size: float | None = None,
    *,
    comm: MPI.Intracomm | None = None,
) -> None:
    """Collective: save a mesh of the domain as a .msh file, in the user's units.

    The default size suits about 35 modes; a MeshFile is then written as it was understood.
    """
    require(domain=domain)
    comm = MPI.COMM_WORLD if comm is None else comm
    is_elastic = bool(Wall.named(domain.wall_kinds).shells)  # which lies outside the domain
    model = Model(comm, replace(domain, wall="neumann") if is_elastic else domain, Medium(1))
    if mesh_size is not None:
        mesh = model.mesh(checks.positive("mesh_size", mesh_size) / model.scaling.length)
    else:
        mesh = (
            model.coarse_mesh if model.has_own_mesh else model.mesh(_DEFAULT_SIZE[model.dimension])
        )
    unscaled = mesh.with_nodes(model.scaling.unscale(mesh.nodes))
    on_root(comm, lambda: writer.write_mesh(os.fspath(path), unscaled))
