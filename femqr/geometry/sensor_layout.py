"""Sensors spread evenly over the wall, and the order of any sensors in space."""

import math

import numpy as np

from femqr.geometry.mesh import SimplexMesh
from femqr.geometry.rules import composite_rule
from femqr.geometry.wall import directed_edges, nearest_on_wall, on_facets

_PIECES = 64  # of an edge, over which its arc length is summed
_CANDIDATES, _MOST_CANDIDATES = 100, 2_000_000  # points of a surface: for each sensor, in all
_RELAXATIONS = 30


def spread_sensors(mesh: SimplexMesh, count: int) -> np.ndarray:
    """The coordinates of `count` points of the wall. An interval has at most its two ends."""
    if mesh.dimension == 1:
        return mesh.bounds[:count]
    return _along_curves(mesh, count) if mesh.dimension == 2 else _over_surface(mesh, count)


def along_array(points: np.ndarray) -> np.ndarray:
    """Each sensor's place in an order that keeps neighbours together, whatever their numbers."""

    def ordered(some: np.ndarray) -> list[int]:
        if len(some) < 2:
            return list(some)
        rounded = points[some].round(6)  # so that ties fall the same way in any units
        some = some[np.lexsort((*rounded.T, rounded[:, np.ptp(rounded, axis=0).argmax()]))]
        cut = 2 * round(len(some) / 4) or 1
        return ordered(some[:cut]) + ordered(some[cut:])

    return np.argsort(ordered(np.arange(len(points))))


def is_rough(values: np.ndarray, points: np.ndarray) -> bool:
    """Whether neighbouring sensors' values (sensors x ...) differ about as much as any two."""
    steps = np.diff(values[along_array(points).argsort()], axis=0)
    return bool(steps.size and np.mean(steps**2) > np.mean(values.var(axis=0)))


def _along_curves(mesh: SimplexMesh, count: int) -> np.ndarray:
    """The middles of equal arcs."""
    facets, reversed_ = _walk(mesh)
    steps = np.linspace(0, 1, _PIECES + 1)
    local = abs(reversed_[:, None] - steps).reshape(-1, 1)
    outline = on_facets(mesh, np.repeat(facets, len(steps)), local)[0].points
    lengths = np.linalg.norm(np.diff(outline.reshape(len(facets), -1, 2), axis=1), axis=-1)
    travelled = np.r_[0, lengths.cumsum()]
    wanted = (np.arange(count) + 0.5) / count * travelled[-1]
    share, edge = np.modf(np.interp(wanted, travelled, np.arange(len(travelled)) / _PIECES))
    index = edge.astype(int)
    return on_facets(mesh, facets[index], abs(reversed_[index] - share)[:, None])[0].points


def _walk(mesh: SimplexMesh) -> tuple[np.ndarray, np.ndarray]:
    """The wall's edges with the domain on their left, each loop from its lowest rightmost vertex.

    Also, which of the edges are walked against their own direction.
    """
    ends, reversed_ = directed_edges(mesh)
    leaving = dict(zip(ends[:, 0], range(len(ends)), strict=True))
    x, y = mesh.nodes[ends[:, 0]].round(6).T
    walked: dict[int, None] = {}
    for edge in np.lexsort((y, -x)):
        while edge not in walked:
            walked[edge] = None
            edge = leaving.get(ends[edge, 1], edge)
    facets = np.array(list(walked))
    return facets, reversed_[facets]


def _over_surface(mesh: SimplexMesh, count: int) -> np.ndarray:
    """The centres of patches of equal area, evened out by Lloyd's iteration."""
    from scipy.spatial import KDTree

    facets = np.arange(len(mesh.wall_facets))
    wanted = min(_CANDIDATES * count, _MOST_CANDIDATES)
    local, _ = composite_rule(2, 1, math.ceil(math.sqrt(wanted / len(facets))))
    wall, tangents = on_facets(mesh, facets.repeat(len(local)), np.tile(local, (len(facets), 1)))
    # Rounding makes ties fall the same way in any units.
    points, areas = wall.points.round(9), np.linalg.norm(np.cross(*tangents.swapaxes(0, 1)), axis=1)
    centres = np.array(_bisect(points, areas, count))
    for _ in range(_RELAXATIONS):
        owners = KDTree(centres).query(points)[1]
        totals = np.bincount(owners, areas, count)[:, None]
        moments = np.column_stack([np.bincount(owners, areas * x, count) for x in points.T])
        centres = np.divide(moments, totals, out=centres, where=totals > 0).round(9)
    return nearest_on_wall(mesh, centres).points


def _bisect(points: np.ndarray, areas: np.ndarray, count: int) -> list[np.ndarray]:
    """A point from each of `count` parts of equal area, cut across their longest axes."""
    order = points[:, np.ptp(points, axis=0).round(6).argmax()].argsort(kind="stable")
    if count == 1:
        return [points[order[len(order) // 2]]]
    first = count // 2
    cut = np.searchsorted((areas[order].cumsum() / areas.sum()).round(9), first / count)
    below, above = np.split(order, [np.clip(cut, first, len(order) - (count - first))])
    return _bisect(points[below], areas[below], first) + _bisect(
        points[above], areas[above], count - first
    )
