"""Cutting cells of any shape into simplices that fit together and keep the cells' curvature."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from femqr.geometry.mesh import SimplexMesh, geometry_element
from femqr.meshing.curves import cross
from femqr.meshing.elements import Element, barycentric
from femqr.meshing.msh.soundness import NOT_CONFORMING, refuse_at

# The corners around each face, in Gmsh's numbering.
_FACES = {
    "Hexahedron": ("0123", "4567", "0154", "1265", "2376", "3047"),
    "Prism": ("012", "345", "0143", "1254", "2035"),
    "Pyramid": ("0123", "014", "124", "234", "304"),
}
_QUADRANGLE_HALVES = np.array([[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]])
_MISMATCH = 1e-2  # of a cell's extent, between two cells' positions for the same node


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells of one type, as rows of node numbers, and the physical group of each."""

    element: Element
    rows: np.ndarray
    groups: np.ndarray


def to_simplices(points: np.ndarray, kinds: Sequence[Cells]) -> SimplexMesh:
    """A mesh of order 3 at most, whose cells all have a positive orientation."""
    dimension = points.shape[1]
    order = min(3, max(kind.element.order for kind in kinds))
    weights = barycentric(geometry_element(dimension, order).points)
    vertices, places, groups = [], [], []
    for kind in kinds:
        for corners, chosen in _oriented_pieces(points, kind):
            rows = kind.rows[chosen]
            shape = kind.element.shape_functions(weights @ kind.element.corners[corners])
            if kind.element.lacks_face_nodes:
                shape = _faces_from_edges(weights) @ shape
            origin = points[rows[:, :1]]
            place = origin + shape @ (points[rows] - origin)
            place[:, : dimension + 1] = points[rows[:, corners]]
            vertices.append(rows[:, corners])
            places.append(place)
            groups.append(kind.groups[chosen])
    nodes, cells = _share_nodes(np.concatenate(vertices), np.concatenate(places), weights, order)
    return SimplexMesh(nodes, cells, order, np.concatenate(groups))


def _faces_from_edges(weights: np.ndarray) -> np.ndarray:
    """The matrix that moves the face centres of a cubic simplex to where its edges put them.

    Gmsh lets the whole cell bend a face that has no nodes, so two neighbours would disagree.
    This rule, the serendipity triangle's, is exact for quadratics and uses the face alone.
    """
    support = weights > 1e-9
    vertices = support.sum(axis=1)
    on_face = (support[None, :] <= support[:, None]).all(axis=2)
    rule = on_face * np.select([vertices == 1, vertices == 2], [-1 / 6, 1 / 4])
    return np.where((vertices == 3)[:, None], rule, np.eye(len(weights)))


def _share_nodes(
    vertices: np.ndarray, places: np.ndarray, weights: np.ndarray, order: int
) -> tuple[np.ndarray, np.ndarray]:
    """A node of order k is the mean of k vertices, and those name it in all of its cells."""
    counts = np.rint(weights * order).astype(int)
    means = np.array([np.arange(len(row)).repeat(row) for row in counts])
    names = np.sort(vertices[:, means], axis=-1).reshape(-1, order)
    _, first, numbers = np.unique(names, axis=0, return_index=True, return_inverse=True)
    nodes, cells = places.reshape(len(names), -1)[first], numbers.reshape(len(vertices), -1)
    gaps = abs(nodes[cells] - places).max(axis=(1, 2))
    apart = gaps > _MISMATCH * np.ptp(places, axis=1).max(axis=1)
    refuse_at(places[apart, 0], "neighbouring cells bend differently", NOT_CONFORMING)
    return nodes, cells


def _oriented_pieces(points: np.ndarray, kind: Cells) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for corners, chosen in _pieces(points, kind):
        ends = points[kind.rows[chosen][:, corners]]
        mirrored = np.linalg.det(ends[:, 1:] - ends[:, :1]) < 0
        if not mirrored.all():
            yield corners, chosen[~mirrored]
        if mirrored.any():
            yield np.r_[corners[1::-1], corners[2:]], chosen[mirrored]


def _pieces(points: np.ndarray, kind: Cells) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The corners of a simplex within the reference cell, and the cells that are cut so."""
    corners = kind.rows[:, : len(kind.element.corners)]
    if kind.element.is_simplex:
        yield np.arange(corners.shape[1]), np.arange(len(corners))
        return
    if kind.element.dimension == 2:
        cuts, choice = _QUADRANGLE_HALVES, _better_diagonal(points[corners])
    else:
        rankings, ranking = np.unique(corners.argsort(axis=1), axis=0, return_inverse=True)
        every = [_cone(kind.element.family, tuple(row)) for row in rankings.tolist()]
        cuts, cut = np.unique(every, axis=0, return_inverse=True)
        choice = cut.ravel()[ranking.ravel()]
    for number in np.unique(choice):
        for simplex in cuts[number]:
            yield simplex, np.flatnonzero(choice == number)


def _better_diagonal(quadrangles: np.ndarray) -> np.ndarray:
    """The cut whose worse half is the better shaped. A reflex corner is always cut through."""
    halves = quadrangles[:, _QUADRANGLE_HALVES]
    sides = np.roll(halves, 1, axis=-2) - halves
    areas = cross(sides[..., 0, :], sides[..., 1, :])
    areas *= np.sign(areas.sum(axis=-1, keepdims=True))
    quality = (areas / ((sides**2).sum(axis=(-1, -2)) + 1e-300)).min(axis=-1)
    return np.asarray(quality[:, 1] > quality[:, 0] + 1e-6, dtype=int)


@cache
def _cone(family: str, ranking: tuple[int, ...]) -> list[list[int]]:
    """Join the first corner in the ranking to the faces that are away from it.

    Every face is cut through its own first corner, so the two cells at a face cut it alike.
    """
    apex, simplices = ranking[0], []
    for digits in _FACES[family]:
        face = [int(digit) for digit in digits]
        if apex not in face:
            start = face.index(min(face, key=ranking.index))
            face = face[start:] + face[:start]
            simplices += [[apex, face[0], face[i], face[i + 1]] for i in range(1, len(face) - 1)]
    return simplices
