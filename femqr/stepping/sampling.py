"""How sensors read the wave at the nodes."""

from itertools import product
from typing import Any

import numpy as np

from femqr.geometry.locate import Located
from femqr.geometry.mesh import SimplexMesh
from femqr.meshing.model import Model
from femqr.meshing.placement import place_sensors, snapped
from femqr.signals.sensors import Sensors
from femqr.stepping.nodes import Nodes


def sensor_rows(
    model: Model, nodes: Nodes, mesh: SimplexMesh, sensors: Sensors, wave_number: float
) -> tuple[np.ndarray, Any]:
    """Which sensors touch this rank's cells, and the sparse matrix of its part of their readings.

    A face is averaged for waves up to that wave number. Where it meets a wall, it follows that.
    """
    from scipy.sparse import csr_array

    if not len(sensors):
        return nodes.sampler(Located(np.zeros(0, int), sensors.points), sensors.points)
    where = place_sensors(model, mesh, model.scaling.unscale(sensors.points))
    if sensors.faces is None:
        return nodes.sampler(where, where.normals * sensors.flux[:, None])

    points, weights = sensors.nodes(wave_number)
    points = (points + (where.points - sensors.points)[:, None]).reshape(-1, mesh.dimension)
    flux = sensors.flux.repeat(len(weights))
    where = snapped(mesh, points, flux)[0]
    local, rows = nodes.sampler(where, where.normals * flux[:, None])
    touched, numbers = np.unique(local // len(weights), return_inverse=True)
    entries = weights[local % len(weights)].astype(np.float32), (numbers, np.arange(len(local)))
    return touched, csr_array(entries, (len(touched), len(local))) @ rows


def greatest_sine(sensors: Sensors, corners: np.ndarray) -> float:
    """Of the angle from the normal, at which waves from a box may reach the sensors' faces."""
    if sensors.faces is None:
        return 0.0
    rays = np.array(list(product(*corners.T))) - sensors.points[:, None]
    axes = sensors.faces.halves / np.maximum(sensors.faces.half_sizes, 1e-12)[:, None]
    along = np.linalg.norm(rays @ axes.swapaxes(1, 2), axis=2) + sensors.radius
    return float(min((along / np.linalg.norm(rays, axis=2)).max(), 1))
