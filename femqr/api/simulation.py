"""From a source to measurements."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from femqr.api.arguments import require
from femqr.errors import InputError
from femqr.geometry.piecewise import Piecewise
from femqr.geometry.probe import scaled_points, values_at
from femqr.geometry.sensor_layout import spread_sensors
from femqr.meshing.model import Model
from femqr.output.wave import WaveSeries
from femqr.problem.domain import Domain
from femqr.problem.fields import Field, check_field
from femqr.problem.measurements import Measurements
from femqr.problem.medium import Medium
from femqr.problem.scaling import Scaling
from femqr.problem.settings import Simulation
from femqr.runtime.memory import available_bytes
from femqr.runtime.parallel import on_root
from femqr.runtime.petsc import running
from femqr.runtime.progress import Progress
from femqr.signals.noise import add_noise
from femqr.simulation.choice import simulated
from femqr.trust.warnings import formula_notes

_SAMPLE_BYTES = 64  # in all the copies that are made of a sample

type Watcher = Callable[[float, Callable[[ArrayLike], np.ndarray]], None]


def simulate(
    domain: Domain,
    medium: Medium,
    source: Field,
    simulation: Simulation,
    *,
    wave: str | os.PathLike[str] | Watcher | None = None,
    progress: bool = False,
    comm: MPI.Intracomm | None = None,
) -> Measurements:
    """Collective: what the sensors record of the wave that starts at rest from `source`.

    `wave` is a .pvd file for the whole wave, or a function `wave(time, evaluate)` that all ranks
    call at each sample time; `evaluate(points)` gives the pressure, and NaN outside the mesh.
    """
    require(domain=domain, medium=medium, simulation=simulation)
    source, comm = check_field("source", source), MPI.COMM_WORLD if comm is None else comm
    shown = Progress(comm, progress)
    with running(comm), ExitStack() as stack:
        on_wave = _calling(wave) if callable(wave) else None
        if wave is not None and not callable(wave):
            on_wave = stack.enter_context(WaveSeries(wave, comm)).add
        model = Model(comm, domain, medium)
        blank = _blank(model, simulation)
        model = model.reaching(blank.points)
        for item in formula_notes(model):
            shown.say(item.message)
        advance = stack.enter_context(shown.bar("simulating"))
        values = simulated(model, source, simulation, blank, on_wave, advance, shown.say)
    clean = replace(blank, values=values)
    return add_noise(clean, simulation.noise, model=simulation.noise_model, seed=simulation.seed)


def _calling(wave: Watcher) -> Callable[[float, Piecewise, Scaling], None]:
    def call(time: float, pressure: Piecewise, scaling: Scaling) -> None:
        def evaluate(points: ArrayLike) -> np.ndarray:
            scaled = scaled_points(scaling, points)
            return values_at(pressure.mesh, lambda _, where: pressure.at(where), scaled)[0]

        wave(time, evaluate)

    return call


def _blank(model: Model, simulation: Simulation) -> Measurements:
    """The measurements to make, with zeros for their values."""
    comm, points, samples = model.comm, simulation.sensors, simulation.samples
    count = points if isinstance(points, int) else len(points)
    needed = _SAMPLE_BYTES * count * samples * comm.size
    if needed > available_bytes(comm):
        raise InputError(
            f"{count} traces of {samples} samples would take about {needed / 1e9:.3g} GB, more "
            "than is free; lower sensors or samples"
        )
    if isinstance(points, int):
        points = model.scaling.unscale(
            on_root(comm, lambda: spread_sensors(model.coarse_mesh, count))
        )
    return Measurements(
        np.linspace(0, simulation.duration, samples),
        points,
        np.zeros((len(points), samples)),
        spreading=simulation.spreading,
        response=simulation.response,
        element=simulation.element,
    )
