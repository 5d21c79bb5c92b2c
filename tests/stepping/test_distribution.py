"""A coarse mesh that the ranks refine, against the same refinement of the whole."""

import numpy as np
import pytest
from mpi4py import MPI

import femqr
from femqr.geometry.locate import locate
from femqr.geometry.subdivide import subdivide
from femqr.meshing.shapes import mesh_shape
from femqr.stepping.distribution import Distributed

pytestmark = pytest.mark.mpi

WORLD = MPI.COMM_WORLD
DISK, BALL = femqr.Disk(1, wall="neumann"), femqr.Ball(1, wall="neumann")


@pytest.mark.parametrize(("domain", "factor"), [(DISK, 1), (DISK, 5), (BALL, 2), (BALL, 3)])
def test_the_ranks_parts_are_the_refined_mesh(domain, factor):
    coarse = mesh_shape(domain, None)
    shared, whole = Distributed.of(WORLD, coarse, factor), subdivide(coarse, factor)
    dimension, topology = coarse.dimension, shared.topology.topology
    assert WORLD.allreduce(shared.part.volumes.sum()) == pytest.approx(whole.volumes.sum())
    # Neighbours share their vertices, and DOLFINx's cells are the part's, corner by corner.
    assert topology.index_map(0).size_global == len(np.unique(whole.vertices))
    geometry = shared.topology.geometry
    corners = geometry.x[geometry.dofmaps[0], :dimension]
    assert abs(corners - shared.part.nodes[shared.part.vertices]).max() < 0.1

    points = np.random.default_rng(0).uniform(-0.57, 0.57, (40, dimension))
    local, where = shared.find(locate(coarse, points)[1])
    assert sorted(WORLD.allreduce(local.tolist())) == list(range(len(points)))
    found = shared.part.map_each(where.cells, where.reference)[0]
    np.testing.assert_allclose(found, points[local], atol=1e-7)

    on_wall = shared.on_facets(coarse.wall_facets, coarse.reference_nodes)
    radii = np.linalg.norm(shared.part.nodes[shared.part.cells], axis=-1)
    assert abs(radii[on_wall] - 1).max(initial=0) < 1e-2
    assert WORLD.allreduce(on_wall.sum()) >= len(whole.wall_facets) * dimension
