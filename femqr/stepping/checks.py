"""Sensors and meshes that time steps cannot serve, or only slowly."""

from collections.abc import Iterator

import numpy as np

from femqr.diagnostics import Diagnostic, note, warning
from femqr.errors import InputError
from femqr.geometry.locate import locate
from femqr.geometry.mesh import SimplexMesh
from femqr.geometry.wall import nearest_facets, nearest_on_wall
from femqr.inverse.travel import Travel, travel
from femqr.meshing.model import Model
from femqr.meshing.placement import off_the_wall
from femqr.meshing.walls import OFF_THE_WALL
from femqr.problem.fields import constant_value
from femqr.signals.traces import Traces
from femqr.stepping.plan import MeshPlan, in_words
from femqr.stepping.region import needs_padding

_SLOW, _CRAWLING = 4, 50  # times shorter than a usual cell's, a step gets a warning; is refused
_SLOW_SOLID = 20  # times as slow as the liquid alone: a run with a solid gets a warning
_SOFTEST = 0.1  # of the liquid's speed: the least shear speed
_PATIENCE = (60, 600)  # seconds, below which it gets none; and is not refused
_WET = (0.001, 0.01)  # half-widths: so deep in a thin or a thick solid, a sensor is on its face


def check_sensors(model: Model, traces: Traces) -> Travel:
    """Refuse sensors in a solid, behind a reflecting wall, or out of reach."""
    points = np.clip(traces.points, -1e9, 1e9)
    if model.has_solids:
        _check_in_liquid(model.core or model, points)
    outside, gaps = ~locate(model.coarse_mesh, points)[0], np.zeros(len(points))
    wall, gaps[outside] = model.walls.nearest(points[outside])
    behind = gaps > OFF_THE_WALL
    behind[outside] &= ~wall.open
    behind &= not needs_padding(model)  # water lies round all of it
    if behind.any() and model.wall.open.any():
        # Beyond an open side, a sensor may be nearest to the edge of a reflecting one.
        moved = np.clip(points, *model.coarse_mesh.bounds)
        nudged = moved * (1 - 1e-3 * (moved == points))
        straight_out = np.count_nonzero(moved != points, axis=1) == 1
        behind &= ~(straight_out & model.walls.nearest(nudged)[0].open)
    if behind.any():
        raise InputError(off_the_wall(model, model.scaling.unscale(points), gaps * behind))
    return travel(model, traces.points, traces.duration / model.least_slowness)


def _check_in_liquid(model: Model, points: np.ndarray) -> None:
    body, shells = model.body, model.wall.shells.values()
    quarters = (shell.thickness / model.scaling.length / 4 for shell in shells)
    near = np.clip(min(quarters, default=1), *_WET)
    facets, outer = nearest_facets(body.mesh, points)
    to_outer, to_liquid = (
        np.linalg.norm(wall.points - points, axis=1)
        for wall in (outer, nearest_on_wall(model.liquid_mesh, points))
    )
    inside, where = locate(body.mesh, points)
    groups = body.mesh.groups[outer.cells]
    groups[inside] = body.mesh.groups[where.cells]
    depths = np.minimum(to_liquid, np.where(body.wall.open[facets], to_outer * inside, np.inf))
    if not (dry := model.is_solid(groups) & (depths > near)).any():
        return
    worst = int((depths * dry).argmax())
    place = ", ".join(f"{x:.4g}" for x in model.scaling.unscale(points[worst]))
    fault = "inside a solid" if inside[worst] else "behind an elastic wall with no liquid outside"
    raise InputError(
        f"{dry.sum()} of {len(dry)} sensors are not in the liquid: sensor {worst} at ({place}) is "
        f"{fault}, {depths[worst] * model.scaling.length:.3g} from the liquid; a sensor must be in "
        "the liquid or on a wet face, and an elastic wall lies outside the domain, so check their "
        "positions, their units and the domain's size"
    )


def check_solid_cost(model: Model, plan: MeshPlan, solves: int) -> None:
    """Refuse solids that would make so many forward solves take far too long."""
    if model.has_solids and (shear := model.solid_speeds[0]) * model.greatest_slowness < _SOFTEST:
        raise InputError(
            f"shear_speed = {shear * model.scaling.speed:.3g} is so far below the liquid's "
            "sound_speed that no mesh could follow its waves; check its unit. So soft a solid, "
            "such as a gel or tissue, acts as a liquid: make it part of the domain, without a "
            "shear_speed"
        )
    if plan.slowdown > _CRAWLING and solves * plan.seconds > _PATIENCE[1]:
        raise InputError(_too_thin(model, plan, solves))


def solid_diagnostics(model: Model, plan: MeshPlan, solves: int) -> Iterator[Diagnostic]:
    """What solids cost in so many forward solves, and what is not modelled in them."""
    medium = model.medium
    if len(model.solid_groups) and (medium.absorption or constant_value(medium.damping) != 0):
        yield note("unused-setting", "Damping and absorption act in the liquid, not in solids.")
    if plan.slowdown > _SLOW_SOLID and solves * plan.seconds > _PATIENCE[0]:
        text = _too_thin(model, plan, solves)
        yield warning("mesh", f"{text[0].upper()}{text[1:]}.")


def _too_thin(model: Model, plan: MeshPlan, solves: int) -> str:
    culprit, cure = "a solid's cells are", "mesh it without flat cells, or leave it out"
    if shells := model.wall.shells.values():
        culprit = f"the wall, {min(shell.thickness for shell in shells):g} thick, is"
        cure = 'state what lies beyond it instead: wall = "dirichlet" for air, or "open" for liquid'
    return (
        f"{culprit} so thin beside the waves that the run takes {plan.slowdown:.0f} times as long, "
        f"some {in_words(solves * plan.seconds)}. Check the unit of its thickness. So thin a sheet "
        f"hardly acts on the waves: {cure}"
    )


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
