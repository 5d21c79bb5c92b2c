"""Gmsh's element types: their shapes, the order of their nodes, and their shape functions."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from femqr.errors import InputError
from femqr.meshing.session import gmsh_session

SIMPLICES = ("Point", "Line", "Triangle", "Tetrahedron")
_FAMILIES = (*SIMPLICES, "Quadrangle", "Hexahedron", "Prism", "Pyramid")
# Gmsh has no shape functions for incomplete pyramids above order 2.
_UNUSABLE = range(125, 132)


@dataclass(frozen=True, eq=False)
class Element:
    """A type of element. Its first nodes are its corners, which have these reference points."""

    code: int
    family: str
    order: int
    node_count: int
    corners: np.ndarray

    @property
    def dimension(self) -> int:
        return int(self.corners.shape[1])

    @property
    def is_simplex(self) -> bool:
        return self.family in SIMPLICES

    @property
    def lacks_face_nodes(self) -> bool:
        """Whether this is an incomplete tetrahedron, with nodes on its edges only."""
        return self.family == "Tetrahedron" and self.node_count < math.comb(self.order + 3, 3)

    def shape_functions(self, reference: np.ndarray) -> np.ndarray:
        """The weight of each node at each reference point (points x nodes)."""
        padded = np.pad(reference, ((0, 0), (0, 3 - self.dimension))).ravel()
        with gmsh_session() as gmsh:
            values = gmsh.model.mesh.getBasisFunctions(self.code, padded, "Lagrange")[1]
        return np.array(values).reshape(len(reference), self.node_count)


@cache
def element(code: int) -> Element:
    """The element that has this number in .msh files."""
    if code in _UNUSABLE:
        raise InputError(
            f"it holds incomplete pyramids above order 2 (type {code}), whose shape is undefined; "
            "mesh the cavity with Mesh.SecondOrderIncomplete = 0"
        )
    if code not in _catalogue():
        raise InputError(
            f"it holds elements of type {code}, which are unknown; if the file is sound, mesh "
            "the cavity with triangles or tetrahedra"
        )
    family, order = _catalogue()[code]
    with gmsh_session() as gmsh:
        mesh = gmsh.model.mesh
        _, dimension, _, count, corners, _ = mesh.getElementProperties(
            mesh.getElementType(family, 1)
        )
        corners = np.array(corners[: count * dimension]).reshape(count, dimension)
        node_count = len(mesh.getBasisFunctions(code, [0, 0, 0], "Lagrange")[1])
    return Element(code, family, order, node_count, corners)


def simplex(dimension: int, order: int) -> tuple[int, np.ndarray]:
    """The number of a complete simplex, and the barycentric coordinates of its nodes."""
    with gmsh_session() as gmsh:
        code = gmsh.model.mesh.getElementType(SIMPLICES[dimension], order)
        if dimension == 0:
            return code, np.ones((1, 1))
        points = np.array(gmsh.model.mesh.getElementProperties(code)[4]).reshape(-1, dimension)
    return code, barycentric((points + 1) / 2 if dimension == 1 else points)


def barycentric(points: np.ndarray) -> np.ndarray:
    """The weights of a reference simplex's vertices at each point."""
    return np.column_stack([1 - points.sum(axis=1), points])


@cache
def _catalogue() -> dict[int, tuple[str, int]]:
    """The family and the order of every type, so that no number from a file reaches Gmsh unseen."""
    types = {}
    with gmsh_session() as gmsh:
        for family in _FAMILIES:
            for order in range(10, 0, -1):
                for incomplete in (False, True):
                    types[gmsh.model.mesh.getElementType(family, order, incomplete)] = family, order
    return {code: kind for code, kind in types.items() if code > 0}
