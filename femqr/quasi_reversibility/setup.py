"""Everything that is checked and chosen before a matrix is assembled."""

import math
from dataclasses import dataclass, replace

import numpy as np

from femqr.errors import InputError
from femqr.geometry.mesh import SimplexMesh
from femqr.geometry.wall import WallPoints
from femqr.meshing.model import Model
from femqr.meshing.placement import place_sensors
from femqr.problem.settings import Method
from femqr.quasi_reversibility.coverage import Coverage, coverage
from femqr.quasi_reversibility.plan import Plan, Planner
from femqr.quasi_reversibility.weights import Weights, choose_weights
from femqr.quasi_reversibility.window import Window, known_band
from femqr.runtime.memory import available_bytes
from femqr.runtime.parallel import on_root
from femqr.signals.band import WHOLE_BAND, BandOptions
from femqr.signals.traces import Traces, check_duration


@dataclass(frozen=True, eq=False)
class PlannedProblem:
    """The checked problem with all its choices, ready to be assembled.

    In scaled units. `traces` end where the plan does; `recorded` is the last time that is known.
    """

    model: Model
    method: Method
    traces: Traces
    recorded: float
    coverage: Coverage
    plan: Plan
    weights: Weights
    mesh: SimplexMesh
    sensors: WallPoints


def make_planner(
    model: Model, traces: Traces, method: Method, options: BandOptions = WHOLE_BAND
) -> Planner:
    """Collective: check the sensors and the units, and measure what the choices depend on."""
    comm, points = model.comm, model.scaling.unscale(traces.points)
    covered = coverage(model.coarse_mesh, place_sensors(model, model.coarse_mesh, points).points)
    if np.any(traces.sensors.flux) != np.all(traces.sensors.flux):
        raise InputError(
            "quasi-reversibility needs all sensors on a Dirichlet wall, or none; set "
            'engine = "stepping", which takes both kinds together'
        )
    traces = traces.until(traces.times[traces.weights > 0][-1])
    _check_units(model, traces, method)
    signal = on_root(comm, lambda: known_band(traces))
    signal = replace(signal, cutoff=min(signal.cutoff, options.limit))
    budget = min(available_bytes(comm), 1e9 * (method.max_memory_gb or math.inf))
    return Planner(model, method, traces, signal, covered, budget, options.is_rough)


def set_up(
    model: Model, traces: Traces, method: Method, options: BandOptions = WHOLE_BAND
) -> PlannedProblem:
    """Collective."""
    planner = make_planner(model, traces, method, options)
    points = model.scaling.unscale(traces.points)
    while True:
        plan = planner.plan_on_root()
        mesh = model.mesh(plan.size)
        cost = replace(plan.cost, cells=len(mesh.cells))
        if cost.bytes <= planner.budget:
            break
        planner = replace(planner, crowding=planner.crowding * cost.cells / plan.cost.cells)
    plan, sensors = replace(plan, cost=cost), place_sensors(model, mesh, points)
    weights = choose_weights(model, method, plan, planner.signal.noise, traces.sensors.record_flux)
    used, recorded = traces.until(plan.duration), planner.traces.duration
    _check_known(used, plan, weights)
    return PlannedProblem(
        model, method, used, recorded, planner.coverage, plan, weights, mesh, sensors
    )


def _check_known(traces: Traces, plan: Plan, weights: Weights) -> None:
    window = Window(traces.times, traces.weights, plan.duration, weights.fade, plan.band)
    if not (traces.weights.any() and window(traces.times).any()):
        raise InputError(
            "the known samples are too far apart for quasi-reversibility's band; lower mute or "
            "modes, or raise sample_weights"
        )


def _check_units(model: Model, traces: Traces, method: Method) -> None:
    time, length = model.scaling.time, model.scaling.length
    check_duration(traces, model.scaling)
    if (start := traces.times[traces.filled]) > 2:
        raise InputError(
            f"the record starts {start * time:.4g} after the pulse, but sound crosses the cavity "
            f"in {2 * time:.4g}, so the first waves are missing; times count from the pulse: "
            "check start_time in [data]"
        )
    if (method.mesh_size or 0) > 4 * length:
        raise InputError(
            f"mesh_size = {method.mesh_size:g}, but the cavity is only {2 * length:.3g} wide; give "
            "it in the domain's units, or leave it out"
        )
