"""Sensors and meshes that time steps cannot serve, or only slowly."""

from collections.abc import Iterator

import numpy as np

from femqr.diagnostics import Diagnostic, warning
from femqr.errors import InputError
from femqr.geometry.locate import locate
from femqr.geometry.mesh import SimplexMesh
from femqr.inverse.travel import Travel, travel
from femqr.meshing.model import Model
from femqr.meshing.walls import OFF_THE_WALL
from femqr.signals.traces import Traces

_SLOW, _CRAWLING = 4, 50  # times shorter than a usual cell's, a step gets a warning; is refused


def check_sensors(model: Model, traces: Traces) -> Travel:
    """Refuse sensors behind a reflecting wall or out of reach."""
    points = np.clip(traces.points, -1e9, 1e9)
    wall, gaps = model.walls.nearest(points)
    behind = ~wall.open & (gaps > OFF_THE_WALL) & ~locate(model.coarse_mesh, points)[0]
    if behind.any() and model.wall.open.any():
        # Beyond an open side, a sensor may be nearest to the edge of a reflecting one.
        moved = np.clip(points, *model.coarse_mesh.bounds)
        nudged = moved * (1 - 1e-3 * (moved == points))
        straight_out = np.count_nonzero(moved != points, axis=1) == 1
        behind &= ~(straight_out & model.walls.nearest(nudged)[0].open)
    if behind.any():
        raise InputError(model.off_the_wall(model.scaling.unscale(points), gaps * behind))
    return travel(model, traces.points, traces.duration / model.least_slowness)


def sliver_warnings(model: Model, mesh: SimplexMesh) -> Iterator[Diagnostic]:
    """The flattest cell sets the step for all."""
    flatness = mesh.surface_to_volume
    slowdown = flatness.max() / np.quantile(
        flatness, 0.5, weights=mesh.volumes, method="inverted_cdf"
    )
    if slowdown < _SLOW:
        return
    centre = model.scaling.unscale(mesh.nodes[mesh.vertices[flatness.argmax()]].mean(axis=0))
    where = ", ".join(f"{x:.4g}" for x in centre)
    text = (
        f"the mesh has a flat or tiny cell near ({where}), which makes the run about "
        f"{slowdown:.0f} times as slow; mesh that place again with cells of even size"
    )
    if slowdown > _CRAWLING:
        raise InputError(f'{text}, or set engine = "quasi-reversibility"')
    yield warning("mesh", f"{text[0].upper()}{text[1:]}.")
