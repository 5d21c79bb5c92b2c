"""Mesh files made by Gmsh itself, or written out from lists."""

import numpy as np
import pytest

from femqr.meshing.session import gmsh_session


@pytest.fixture
def from_gmsh(tmp_path):
    """Mesh a Gmsh script and give the path of the saved file."""

    def make(script, version=4.1, binary=False, partitions=0):
        source, path = tmp_path / "source.geo", tmp_path / "made.msh"
        source.write_text(script + "\n")
        options = {"Mesh.MshFileVersion": version, "Mesh.Binary": binary, "General.AbortOnError": 0}
        with gmsh_session(options) as gmsh:
            gmsh.merge(str(source))
            gmsh.model.mesh.generate(3)
            if partitions:
                gmsh.model.mesh.partition(partitions)
            gmsh.write(str(path))
        return path

    return make


@pytest.fixture
def from_lists(tmp_path):
    """Write format 2.2 from coordinates and rows of an element type and nodes counted from 0."""

    def make(points, elements):
        points = np.array(points, dtype=float)
        points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", str(len(points))]
        lines += [f"{i} {x} {y} {z}" for i, (x, y, z) in enumerate(points.tolist(), 1)]
        lines += ["$EndNodes", "$Elements", str(len(elements))]
        for i, (code, *nodes) in enumerate(elements, 1):
            lines.append(f"{i} {code} 2 0 1 " + " ".join(str(node + 1) for node in nodes))
        path = tmp_path / "listed.msh"
        path.write_text("\n".join([*lines, "$EndElements", ""]))
        return path

    return make
