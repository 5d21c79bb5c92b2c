"""Points on the boundary of a mesh."""

from dataclasses import dataclass
from functools import partial

import basix
import numpy as np

from femqr.geometry.locate import Located
from femqr.geometry.mesh import SimplexMesh, cell_type, quadrature
from femqr.geometry.rules import composite_rule

_CANDIDATES = 8  # facets tried for each point
_PAIRS_AT_ONCE = 100_000  # their table then stays in the cache


@dataclass(frozen=True, eq=False)
class WallPoints(Located):
    """Points of the wall, with their outward unit normals."""

    points: np.ndarray
    normals: np.ndarray


def wall_quadrature(
    mesh: SimplexMesh, degree: int, facets: np.ndarray | None = None, parts: int = 1
) -> tuple[WallPoints, np.ndarray]:
    """Points and weights that integrate over all or some of mesh.wall_facets, one after another.

    The rule holds on each piece of a facet whose edges are cut into so many `parts`.
    """
    rule = quadrature if parts == 1 else partial(composite_rule, factor=parts)
    local, weights = rule(mesh.dimension - 1, degree)
    facets = np.arange(len(mesh.wall_facets)) if facets is None else facets
    count = len(facets)
    wall, tangents = on_facets(mesh, facets.repeat(len(weights)), np.tile(local, (count, 1)))
    metric = np.linalg.det(tangents @ tangents.transpose(0, 2, 1))
    return wall, np.tile(weights, count) * np.sqrt(metric)


def on_facets(
    mesh: SimplexMesh, facets: np.ndarray, local: np.ndarray
) -> tuple[WallPoints, np.ndarray]:
    """The points with coordinates `local` in rows of mesh.wall_facets, and the tangents there."""
    simplex = cell_type(mesh.dimension)
    cells, sides = mesh.wall_facets[facets].T
    corners = basix.geometry(simplex)[basix.topology(simplex)[mesh.dimension - 1]]
    edges = (corners[:, 1:] - corners[:, :1])[sides]
    reference = corners[sides, 0] + np.einsum("pk,pki->pi", local, edges)
    points, jacobians = mesh.map_each(cells, reference)
    outward = corners.mean(axis=1) - basix.geometry(simplex).mean(axis=0)
    if mesh.dimension > 1:
        outward = basix.cell.facet_outward_normals(simplex)
    normals = np.linalg.solve(jacobians.transpose(0, 2, 1), outward[sides, :, None])[..., 0]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return WallPoints(cells, reference, points, normals), edges @ jacobians.transpose(0, 2, 1)


def facet_centres(mesh: SimplexMesh) -> WallPoints:
    """The middle of each of mesh.wall_facets."""
    count = len(mesh.wall_facets)
    middles = np.full((count, mesh.dimension - 1), 1 / mesh.dimension)
    return on_facets(mesh, np.arange(count), middles)[0]


def directed_edges(mesh: SimplexMesh) -> tuple[np.ndarray, np.ndarray]:
    """The ends of a 2D wall's facets, ordered so that the domain is on their left.

    Also, for which of the facets that order is against their own direction.
    """
    cells, sides = mesh.wall_facets.T
    ends = mesh.cells[cells[:, None], np.array(basix.topology(cell_type(2))[1])[sides]]
    wall, tangents = on_facets(mesh, np.arange(len(ends)), np.full((len(ends), 1), 0.5))
    backwards = np.linalg.det(np.stack([wall.normals, tangents[:, 0]], axis=1)) < 0
    ends[backwards] = ends[backwards, ::-1]
    return ends, backwards


def nearest_on_wall(mesh: SimplexMesh, points: np.ndarray) -> WallPoints:
    """The point of the wall nearest to each of the given ones."""
    return nearest_facets(mesh, points)[1]


def nearest_facets(mesh: SimplexMesh, points: np.ndarray) -> tuple[np.ndarray, WallPoints]:
    """For each point, the nearest row of mesh.wall_facets, and the nearest point in it."""
    count, free = len(mesh.wall_facets), mesh.dimension - 1
    middle = np.full(free, 1 / mesh.dimension)
    centres, tangents = on_facets(mesh, np.arange(count), np.tile(middle, (count, 1)))
    radii = 0.5 * np.linalg.norm(tangents, axis=-1).max(axis=1, initial=0)
    tried = min(_CANDIDATES, count)
    gaps = (np.sqrt(squared_distances(p, centres.points)) - radii for p in in_parts(points, count))
    facets = np.concatenate([np.argpartition(g, tried - 1)[:, :tried].flatten() for g in gaps])

    targets, local = np.repeat(points, tried, axis=0), np.tile(middle, (len(facets), 1))
    wall, tangents = on_facets(mesh, facets, local)
    for _ in range(0 if free == 0 else 1 if mesh.order == 1 else 4):
        metric = tangents @ tangents.transpose(0, 2, 1)
        step = np.linalg.solve(metric, tangents @ (targets - wall.points)[..., None])[..., 0]
        local = _into_facet(local + step, metric)
        wall, tangents = on_facets(mesh, facets, local)
    # Rounding makes ties, as at a vertex, fall to the same facet in any units.
    distances = np.linalg.norm(wall.points - targets, axis=1).round(7) + 1e-9 * facets / count
    best = distances.reshape(-1, tried).argmin(axis=1) + tried * np.arange(len(points))
    return facets[best], WallPoints(
        wall.cells[best], wall.reference[best], wall.points[best], wall.normals[best]
    )


def _into_facet(local: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """The nearest points of the reference interval or triangle, in the given metrics."""
    if local.shape[1] == 1:
        return np.clip(local, 0, 1)
    starts, edges = np.array([[0.0, 0], [0, 0], [1, 0]]), np.array([[1.0, 0], [0, 1], [-1, 1]])
    pulled = edges @ metric
    along = ((local[:, None] - starts) * pulled).sum(axis=-1) / (edges * pulled).sum(axis=-1)
    options = starts + np.clip(along, 0, 1)[..., None] * edges
    misses = options - local[:, None]
    best = ((misses @ metric) * misses).sum(axis=-1).argmin(axis=1)
    inside = (local >= 0).all(axis=1) & (local.sum(axis=1) <= 1)
    return np.where(inside[:, None], local, options[np.arange(len(local)), best])


def squared_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The table of squared distances between two sets of points."""
    table = -2 * first @ second.T
    table += np.einsum("pi,pi->p", first, first)[:, None]
    table += np.einsum("pi,pi->p", second, second)
    return np.maximum(table, 0, out=table)


def in_parts(points: np.ndarray, partners: int) -> list[np.ndarray]:
    """The points in runs so short that a table against `partners` others stays small."""
    return np.array_split(points, 1 + len(points) * partners // _PAIRS_AT_ONCE)
