"""The wall as closed lines, and the order of the sensors along it."""

import numpy as np

from femqr.geometry.mesh import SimplexMesh
from femqr.geometry.wall import directed_edges, in_parts, nearest_on_wall, on_facets

_STEPS = 4  # along a curved edge


def wall_loops(mesh: SimplexMesh) -> list[np.ndarray]:
    """The closed polygons of a 2D wall, with the domain on their left, the longest first."""
    count, steps = len(mesh.wall_facets), 1 if mesh.order == 1 else _STEPS
    along = np.tile(np.linspace(0, 1, steps + 1), count)[:, None]
    wall, _ = on_facets(mesh, np.repeat(np.arange(count), steps + 1), along)
    edges = wall.points.reshape(count, -1, 2)
    ends, backwards = directed_edges(mesh)
    edges[backwards] = edges[backwards, ::-1]

    leaving: dict[int, list[int]] = {}
    for edge, start in enumerate(ends[:, 0]):
        leaving.setdefault(start, []).append(edge)
    loops = []
    for vertex in ends[np.lexsort(edges[:, 0].round(9).T), 0]:
        chain = []
        while leaving.get(vertex):
            chain.append(leaving[vertex].pop())
            vertex = ends[chain[-1], 1]
        if chain:
            loops.append(np.vstack([*edges[chain, :-1], edges[chain[-1], -1]]))
    return sorted(loops, key=len, reverse=True)


def order_along_wall(mesh: SimplexMesh, sensors: np.ndarray) -> np.ndarray:
    """An order of scaled sensors in which each is next to the one before, as far as can be."""
    if mesh.dimension == 1:
        return np.argsort(sensors[:, 0])
    return _around(wall_loops(mesh), sensors) if mesh.dimension == 2 else _in_rows(mesh, sensors)


def _around(loops: list[np.ndarray], sensors: np.ndarray) -> np.ndarray:
    """Loop after loop. Sensors on a part of a loop begin after their gap."""
    starts = np.vstack([loop[:-1] for loop in loops])
    steps = np.vstack([np.diff(loop, axis=0) for loop in loops])
    lengths = np.linalg.norm(steps, axis=1)
    reached = np.r_[0, lengths.cumsum()]
    arcs = []
    for part in in_parts(sensors, len(starts)):
        offsets = part[:, None] - starts
        along = np.clip((offsets * steps).sum(axis=-1) / lengths**2, 1e-9, 1 - 1e-9)
        nearest = np.linalg.norm(offsets - along[..., None] * steps, axis=-1).argmin(axis=1)
        arcs.append(reached[nearest] + along[np.arange(len(part)), nearest] * lengths[nearest])
    arc = np.concatenate(arcs)

    limits = reached[np.cumsum([0] + [len(loop) - 1 for loop in loops])]
    runs = np.split(np.argsort(arc), np.searchsorted(np.sort(arc), limits[1:-1]))
    for run, around in zip(runs, np.diff(limits), strict=True):
        if len(run):
            gaps = np.diff(arc[run], prepend=arc[run[-1]] - around)
            if gaps.max() > 1.5 * gaps[0]:
                run[:] = np.roll(run, -gaps.argmax())
    return np.concatenate(runs)


def _in_rows(mesh: SimplexMesh, sensors: np.ndarray) -> np.ndarray:
    """Side after side of a 3D wall, as its normals tell them, and on each in rows to and fro."""
    normals = nearest_on_wall(mesh, sensors).normals
    axes = abs(normals).round(6).argmax(axis=1)
    sides = 2 * axes + (normals[np.arange(len(axes)), axes] > 0)
    runs = []
    for side in np.unique(sides):
        run = np.flatnonzero(sides == side)
        across, along = np.delete(sensors[run], side // 2, axis=1).round(6).T
        spacing = np.sqrt(np.ptp(across) * np.ptp(along) / len(run)) or np.inf
        rows = np.rint((across - across.min()) / spacing)
        rows = np.unique(rows, return_inverse=True)[1]
        runs.append(run[np.lexsort([across, np.where(rows % 2, -along, along), rows])])
    return np.concatenate(runs)
