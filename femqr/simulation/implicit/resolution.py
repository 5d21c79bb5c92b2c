"""The degree, mesh size and time step of a simulation, and the refusal of absurd ones."""

import math
from dataclasses import dataclass

from femqr.errors import InputError
from femqr.meshing.model import Model
from femqr.problem.settings import Simulation
from femqr.runtime.memory import available_bytes
from femqr.simulation.implicit.absorbing_layer import AbsorbingLayer
from femqr.simulation.implicit.recorder import SPLINE_DEGREE, STOP_BAND, filter_reach
from femqr.simulation.implicit.source import Sampler, bandwidth

_DEGREE = 4
_SPACE_LAG, _TIME_LAG = 0.2, 0.05  # radians that the highest frequency may lose over the record
_LONGEST_STEP = 0.7  # radians of that frequency
_LEAST_WAVE_NUMBER = (100, 30, 10)  # resolved for any source, since media and walls scatter
_BUDGET = (4_000, 40_000, 60_000)  # the most unknowns of a default mesh; twice that if open
_DURATIONS = (1e-3, 1e4)  # in the time that sound takes to cross half the cavity
_MOST_STEPS = 2_000_000
_MOST_WORK = 1e12  # unknowns times steps: days on a workstation


@dataclass(frozen=True)
class Resolution:
    """How finely a simulation is resolved in space and time.

    In scaled units. Traces keep the angular frequencies up to `cutoff`, which may be all.
    """

    degree: int
    size: float
    step: float
    steps: int
    cutoff: float


def choose(model: Model, source: Sampler, simulation: Simulation, sensors: int) -> Resolution:
    """Collective: resolve what the source excites and the samples can hold, within a budget."""
    scaling, slowness = model.scaling, model.greatest_slowness
    duration = _duration(model, simulation)
    spacing, travel = duration / (simulation.samples - 1), max(duration, 2)
    sampled = math.pi / spacing / STOP_BAND
    degree = simulation.degree or _DEGREE
    if simulation.mesh_size is None:
        size = _finest_size(model, degree)
    else:
        size = min(max(simulation.mesh_size / scaling.length, 1e-30), 2)
        _check_memory(model, simulation, degree, size, 0)
    excited = bandwidth(model, source, min(sampled, degree / size / slowness))

    wanted = max(min(excited, sampled) * slowness, _LEAST_WAVE_NUMBER[model.dimension - 1])
    if simulation.mesh_size is None:
        size = max(size, _resolving_size(degree, wanted, travel))
    if model.has_own_mesh and not model.wall.is_open:
        size = model.own_size / model.refinement(size)
        if simulation.degree is None and simulation.mesh_size is None:
            degree = next((p for p in (2, 3) if _resolving_size(p, wanted, travel) > size), degree)
    carried = degree / size / slowness
    cutoff = min(carried, sampled)
    if excited <= cutoff:
        cutoff = math.inf

    if simulation.time_step is not None:
        step = max(simulation.time_step / scaling.time, 1e-100)
    elif simulation.scheme == "backward":
        step = spacing
    else:
        # A cut-off needs all that the mesh carries to be followed, or that would alias.
        follow_mesh = simulation.mesh_size is not None or cutoff < math.inf
        fastest = carried if follow_mesh else min(carried, wanted / slowness)
        step = min((720 * _TIME_LAG / (fastest * travel)) ** 0.25, _LONGEST_STEP) / fastest
        step = min(step, duration / SPLINE_DEGREE)
    if step * SPLINE_DEGREE > duration * (1 + 1e-9):
        raise InputError(
            f"time_step = {simulation.time_step:g} leaves fewer than {SPLINE_DEGREE} steps in "
            f"duration = {simulation.duration:g}; lower it, or leave it out"
        )
    steps = math.ceil((duration + filter_reach(cutoff)) / step - 1e-9)
    unknowns = _unknowns(model, degree, size)
    if steps > _MOST_STEPS or steps * unknowns > _MOST_WORK:
        raise InputError(
            f"the simulation would take {steps:.2g} time steps of {unknowns:.2g} unknowns; raise "
            "time_step or mesh_size, or shorten duration, and check their units"
        )
    _check_memory(model, simulation, degree, size, sensors * (steps + simulation.samples))
    return Resolution(degree, size, step, steps, cutoff)


def _duration(model: Model, simulation: Simulation) -> float:
    duration = simulation.duration / model.scaling.time
    if not _DURATIONS[0] <= duration <= _DURATIONS[1]:
        raise InputError(
            f"duration = {simulation.duration:g} is {duration / 2:.2g} times the "
            f"{2 * model.scaling.time:.3g} that sound takes to cross the cavity; give duration, "
            "sound_speed and the cavity's size in consistent units"
        )
    return duration


def _resolving_size(degree: int, wave_number: float, travel: float) -> float:
    """The size at which a wave lags by _SPACE_LAG, by the leading term of its dispersion."""
    constant = (math.factorial(degree) / math.factorial(2 * degree)) ** 2 / (4 * degree + 2)
    radians = (_SPACE_LAG / (constant * wave_number * travel)) ** (0.5 / degree)
    return float(min(radians, 0.9 * degree) / wave_number)


def _unknowns(model: Model, degree: int, size: float) -> float:
    is_open = model.wall.is_open
    cells = AbsorbingLayer(model, size, degree).cell_count if is_open else model.cell_count(size)
    return float(cells * degree**model.dimension / math.factorial(model.dimension))


def _finest_size(model: Model, degree: int) -> float:
    """The least size that keeps within the budget. A given mesh is never coarsened."""
    size = 1e-4
    budget = _BUDGET[model.dimension - 1] * (2 if model.wall.is_open else 1)
    allowed = max(budget, _unknowns(model, degree, 2))
    while _unknowns(model, degree, size) > allowed:
        size *= 1.02
    return size


def _check_memory(
    model: Model, simulation: Simulation, degree: int, size: float, readings: int
) -> None:
    """Collective. The estimate follows the peaks of measured runs."""
    comm, dimension, unknowns = model.comm, model.dimension, _unknowns(model, degree, size)
    per_cell = math.comb(degree + dimension, dimension)
    cells = unknowns * math.factorial(dimension) / degree**dimension
    fill = (2 * degree, 4.5 * math.log2(unknowns + 1), 13 * unknowns ** (1 / 3))[dimension - 1]
    blocks = (4 if simulation.scheme == "conservative" else 1) * (2 if model.medium.drift else 1)
    solver = 12 * blocks * fill * unknowns + cells * (150 * per_cell**2 + 3000 * comm.size)
    traces = (64 + 24 * comm.size) * readings
    available = available_bytes(comm)
    if solver + traces > available:
        cure = "lower sensors or samples, or raise time_step"
        if solver > traces:
            cure = "raise mesh_size, and check that it is in the cavity's units, or lower degree"
        raise InputError(
            f"the simulation needs about {(solver + traces) / 1e9:.3g} GB for {unknowns:.2g} "
            f"unknowns and their traces, and {available / 1e9:.3g} GB are free; {cure}"
        )
