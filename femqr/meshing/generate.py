"""Straight-sided meshes from Gmsh, of shapes that are centred and have half-width about 1."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise, product
from typing import Any

import numpy as np

from femqr.geometry.mesh import SimplexMesh
from femqr.meshing.session import gmsh_session

# Defaults are spelt out too, since a caller's own Gmsh session may have changed them.
_OPTIONS = {
    "Mesh.Algorithm": 6,
    "Mesh.Algorithm3D": 1,
    "Mesh.ElementOrder": 1,
    "Mesh.MeshSizeExtendFromBoundary": 1,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeMin": 0,
    "Mesh.Optimize": 1,
    "Mesh.OptimizeNetgen": 1,
    "Mesh.OptimizeThreshold": 0.5,
    "Mesh.RandomSeed": 1,
    "Mesh.RecombineAll": 0,
    "Mesh.Smoothing": 3,
    "Mesh.SubdivisionAlgorithm": 0,
}

# Wall edges have about the wanted size already, and a cap at exactly that would only add cells.
_SLACK = 1.1
GROWTH = 0.4  # of the edge length, per unit of distance from a short edge


class MeshingError(Exception):
    """Gmsh gave up on a shape."""


def rounded(values: np.ndarray | float) -> np.ndarray:
    """Lengths without the last bits, which depend on the units and would change Gmsh's choices."""
    return np.round(np.asarray(values, dtype=float), 6) + 0.0


def fill_polygon(corners: np.ndarray, size: float) -> SimplexMesh:
    """Triangles in a polygon whose sides stay whole. Its corners are the first nodes, in order."""
    corners = rounded(corners)
    starts = corners @ [1, 1j]
    middles, lengths = (starts + np.roll(starts, -1)) / 2, abs(np.roll(starts, -1) - starts)
    # Gmsh would carry the length of short sides far into the interior.
    graded = lengths.min() < 0.7 * size

    def local_size(dimension: int, tag: int, x: float, y: float, z: float, cap: float) -> float:
        distances = np.maximum(abs(middles - complex(x, y)) - lengths / 2, 0)
        return min(size, float((lengths + GROWTH * distances).min()))

    def build(gmsh: Any) -> None:
        geo = gmsh.model.geo
        points = [geo.addPoint(x, y, 0) for x, y in corners]
        sides = [geo.addLine(a, b) for a, b in zip(points, points[1:] + points[:1], strict=True)]
        for side in sides:
            geo.mesh.setTransfiniteCurve(side, 2)
        geo.addPlaneSurface([geo.addCurveLoop(sides)])
        geo.synchronize()
        if graded:
            gmsh.model.mesh.setSizeCallback(local_size)

    options = {"Mesh.MeshSizeMax": _SLACK * size, "Mesh.MeshSizeExtendFromBoundary": not graded}
    return _generate(2, build, options)


def fill_box(half_widths: np.ndarray, size: float) -> SimplexMesh:
    """Triangles or tetrahedra in a rectangle or a brick."""
    half = rounded(half_widths)

    def build(gmsh: Any) -> None:
        geo = gmsh.model.geo
        entity = (0, geo.addPoint(*np.pad(-half, (0, 3 - len(half)))))
        for axis, width in enumerate(2 * half):
            entity = geo.extrude([entity], *(width * np.eye(3)[axis]))[1]
        geo.synchronize()
        for _, edge in gmsh.model.getEntities(1):
            length = np.ptp(np.reshape(gmsh.model.getBoundingBox(1, edge), (2, 3)), axis=0).max()
            gmsh.model.mesh.setTransfiniteCurve(edge, segment_count(length / size) + 1)

    mesh = _generate(len(half), build, {"Mesh.MeshSizeMax": _SLACK * size})
    return mesh.with_nodes(mesh.nodes * (half_widths / half))


def fill_ellipsoid(semi_axes: np.ndarray, size: float, turn: float, smallest: float) -> SimplexMesh:
    """Tetrahedra whose wall edges turn by about `turn` radians at most, down to a smallest size."""

    def build(gmsh: Any) -> None:
        geo = gmsh.model.occ
        ball = geo.addSphere(0, 0, 0, 1)
        if semi_axes.min() < 1:
            geo.dilate([(3, ball)], 0, 0, 0, *rounded(semi_axes))
        geo.synchronize()

    options = {
        "Mesh.Algorithm": 1,  # MeshAdapt: the others leave long, flat triangles on a coarse sphere
        "Mesh.MeshSizeMax": size,
        "Mesh.MeshSizeMin": smallest,
        "Mesh.MeshSizeFromCurvature": round(2 * np.pi / turn),
    }
    return _generate(3, build, options)


def fill_box_around(
    points: np.ndarray, facets: np.ndarray, corners: np.ndarray, size: float
) -> SimplexMesh:
    """Cells in a box that have some facets among their own. Those may end on its sides.

    The facets' `points` are the first nodes, in order.
    """
    from scipy.spatial import KDTree

    dimension = points.shape[1]
    on_side = abs(points[:, None] - corners) < 1e-6
    snapped = np.select([on_side[:, 0], on_side[:, 1]], list(corners), points)
    box = np.array(list(product(*corners.T)))
    known = rounded(np.vstack([snapped, box[~(box[:, None] == snapped).all(axis=2).any(axis=1)]]))
    on_side = known[:, None] == rounded(corners)
    edges = {edge for facet in np.sort(facets).tolist() for edge in combinations(facet, 2)}

    def build(gmsh: Any) -> None:
        geo, embedded = gmsh.model.geo, []
        tags = [geo.addPoint(*np.pad(point, (0, 3 - dimension))) for point in known]

        @cache
        def line(a: int, b: int) -> int:
            if a > b:
                return -line(b, a)
            tag = geo.addLine(tags[a], tags[b])
            count = 1 if (a, b) in edges else segment_count(math.dist(known[a], known[b]) / size)
            geo.mesh.setTransfiniteCurve(tag, count + 1)
            return int(tag)

        def polygon(loop: list[int]) -> int:
            sides = [line(a, b) for a, b in zip(loop, loop[1:] + loop[:1], strict=True)]
            return int(geo.addPlaneSurface([geo.addCurveLoop(sides)]))

        def rectangle(within: np.ndarray, axes: list[int]) -> int:
            """In the plane of two axes, through the points `within` it."""
            at_rim = within & on_side[:, :, axes].any(axis=(1, 2))
            angles = np.angle((known[at_rim] - corners.mean(axis=0))[:, axes] @ [1, 1j])
            loop = np.flatnonzero(at_rim)[angles.argsort()].tolist()
            inside = edges - {tuple(sorted(pair)) for pair in pairwise([*loop, loop[0]])}
            lines = [line(a, b) for a, b in sorted(inside) if within[a] and within[b]]
            embedded.append((1, lines, 2, tag := polygon(loop)))
            return tag

        if dimension == 2:
            rectangle(np.ones(len(known), bool), [0, 1])
        else:
            sides = [
                rectangle(on_side[:, side, axis], [a for a in range(3) if a != axis])
                for side, axis in np.ndindex(2, 3)
            ]
            triangles = [polygon(facet) for facet in facets.tolist()]
            for triangle in triangles:
                geo.mesh.setTransfiniteSurface(triangle)
            embedded.append((2, triangles, 3, geo.addVolume([geo.addSurfaceLoop(sides)])))
        geo.synchronize()
        for arguments in embedded:
            gmsh.model.mesh.embed(*arguments)

    # Netgen's optimiser crashes on embedded facets.
    mesh = _generate(
        dimension, build, {"Mesh.MeshSizeMax": _SLACK * size, "Mesh.OptimizeNetgen": 0}
    )
    first = KDTree(mesh.nodes).query(points)[1]
    order = np.r_[first, np.setdiff1d(np.arange(len(mesh.nodes)), first)]
    nodes = mesh.nodes[order]
    for corner in corners:
        nodes = np.where(abs(nodes - corner) < 2e-6, corner, nodes)
    return replace(mesh, nodes=nodes, cells=order.argsort()[mesh.cells])


def segment_count(ratio: float) -> int:
    """Into how many edges to cut a length of `ratio` sizes: one more rather than much too long."""
    return max(1, int(ratio + 0.7501))


def oriented(mesh: SimplexMesh) -> SimplexMesh:
    """The same straight cells, all with a positive orientation."""
    cells = mesh.cells.copy()
    mirrored = np.linalg.det(mesh.nodes[cells[:, 1:]] - mesh.nodes[cells[:, :1]]) < 0
    cells[mirrored, :2] = cells[mirrored, 1::-1]
    return replace(mesh, cells=cells)


def _generate(
    dimension: int, build: Callable[[Any], None], options: dict[str, float]
) -> SimplexMesh:
    lengths = {name: float(rounded(value)) for name, value in options.items()}
    with gmsh_session(_OPTIONS | lengths) as gmsh:
        try:
            build(gmsh)
            gmsh.model.mesh.generate(dimension)
        except Exception as error:  # Gmsh raises nothing more specific.
            raise MeshingError(str(error)) from error
        failure = gmsh.logger.getLastError()
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        _, corners = gmsh.model.mesh.getElementsByType({2: 2, 3: 4}[dimension])
    if failure or not len(corners):
        raise MeshingError(failure or "no cells were made")
    used, cells = np.unique(corners, return_inverse=True)
    order = np.argsort(tags)
    nodes = coordinates.reshape(-1, 3)[order[np.searchsorted(tags[order], used)], :dimension]
    cells = cells.reshape(-1, dimension + 1)
    return oriented(SimplexMesh(nodes, cells, 1, np.zeros(len(cells), dtype=int)))
