from pathlib import Path

import numpy as np
import pytest

from femqr.meshing.msh.reader import read_mesh
from femqr.meshing.quality import determinant_range

OCC = 'SetFactory("OpenCASCADE"); Mesh.MeshSizeMax = 0.4; '
RING = OCC + (
    "Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.4}; Mesh.MeshSizeMax = 0.2; "
    "BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; } "
)
HALVES = OCC + (
    "Rectangle(1) = {0, 0, 0, 2, 1}; Rectangle(2) = {2, 0, 0, 1, 1}; Coherence; "
    'Physical Surface("all", 1) = {1, 2}; Physical Surface("Gewebe ü", 7) = {2}; '
    'Physical Curve("side", 7) = {1};'
)
COLUMN = OCC + "Disk(1) = {0, 0, 0, 1}; Extrude {0, 0, 1} { Surface{1}; Layers{2}; Recombine; } "
FORMATS = pytest.mark.parametrize("form", [(2.2, False), (2.2, True), (4.1, False), (4.1, True)])


def wall_size(mesh):
    """The length or area of the straight wall, which any inner mismatch would add to."""
    corners = [np.delete(mesh.vertices[cell], facet) for cell, facet in mesh.wall_facets]
    edges = np.diff(mesh.nodes[corners], axis=1)
    return np.sqrt(np.linalg.det(edges @ edges.mT)).sum() / (mesh.dimension - 1)


@FORMATS
def test_a_cell_in_two_groups_is_read_once_and_takes_the_smaller(from_gmsh, form):
    mesh = read_mesh(from_gmsh(HALVES, *form))
    assert mesh.group_names == {"all": 1, "Gewebe ü": 7}
    assert [mesh.volumes[mesh.groups == g].sum() for g in (1, 7)] == pytest.approx([2, 1])


@FORMATS
def test_parametric_nodes_and_no_groups(from_gmsh, form):
    mesh = read_mesh(from_gmsh(RING + "Mesh.ElementOrder = 2; Mesh.SaveParametric = 1;", *form))
    assert (mesh.dimension, mesh.order, mesh.group_names) == (2, 2, {})
    assert not mesh.groups.any()
    assert mesh.volumes.sum() == pytest.approx(0.84 * np.pi, rel=1e-4)


@FORMATS
def test_a_partitioned_mesh_is_one_cavity(from_gmsh, form):
    mesh = read_mesh(from_gmsh(HALVES, *form, partitions=3))
    assert [mesh.volumes[mesh.groups == g].sum() for g in (1, 7)] == pytest.approx([2, 1])


@pytest.mark.parametrize("order", [2, 3, 5])
@pytest.mark.parametrize(
    "cells",
    [
        "",
        "Mesh.RecombineAll = 1;",
        "Mesh.RecombineAll = 1; Mesh.RecombinationAlgorithm = 0; Mesh.SecondOrderIncomplete = 1;",
    ],
)
def test_plane_cells_keep_their_curvature(from_gmsh, cells, order):
    mesh = read_mesh(from_gmsh(RING + cells + f"Mesh.ElementOrder = {order};"))
    assert mesh.order == min(order, 3)
    assert mesh.volumes.sum() == pytest.approx(0.84 * np.pi, rel=1e-4)
    assert wall_size(mesh) == pytest.approx(2.8 * np.pi, rel=0.01)


@pytest.mark.parametrize(
    "cells",
    [
        "Mesh.ElementOrder = 2;",
        "Mesh.ElementOrder = 2; Recombine Surface{1};",
        "Mesh.ElementOrder = 2; Recombine Surface{1}; Mesh.SecondOrderIncomplete = 1;",
        "Mesh.ElementOrder = 3;",
        "Mesh.ElementOrder = 4; Recombine Surface{1}; Mesh.RecombinationAlgorithm = 0;",
    ],
)
def test_prisms_and_hexahedra_keep_their_curvature(from_gmsh, cells):
    mesh = read_mesh(from_gmsh(COLUMN + cells, binary=True))
    assert mesh.volumes.sum() == pytest.approx(np.pi, rel=2e-4)
    assert wall_size(mesh) == pytest.approx(4 * np.pi, rel=0.03)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_hexahedra_pyramids_and_tetrahedra_fit_together(from_gmsh, order):
    script = f"""
        Point(1) = {{0, 0, 0}}; Extrude {{1, 0, 0}} {{ Point{{1}}; Layers{{3}}; }}
        face[] = Extrude {{0, 1, 0}} {{ Curve{{1}}; Layers{{3}}; Recombine; }};
        block[] = Extrude {{0, 0, 1}} {{ Surface{{face[1]}}; Layers{{2}}; Recombine; }};
        Extrude {{0, 0, 1}} {{ Surface{{block[0]}}; }}
        Mesh.MeshSizeMax = 0.4; Mesh.ElementOrder = {order};"""
    mesh = read_mesh(from_gmsh(script))
    assert (mesh.volumes.sum(), wall_size(mesh)) == pytest.approx((2, 10))


def test_hexahedra_fit_together_however_they_are_numbered(from_lists):
    cube = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]] * 2) + np.repeat(
        [[0, 0, 0], [0, 0, 1]], 4, axis=0
    )
    number = np.random.default_rng(1).permutation(125).reshape(5, 5, 5)
    points = np.array(list(np.ndindex(5, 5, 5)))[number.ravel().argsort()]
    cells = [(5, *number[tuple((cube + start).T)]) for start in np.ndindex(4, 4, 4)]
    mesh = read_mesh(from_lists(points, cells))
    assert (mesh.volumes.sum(), wall_size(mesh)) == pytest.approx((64, 96))


def test_a_quadrangle_is_cut_through_its_reflex_corner(from_lists):
    mesh = read_mesh(from_lists([[2, 0], [0.5, 0.5], [0, 2], [0, 0]], [(3, 0, 1, 2, 3)]))
    assert mesh.volumes.sum() == pytest.approx(1)


@pytest.mark.parametrize("flat_axis", [0, 1, 2])
def test_any_coordinate_plane_either_orientation_and_unused_nodes(from_lists, flat_axis):
    plane = np.insert([[0, 0], [2, 0], [2, 1], [0, 1]], flat_axis, 5, axis=1)
    mesh = read_mesh(from_lists([*plane, [9, 9, 9]], [(2, 0, 1, 2), (2, 0, 3, 2), (15, 4)]))
    assert mesh.nodes.tolist() == [[0, 0], [2, 0], [2, 1], [0, 1]]
    assert determinant_range(mesh)[0] == pytest.approx([2, 2])


def test_an_interval(from_lists):
    mesh = read_mesh(from_lists([[0, 3], [0, 1], [0, 2]], [(1, 0, 2), (1, 1, 2)]))
    assert mesh.bounds.tolist() == [[1], [3]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_from_windows(from_gmsh, encoding):
    path = from_gmsh(HALVES)
    expected = read_mesh(path)
    path.write_text(path.read_text("utf-8"), encoding, newline="\r\n")
    np.testing.assert_array_equal(read_mesh(path).nodes, expected.nodes)
    assert read_mesh(path).group_names == expected.group_names


@pytest.mark.parametrize(
    ("name", "group", "volume"),
    [
        ("square", "cavity", 4),
        ("disk", "cavity", np.pi),
        ("smooth", "tissue", np.pi * 0.45 * 0.32),
        ("cavity", "cavity", np.pi * 1.6**2 * (1 - 1.6 / 3)),
    ],
)
def test_the_shipped_sources(from_gmsh, name, group, volume):
    mesh = read_mesh(from_gmsh((Path(__file__).parents[3] / f"meshes/{name}.geo").read_text()))
    inside = mesh.groups == mesh.group_names[group]
    assert mesh.volumes[inside].sum() == pytest.approx(volume, rel=2e-4)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_incomplete_tetrahedra(from_gmsh, order):
    ball = 'SetFactory("OpenCASCADE"); Mesh.MeshSizeMax = 0.7; Sphere(1) = {0, 0, 0, 1};'
    path = from_gmsh(f"{ball} Mesh.ElementOrder = {order}; Mesh.SecondOrderIncomplete = 1;")
    assert read_mesh(path).volumes.sum() == pytest.approx(4 / 3 * np.pi, rel=3e-4)


def test_the_version_as_netgen_writes_it(from_lists):
    path = from_lists([[0, 0], [1, 0], [1, 1], [0, 1]], [(2, 0, 1, 2), (2, 0, 2, 3)])
    path.write_text(path.read_text().replace("2.2 0 8", "2.000000 0 8"))
    assert read_mesh(path).volumes.sum() == pytest.approx(1)
