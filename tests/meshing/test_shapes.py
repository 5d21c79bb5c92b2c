import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from femqr.errors import InputError
from femqr.geometry.wall import on_facets, wall_quadrature
from femqr.meshing.lattice import lattice_mesh
from femqr.meshing.msh.soundness import check_soundness
from femqr.meshing.quality import determinant_range
from femqr.meshing.shapes import mesh_shape
from femqr.problem.domain import Ball, Box, Disk, Ellipse, Polar, Spline

WALL = {"wall": "neumann"}
KIDNEY = np.array([[0, 0], [2, 0], [2, 1], [1, 0.6], [0, 1]])
TILTED_SQUARE = "1 / max(abs(cos(theta - 0.3)), abs(sin(theta - 0.3)))"


@pytest.mark.parametrize(
    ("shape", "size", "volume", "order"),
    [
        (Box([2], [5], **WALL), 0.2, 3, 1),
        (Box([0, 1], [3, 2], **WALL), 0.2, 3, 1),
        (Box([0, 0, 0], [1, 2, 3], **WALL), 0.6, 6, 1),
        (Disk(2, [5, -1], **WALL), 0.3, 4 * np.pi, 3),
        (Ellipse([1, 0.3], **WALL), 0.1, 0.3 * np.pi, 3),
        (Ball(1, [1, 2, 3], **WALL), 0.36, 4 * np.pi / 3, 3),
        (Ellipse([0.7, 1, 0.5], **WALL), 0.3, 1.4 * np.pi / 3, 3),
        (Polar("1 + 0.15 * cos(3 * theta)", **WALL), 0.17, np.pi * (1 + 0.15**2 / 2), 3),
        (Polar(lambda theta: 2 + np.sin(theta), **WALL), 0.3, 4.5 * np.pi, 3),
        (Polar(TILTED_SQUARE, **WALL), 0.17, 4, 3),
    ],
)
def test_volume_and_edge_length(shape, size, volume, order):
    mesh, coarse_mesh = mesh_shape(shape, size), mesh_shape(shape, None)
    check_soundness(mesh)
    assert mesh.order == order
    assert mesh.volumes.sum() == pytest.approx(volume, rel=2e-4)
    assert 0.8 * size < mesh.sizes.mean() < 1.25 * size
    assert coarse_mesh.volumes.sum() == pytest.approx(volume, rel=2e-3)
    assert len(coarse_mesh.cells) < 350


def test_shapes_are_where_they_were_put():
    box = mesh_shape(Box([0.1, 0.7], [0.3, 1.1], **WALL), 0.05)
    assert box.bounds.tolist() == [[0.1, 0.7], [0.3, 1.1]]
    ellipsoid = mesh_shape(Ellipse([0.7, 1, 0.5], [1, 2, 3], **WALL), 0.4)
    np.testing.assert_allclose(ellipsoid.bounds, [[0.3, 1, 2.5], [1.7, 3, 3.5]], atol=2e-3)
    egg = mesh_shape(Polar("2 + sin(theta)", [10, 0], **WALL), 0.3)
    np.testing.assert_allclose(egg.bounds[:, 1], [-1, 3], atol=1e-3)


def test_the_wall_converges_at_fourth_order():
    sizes = [0.4, 0.2, 0.1]
    errors = [abs(mesh_shape(Disk(1, **WALL), h).volumes.sum() - np.pi) for h in sizes]
    assert 3.7 < np.polyfit(np.log(sizes), np.log(errors), 1)[0] < 4.3


@pytest.mark.parametrize("size", [0.6, 0.42, 0.4, 0.27])
def test_a_balls_wall_has_no_kinks(size):
    mesh = mesh_shape(Ball(1, **WALL), size)
    facets = np.arange(len(mesh.wall_facets))
    corners = np.tile([[0.0, 0], [1, 0], [0, 1]], (len(facets), 1))
    wall = on_facets(mesh, facets.repeat(3), corners)[0]
    assert np.linalg.norm(wall.normals - wall.points, axis=1).max() < 0.05


def test_the_cube_has_few_cells_and_no_slivers():
    mesh = mesh_shape(Box([-1] * 3, [1] * 3, **WALL), 0.36)
    assert len(mesh.cells) < 1450
    assert (mesh.volumes / (mesh.sizes**3 / 72**0.5)).min() > 0.35


@pytest.mark.parametrize("points", [KIDNEY, KIDNEY[::-1], np.r_[KIDNEY, KIDNEY[:1]]])
def test_a_spline_is_the_periodic_cubic_through_its_points(points):
    closed = np.r_[KIDNEY, KIDNEY[:1]]
    knots = np.r_[0, np.linalg.norm(np.diff(closed, axis=0), axis=1).cumsum()]
    x, y = CubicSpline(knots, closed, bc_type="periodic")(np.linspace(0, knots[-1], 20001)).T
    mesh = mesh_shape(Spline(points, **WALL), 0.17)
    assert mesh.volumes.sum() == pytest.approx(np.trapezoid(x, y), rel=2e-5)


@pytest.mark.parametrize(
    ("shape", "volume"),
    [
        (Polar("1 + 0.5 * cos(12 * theta)", **WALL), 1.125 * np.pi),
        (Polar("1.05 + cos(2 * theta)", **WALL), (1.05**2 + 0.5) * np.pi),
        (Ellipse([1, 0.02], **WALL), 0.02 * np.pi),
        (Ellipse([1, 1, 0.05], **WALL), 0.2 * np.pi / 3),
    ],
)
def test_sharp_bends_give_valid_cells_and_refine_only_locally(shape, volume):
    mesh = mesh_shape(shape, 0.3)
    least, greatest = determinant_range(mesh)
    assert (least > 0.2 * greatest).all()
    assert mesh.volumes.sum() == pytest.approx(volume, rel=2e-3)
    assert len(mesh.cells) < 3000


@pytest.mark.parametrize(
    "shape",
    [
        lambda s: Box([0.3 * s, 0], [2.1 * s, 1.3 * s], **WALL),
        lambda s: Box([0, 0, 0], [1.1 * s, 0.7 * s, 0.9 * s], **WALL),
        lambda s: Disk(1.1 * s, [0.3 * s, 0], **WALL),
        lambda s: Ellipse([0.7 * s, 0.6 * s, 0.5 * s], **WALL),
        lambda s: Polar(f"{s} * (1 + 0.3 * cos(3 * theta))", **WALL),
        lambda s: Spline(KIDNEY * s, **WALL),
    ],
)
def test_units_do_not_change_the_mesh(shape):
    metres, millimetres = (mesh_shape(shape(s), 0.23 * s) for s in (0.013, 13.0))
    np.testing.assert_array_equal(metres.cells, millimetres.cells)
    np.testing.assert_allclose(1000 * metres.nodes, millimetres.nodes, atol=1e-8)


@pytest.mark.parametrize(
    ("shape", "size", "message"),
    [
        (Polar("cos(theta)", **WALL), 0.2, "radius is -.* positive"),
        (Polar("1 / theta", **WALL), 0.2, "radius is inf"),
        (Polar("1 + theta", **WALL), 0.2, "periodic"),
        (Polar("1 + (sin(theta) > 0.5)", **WALL), 0.2, "jumps at theta = 0.5236"),
        (Polar(lambda theta: [1, 2], **WALL), 0.2, "one real number for each angle"),
        (Polar("1 + 0.1 * cos(900 * theta)", **WALL), 0.2, "bends too sharply"),
        (Spline([[0, 0], [1, 1], [1, 0], [0, 1]], **WALL), 0.2, "crosses itself"),
        (Spline([[0, 0], [1, 1], [2, 2]], **WALL), 0.2, "one line"),
        (Box([0, 0], [20, 0.01], **WALL), 1, "too thin"),
        (Ball(20, **WALL), 0.002, "mesh_size = 0.002 would make about .* units"),
        (Disk(1, **WALL), 0, "mesh_size must be positive"),
    ],
)
def test_refusals(shape, size, message):
    with pytest.raises(InputError, match=message):
        mesh_shape(shape, size)


def test_a_lattice_fills_its_brick_with_nearly_equal_cells():
    mesh = lattice_mesh(np.array([[-1, 0, 2], [1, 1.5, 3]]), 0.2)
    assert mesh.volumes.sum() == pytest.approx(3)
    assert wall_quadrature(mesh, 1)[1].sum() == pytest.approx(13)  # so no cells fail to meet
    assert mesh.surface_to_volume.max() < 1.2 * mesh.surface_to_volume.min()
