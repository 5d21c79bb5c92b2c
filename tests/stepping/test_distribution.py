"""A coarse mesh that the ranks refine, against the same refinement of the whole."""

import numpy as np
import pytest
from mpi4py import MPI
from open_water import error, ring
from steppers import dot_products, propagator, traces_of

import femqr
from femqr.geometry.locate import locate
from femqr.geometry.subdivide import subdivide
from femqr.meshing.shapes import mesh_shape
from femqr.stepping import region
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


@pytest.mark.parametrize(
    ("domain", "radius"),
    [
        (femqr.Disk(1, wall=0.6), 1),
        (femqr.Disk(1, wall="dirichlet"), 1),
        (femqr.Box([-1, -1], [1, 1], wall={"ymin": "neumann", "default": "open"}), 0.9),
        (femqr.Box([-1, -1], [1, 1], wall="open"), 2.5),
    ],
    ids=["leaky", "soft", "half open", "far sensors"],
)
def test_waves_on_a_refined_mesh_are_those_on_a_fine_one(domain, radius, monkeypatch):
    def traces():
        stepper = propagator(domain, femqr.Medium(1), ring(radius, 5), 4, 0.08, cutoff=20)[0]
        there, back = dot_products(stepper)
        assert there == pytest.approx(back, rel=2e-4)
        return traces_of(stepper, lambda x, y: np.exp(-((x - 0.2) ** 2 + y**2) / 0.06)), stepper

    whole, _ = traces()
    monkeypatch.setitem(region._MOST_WHOLE, 2, 200)
    refined, stepper = traces()
    assert len(np.unique(stepper.nodes.cells)) * 9 <= len(stepper.nodes.cells)
    assert error(refined, whole) < (5e-3 if radius <= 1 else 0.01)  # on another Kirchhoff surface
