"""From a source to what the sensors record."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from mpi4py import MPI

from femqr.errors import InputError
from femqr.fem.coefficients import DiscreteMedium
from femqr.fem.space import Space
from femqr.geometry.locate import Located, locate
from femqr.geometry.piecewise import Piecewise
from femqr.meshing.model import Model
from femqr.meshing.placement import place_sensors
from femqr.problem.fields import Field
from femqr.problem.scaling import Scaling
from femqr.problem.settings import Simulation
from femqr.problem.wall import RIGID
from femqr.simulation.implicit.absorbing_layer import AbsorbingLayer
from femqr.simulation.implicit.equation import ImplicitEquation
from femqr.simulation.implicit.recorder import Recorder
from femqr.simulation.implicit.resolution import Resolution, choose
from femqr.simulation.implicit.source import Sampler, project
from femqr.simulation.implicit.stepper import Stepper

_LARGEST_GROWTH = 1e100


def simulate(
    model: Model,
    source: Field,
    simulation: Simulation,
    points: np.ndarray,
    on_wave: Callable[[float, Piecewise, Scaling], None] | None,
    advance: Callable[[float], None],
    on_note: Callable[[str], None],
) -> np.ndarray:
    """Collective: the scaled values (sensors x samples) at the user's `points`.

    All ranks call `on_wave(time, wave, scaling)` at each sample time. The wave's mesh is scaled;
    with an open wall it covers the domain's bounding box and the absorbing layer around that.
    `advance` gets the share of the steps that is done, and `on_note` a line on the resolution.
    """
    flux = model.walls.record_flux(model.scaling.scale_sensors(points))
    place_sensors(model, model.coarse_mesh, points)  # refuses them before any long work
    if flux.any() != flux.all():
        raise InputError(
            "implicit steps need all sensors on a Dirichlet wall, or none; leave out scheme, "
            "degree, mesh_size, time_step and the whole wave"
        )
    comm, scaling = model.comm, model.scaling
    sample = partial(scaling.sample, "source", source, beyond=0.0)
    resolution = choose(model, sample, simulation, len(points))
    equation, sensors, initial = _discretise(model, resolution, sample, points)
    on_note(_describe(resolution, equation.space, scaling))
    stepper = Stepper(equation, simulation.scheme, resolution.step)
    recorder = Recorder(equation, sensors, flux=bool(flux.any()))

    times = np.linspace(0, simulation.duration, simulation.samples)
    in_steps, shown = times / scaling.time / resolution.step, 0
    for done, (before, after) in enumerate(_states(comm, stepper, initial, resolution.steps)):
        recorder.record(after)
        while on_wave and shown < len(times) and in_steps[shown] <= done + 1e-6:
            whole = np.zeros(equation.space.local_size)
            whole[equation.free] = stepper.between(before, after, in_steps[shown] - done + 1)
            on_wave(float(times[shown]), equation.space.gather(whole[None]), scaling)
            shown += 1
        advance(done / resolution.steps)

    return recorder.traces(resolution.step, times / scaling.time, resolution.cutoff)


def _discretise(
    model: Model, resolution: Resolution, source: Sampler, points: np.ndarray
) -> tuple[ImplicitEquation, Located, np.ndarray]:
    """The equation, the sensors' places in its mesh, and u at time 0."""
    sensors: Located
    if model.wall.is_open:
        around = AbsorbingLayer(model, resolution.size, resolution.degree)
        mesh, source = around.mesh(), around.confined(source)
        sensors = locate(mesh, place_sensors(model, model.coarse_mesh, points).points)[1]
        space = Space(model.comm, mesh, resolution.degree, RIGID)
        medium = DiscreteMedium(space, lambda points, _: model.coefficients_beyond(points))
        equation = ImplicitEquation(space, medium, False, around.stretched(mesh), around.rate)
    else:
        mesh = model.mesh(resolution.size)
        sensors = place_sensors(model, mesh, points)
        space = Space(model.comm, mesh, resolution.degree, RIGID)
        medium = DiscreteMedium(space, model.coefficients)
        equation = ImplicitEquation(space, medium, fixed=bool(model.wall.soft.all()))
    return equation, sensors, project(space, source, equation.plain_mass(), equation.free)


def _states(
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
