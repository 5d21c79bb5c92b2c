from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

from femqr.errors import InputError
from femqr.meshing.msh.reader import read_mesh
from femqr.meshing.msh.writer import write_mesh
from femqr.meshing.session import gmsh_session
from femqr.meshing.shapes import mesh_shape
from femqr.problem.domain import Ball, Box, Disk

DISK = Disk(1, wall="open")


def size_in_gmsh(gmsh, dimension):
    (code,), (tags,), _ = gmsh.model.mesh.getElements(dimension)
    if dimension == 0:
        return len(tags)
    points, weights = gmsh.model.mesh.getIntegrationPoints(code, "Gauss6")
    return (gmsh.model.mesh.getJacobians(code, points)[1].reshape(len(tags), -1) @ weights).sum()


@pytest.mark.parametrize(
    ("shape", "volume", "wall"),
    [
        (Box([1], [3], wall="open"), 2, 2),
        (Box([0, 0, 0], [1, 1, 2], wall="open"), 2, 10),
        (DISK, np.pi, 2 * np.pi),
        (Ball(1, wall="open"), 4 * np.pi / 3, 4 * np.pi),
    ],
)
def test_femqr_gmsh_and_dolfinx_read_it_back(tmp_path, shape, volume, wall):
    from dolfinx.io.gmsh import model_to_mesh

    mesh, path = mesh_shape(shape, None), tmp_path / "new" / "cavity.msh"
    write_mesh(path, mesh)
    again = read_mesh(path)
    np.testing.assert_allclose(again.nodes[again.cells], mesh.nodes[mesh.cells], atol=1e-13)

    with gmsh_session() as gmsh:
        gmsh.merge(str(path))
        assert size_in_gmsh(gmsh, mesh.dimension) == pytest.approx(volume, rel=2e-3)
        assert size_in_gmsh(gmsh, mesh.dimension - 1) == pytest.approx(wall, rel=2e-3)
        loaded = model_to_mesh(gmsh.model, MPI.COMM_SELF, 0, gdim=mesh.dimension)
    assert set(loaded.physical_groups) == {"cavity", "wall"}
    assert len(loaded.cell_tags.values) == len(mesh.cells)
    assert len(loaded.facet_tags.values) == len(mesh.wall_facets)


def test_groups_survive(tmp_path):
    mesh = mesh_shape(DISK, None)
    groups = np.array([0, 2, 5])[np.arange(len(mesh.cells)) % 3]
    write_mesh(tmp_path / "a.msh", replace(mesh, groups=groups, group_names={"gel": 2, "5": 5}))
    again = read_mesh(tmp_path / "a.msh")
    assert again.group_names == {"gel": 2, "5": 5, "cavity": 6}
    assert again.volumes[again.groups == 2].sum() == pytest.approx(mesh.volumes[groups == 2].sum())


@pytest.mark.parametrize("name", [".", "file/below.msh"])
def test_an_unwritable_place_is_refused_and_left_as_it_was(tmp_path, name):
    (tmp_path / "file").write_text("kept")
    with pytest.raises(InputError, match="cannot write the mesh"):
        write_mesh(tmp_path / name, mesh_shape(DISK, None))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
