"""Everything that is checked and chosen before a matrix is assembled."""

import math
from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from femqr.errors import InputError
from femqr.geometry.mesh import SimplexMesh
from femqr.geometry.wall import WallPoints
from femqr.meshing.cavity import Cavity
from femqr.problem.domain import Domain
from femqr.problem.measurements import Measurements
from femqr.problem.medium import Medium
from femqr.problem.settings import Method
from femqr.quasi_reversibility.coverage import Coverage, coverage
from femqr.quasi_reversibility.plan import Plan, Planner
from femqr.quasi_reversibility.weights import Weights, choose_weights
from femqr.runtime.memory import available_bytes
from femqr.runtime.parallel import on_root
from femqr.signals.traces import Content, Record, content

_PLAUSIBLE = (0.02, 2000)  # durations, in the time that sound takes to cross half the cavity


@dataclass(frozen=True, eq=False)
class Setup:
    """In scaled units. `record` ends where the plan does; `recorded` is its whole duration."""

    cavity: Cavity
    method: Method
    record: Record
    recorded: float
    content: Content
    coverage: Coverage
    plan: Plan
    weights: Weights
    mesh: SimplexMesh
    sensors: WallPoints


def set_up(
    comm: MPI.Intracomm, domain: Domain, medium: Medium, data: Measurements, method: Method
) -> Setup:
    """Collective."""
    cavity = Cavity(comm, domain, medium)
    seen = coverage(cavity.survey, cavity.place_sensors(cavity.survey, data.points).points)
    _check_units(cavity, data.times, method)
    record = Record.of(data, cavity.scaling, cavity.wall)
    held = on_root(comm, lambda: content(record))
    budget = min(available_bytes(comm), 1e9 * (method.max_memory_gb or math.inf))
    planner = Planner(cavity, method, record, held, seen, budget)
    while True:
        plan = on_root(comm, planner.plan)
        mesh = cavity.mesh(plan.size)
        cost = replace(plan.cost, cells=len(mesh.cells))
        if cost.bytes <= budget:
            break
        planner = replace(planner, crowding=planner.crowding * cost.cells / plan.cost.cells)
    plan, sensors = replace(plan, cost=cost), cavity.place_sensors(mesh, data.points)
    weights = choose_weights(cavity, method, plan, held.noise)
    used = record.until(plan.duration)
    return Setup(cavity, method, used, record.duration, held, seen, plan, weights, mesh, sensors)


def _check_units(cavity: Cavity, times: np.ndarray, method: Method) -> None:
    time, length = cavity.scaling.time, cavity.scaling.length
    crossing = f"sound crosses the cavity in {2 * time:.4g}"
    duration = times[-1] - max(times[0], 0)
    if not _PLAUSIBLE[0] <= duration / time <= _PLAUSIBLE[1]:
        raise InputError(
            f"the record lasts {duration:.4g}, but {crossing}; the units of the times, the "
            "sound_speed and the domain must agree: check sample_rate, or set time_scale in "
            "[data] (or end_time, if the record is really this long)"
        )
    if times[0] > 2 * time:
        raise InputError(
            f"the record starts {times[0]:.4g} after the pulse, but {crossing}, so the first waves "
            "are missing; times count from the pulse: check start_time in [data]"
        )
    if (method.mesh_size or 0) > 4 * length:
        raise InputError(
            f"mesh_size = {method.mesh_size:g}, but the cavity is only {2 * length:.3g} wide; give "
            "it in the domain's units, or leave it out"
        )
