"""Everything that is checked and chosen before a matrix is assembled."""

import math
from dataclasses import dataclass, replace

import numpy as np

from femqr.errors import InputError
from femqr.geometry.mesh import SimplexMesh
from femqr.geometry.wall import WallPoints
from femqr.meshing.cavity import Cavity
from femqr.problem.settings import Method
from femqr.quasi_reversibility.coverage import Coverage, coverage
from femqr.quasi_reversibility.plan import Plan, Planner
from femqr.quasi_reversibility.weights import Weights, choose_weights
from femqr.runtime.memory import available_bytes
from femqr.runtime.parallel import on_root
from femqr.signals.band import WHOLE_BAND, BandOptions, strong_band
from femqr.signals.traces import Traces, check_duration


@dataclass(frozen=True, eq=False)
class PlannedProblem:
    """The checked problem with all its choices, ready to be assembled.

    In scaled units. `traces` end where the plan does; `recorded` is their whole duration.
    """

    cavity: Cavity
    method: Method
    traces: Traces
    recorded: float
    coverage: Coverage
    plan: Plan
    weights: Weights
    mesh: SimplexMesh
    sensors: WallPoints


def make_planner(
    cavity: Cavity, traces: Traces, method: Method, options: BandOptions = WHOLE_BAND
) -> Planner:
    """Collective: check the sensors and the units, and measure what the choices depend on."""
    comm, points = cavity.comm, cavity.scaling.unscale(traces.sensors.points)
    covered = coverage(cavity.survey, cavity.place_sensors(cavity.survey, points).points)
    if np.any(traces.sensors.flux) != np.all(traces.sensors.flux):
        raise InputError(
            "quasi-reversibility needs all sensors on a Dirichlet wall, or none; set "
            'engine = "stepping", which takes both kinds together'
        )
    _check_units(cavity, traces, method)
    signal = on_root(comm, lambda: strong_band(traces))
    signal = replace(signal, top=min(signal.top, options.limit))
    budget = min(available_bytes(comm), 1e9 * (method.max_memory_gb or math.inf))
    return Planner(cavity, method, traces, signal, covered, budget, options.is_rough)


def set_up(
    cavity: Cavity, traces: Traces, method: Method, options: BandOptions = WHOLE_BAND
) -> PlannedProblem:
    """Collective."""
    planner, points = (
        make_planner(cavity, traces, method, options),
        cavity.scaling.unscale(traces.sensors.points),
    )
    while True:
        plan = planner.plan_on_root()
        mesh = cavity.mesh(plan.size)
        cost = replace(plan.cost, cells=len(mesh.cells))
        if cost.bytes <= planner.budget:
            break
        planner = replace(planner, crowding=planner.crowding * cost.cells / plan.cost.cells)
    plan, sensors = replace(plan, cost=cost), cavity.place_sensors(mesh, points)
    weights = choose_weights(cavity, method, plan, planner.signal.noise, traces.sensors.record_flux)
    used = traces.until(plan.duration)
    return PlannedProblem(
        cavity, method, used, traces.duration, planner.coverage, plan, weights, mesh, sensors
    )


def _check_units(cavity: Cavity, traces: Traces, method: Method) -> None:
    time, length = cavity.scaling.time, cavity.scaling.length
    check_duration(traces, cavity.scaling)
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
