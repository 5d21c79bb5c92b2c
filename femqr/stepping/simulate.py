"""From a source to what the sensors record."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from femqr.errors import InputError
from femqr.fem.coefficients import DiscreteMedium
from femqr.fem.space import Space
from femqr.geometry.locate import Located, locate
from femqr.geometry.piecewise import Piecewise
from femqr.geometry.sensor_layout import spread_sensors
from femqr.meshing.cavity import Cavity
from femqr.problem.domain import Domain
from femqr.problem.fields import Field, check_field
from femqr.problem.measurements import Measurements
from femqr.problem.medium import Medium
from femqr.problem.scaling import Scaling
from femqr.problem.settings import Simulation
from femqr.runtime.parallel import on_root
from femqr.signals.noise import add_noise
from femqr.stepping.absorbing_layer import AbsorbingLayer
from femqr.stepping.equation import Equation
from femqr.stepping.recorder import Recorder
from femqr.stepping.resolution import Resolution, choose
from femqr.stepping.source import Sampler, project
from femqr.stepping.stepper import Stepper

_LARGEST_GROWTH = 1e100


def simulate(
    comm: MPI.Intracomm,
    domain: Domain,
    medium: Medium,
    source: Field,
    simulation: Simulation,
    *,
    on_wave: Callable[[float, Piecewise, Scaling], None] | None = None,
    on_progress: Callable[[int, int], None] | None = None,
    on_note: Callable[[str], None] | None = None,
) -> Measurements:
    """Collective: the traces with their noise, in the user's units and the same on every rank.

    All ranks call `on_wave(time, wave, scaling)` at each sample time. The wave's mesh is scaled;
    with an open wall it covers the domain's bounding box and the absorbing layer around that.
    `on_progress(done, total)` counts time steps, and `on_note` gets a line on the resolution.
    """
    clean = _traces(Cavity(comm, domain, medium), source, simulation, on_wave, on_progress, on_note)
    PETSc.garbage_cleanup(comm)  # in parallel, the factors are freed only on request
    return add_noise(clean, simulation.noise, model=simulation.noise_model, seed=simulation.seed)


def _traces(
    cavity: Cavity,
    source: Field,
    simulation: Simulation,
    on_wave: Callable[[float, Piecewise, Scaling], None] | None,
    on_progress: Callable[[int, int], None] | None,
    on_note: Callable[[str], None] | None,
) -> Measurements:
    comm, scaling = cavity.comm, cavity.scaling
    sample = partial(scaling.sample, "source", check_field("source", source), beyond=0.0)
    points = _sensor_points(cavity, simulation.sensors)
    resolution = choose(cavity, sample, simulation, len(points))
    equation, sensors, initial = _discretise(cavity, resolution, sample, points)
    if on_note:
        on_note(_describe(resolution, equation.space, scaling))
    stepper = Stepper(equation, simulation.scheme, resolution.step)
    recorder = Recorder(equation, sensors, flux=cavity.wall == "dirichlet")

    times = np.linspace(0, simulation.duration, simulation.samples)
    in_steps, shown = times / scaling.time / resolution.step, 0
    for done, (before, after) in enumerate(_march(comm, stepper, initial, resolution.steps)):
        recorder.record(after)
        while on_wave and shown < len(times) and in_steps[shown] <= done + 1e-6:
            whole = np.zeros(equation.space.local_size)
            whole[equation.free] = stepper.between(before, after, in_steps[shown] - done + 1)
            on_wave(float(times[shown]), equation.space.gather(whole[None]), scaling)
            shown += 1
        if on_progress:
            on_progress(done, resolution.steps)

    values = recorder.traces(resolution.step, times / scaling.time, resolution.cutoff)
    if cavity.wall == "dirichlet":
        values /= scaling.length
    return Measurements(times, points, values)


def _sensor_points(cavity: Cavity, sensors: int | np.ndarray) -> np.ndarray:
    """In the user's units. Given ones are checked against the wall before any long work."""
    if isinstance(sensors, int):
        spread = on_root(cavity.comm, lambda: spread_sensors(cavity.survey, sensors))
        return cavity.scaling.unscale(spread)
    cavity.place_sensors(cavity.survey, sensors)
    return sensors


def _discretise(
    cavity: Cavity, resolution: Resolution, source: Sampler, points: np.ndarray
) -> tuple[Equation, Located, np.ndarray]:
    """The equation, the sensors' places in its mesh, and u at time 0."""
    sensors: Located
    if cavity.wall == "open":
        around = AbsorbingLayer(cavity, resolution.size, resolution.degree)
        mesh, source = around.mesh(), around.confined(source)
        sensors = locate(mesh, cavity.place_sensors(cavity.survey, points).points)[1]
        space = Space(cavity.comm, mesh, resolution.degree, "neumann")
        medium = DiscreteMedium(space, around.coefficients)
        equation = Equation(space, medium, False, around.stretched(mesh), around.rate)
    else:
        mesh = cavity.mesh(resolution.size)
        sensors = cavity.place_sensors(mesh, points)
        space = Space(cavity.comm, mesh, resolution.degree, "neumann")
        medium = DiscreteMedium(space, cavity.coefficients)
        equation = Equation(space, medium, fixed=cavity.wall == "dirichlet")
    return equation, sensors, project(space, source, equation.plain_mass(), equation.free)


def _march(
    comm: MPI.Intracomm, stepper: Stepper, initial: np.ndarray, steps: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The states before and after each step, led by the initial one twice."""
    state = stepper.at_rest(initial)
    limit = _LARGEST_GROWTH * comm.allreduce(abs(initial).max(initial=0), MPI.MAX)
    yield state, state
    for _ in range(steps):
        before, state = state, stepper.advance(state)
        if comm.allreduce(not abs(state[0]).max(initial=0) <= limit, MPI.LOR):
            raise InputError(
                "the wave grows without bound; check the signs and the units of damping, "
                "potential and drift"
            )
        yield before, state


def _describe(resolution: Resolution, space: Space, scaling: Scaling) -> str:
    note = (
        f"degree {resolution.degree}, mesh_size {resolution.size * scaling.length:.3g} "
        f"({space.size:,} unknowns), time_step {resolution.step * scaling.time:.3g}"
    )
    if resolution.cutoff == math.inf:
        return note
    return (
        f"{note}; the source is sharper than the mesh or the sampling, so the traces keep "
        f"frequencies up to {scaling.frequency(resolution.cutoff):.3g} per unit of time"
    )
