import numpy as np
import pytest
from mpi4py import MPI

import femqr
from femqr.geometry.locate import locate
from femqr.geometry.piecewise import Piecewise, lagrange_element
from femqr.geometry.raster import Raster
from femqr.geometry.subdivide import subdivide
from femqr.geometry.wall import nearest_on_wall, wall_quadrature
from femqr.meshing.shapes import mesh_shape

ROUND = {
    1: femqr.Box([-1], [1], wall="neumann"),
    2: femqr.Disk(1, wall="neumann"),
    3: femqr.Ball(1, wall="neumann"),
}


@pytest.fixture(scope="module", params=ROUND)
def mesh(request):
    return mesh_shape(ROUND[request.param], 0.4)


def test_points_are_found_where_they_are(mesh):
    points = np.random.default_rng(0).uniform(-1.2, 1.2, (2000, mesh.dimension))
    inside, where = locate(mesh, points)
    radii = np.linalg.norm(points, axis=1)
    assert inside[radii < 0.999].all()
    assert not inside[radii > 1.001].any()
    images = mesh.map_each(where.cells, where.reference)[0]
    np.testing.assert_allclose(images, points[inside], atol=1e-7)


def test_the_nearest_point_of_a_round_wall_is_along_the_radius(mesh):
    directions = np.random.default_rng(1).normal(size=(200, mesh.dimension))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    for radius in (0.97, 1, 1.03):
        wall = nearest_on_wall(mesh, radius * directions)
        np.testing.assert_allclose(wall.points, directions, atol=5e-3)
        np.testing.assert_allclose(wall.normals, directions, atol=2e-2)


def test_the_wall_obeys_the_divergence_theorem(mesh):
    wall, weights = wall_quadrature(mesh, 10)
    flux = (wall.points * wall.normals).sum(axis=1) @ weights
    assert flux == pytest.approx(mesh.dimension * mesh.volumes.sum(), rel=1e-9)


def test_subdivision_is_conforming_and_keeps_the_volume(mesh):
    fine = subdivide(mesh, 3)
    assert len(fine.cells) == 3**mesh.dimension * len(mesh.cells)
    assert len(fine.wall_facets) == 3 ** (mesh.dimension - 1) * len(mesh.wall_facets)
    assert fine.volumes.sum() == pytest.approx(mesh.volumes.sum(), rel=1e-10)


@pytest.mark.mpi
def test_a_raster_shows_the_coordinates_of_curved_cells(mesh):
    coordinates = np.moveaxis(mesh.map(lagrange_element(mesh.dimension, 3).points), -1, 0)
    bounds = np.outer([-1, 1], np.ones(mesh.dimension))
    images = Raster(MPI.COMM_WORLD, mesh, np.linspace(*bounds, 12).T).sample(
        Piecewise(mesh, 3, coordinates)
    )
    expected = np.array(np.meshgrid(*[np.linspace(-1, 1, 12)] * mesh.dimension, indexing="ij"))
    expected[:, np.linalg.norm(expected, axis=0) > 1] = np.nan
    np.testing.assert_allclose(images, expected, atol=1e-7)
