"""How well the sensors cover the cavity."""

import math
from dataclasses import dataclass

import numpy as np

from femqr.geometry.mesh import SimplexMesh, lattice
from femqr.geometry.wall import in_parts, nearest_on_wall, squared_distances, wall_quadrature
from femqr.meshing.walls import OFF_THE_WALL

_NEAR = 0.3  # in half-widths: the radius of the stretch of wall that a sensor can stand for
_MOST_PROBES = 2000
_SAME_PLACE = 1e-5


@dataclass(frozen=True, eq=False)
class Coverage:
    """How densely the sensors cover the cavity.

    In scaled units. `areas` has the part of the wall that each sensor stands for, `spacing` is the
    usual distance between neighbours, and `reach` the farthest that a point of the domain is from
    all sensors.
    """

    areas: np.ndarray
    spacing: float
    reach: float


def coverage(mesh: SimplexMesh, points: np.ndarray) -> Coverage:
    """For sensors in a mesh.

    A sensor's area is that of the wall near it over the number of sensors near it, both under one
    smooth kernel. So clusters and repeats share an area, and no sensor claims an unseen stretch.
    One away from the wall counts as if a flat wall went through it.
    """
    wall, weights = wall_quadrature(mesh, 24 if mesh.dimension == 2 else 10)
    areas, gaps = [], []
    inner = np.linalg.norm(nearest_on_wall(mesh, points).points - points, axis=1) > OFF_THE_WALL
    flat = (1, 16 / 15 * _NEAR, math.pi / 3 * _NEAR**2)[mesh.dimension - 1]  # the kernel's integral
    for rows in in_parts(np.arange(len(points)), len(points) + len(weights)):
        part = points[rows]
        among = squared_distances(part, points)
        near = _kernel(squared_distances(part, wall.points)) @ weights
        areas.append(np.where(inner[rows], flat, near) / _kernel(among).sum(1))
        gaps.append(np.where(among > _SAME_PLACE**2, among, np.inf).min(axis=1))
    area, spacing = np.concatenate(areas), 0.0
    if mesh.dimension > 1:
        even = np.quantile(area, 0.75) ** (1 / (mesh.dimension - 1))
        spacing = min(max(even, math.sqrt(np.median(np.concatenate(gaps)))), 2.0)

    some = slice(None, None, math.ceil(len(mesh.cells) / _MOST_PROBES))
    steps = 4 if len(mesh.cells) < _MOST_PROBES / 4 else 1
    probes = mesh.map(lattice(mesh.dimension, steps), some).reshape(-1, mesh.dimension)
    parts = in_parts(probes, len(points))
    reach = max(squared_distances(part, points).min(axis=1).max() for part in parts)
    return Coverage(area, float(spacing), math.sqrt(reach))


def _kernel(squared: np.ndarray) -> np.ndarray:
    return np.maximum(1 - squared / _NEAR**2, 0) ** 2
