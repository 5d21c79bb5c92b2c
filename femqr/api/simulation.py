"""From a source to measurements."""

import os
from collections.abc import Callable
from contextlib import ExitStack

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from femqr.api.running import require, running
from femqr.geometry.piecewise import Piecewise
from femqr.geometry.probe import scaled_points, values_at
from femqr.output.wave import WaveSeries
from femqr.problem.domain import Domain
from femqr.problem.fields import Field
from femqr.problem.measurements import Measurements
from femqr.problem.medium import Medium
from femqr.problem.scaling import Scaling
from femqr.problem.settings import Simulation
from femqr.runtime.progress import Progress
from femqr.stepping.simulate import simulate as run_simulation


def simulate(
    domain: Domain,
    medium: Medium,
    source: Field,
    simulation: Simulation,
    *,
    wave: str
    | os.PathLike[str]
    | Callable[[float, Callable[[ArrayLike], np.ndarray]], None]
    | None = None,
    progress: bool = False,
    comm: MPI.Intracomm | None = None,
) -> Measurements:
    """Collective: what the sensors record of the wave that starts at rest from `source`.

    `wave` is a .pvd file for the whole wave, or a function `wave(time, evaluate)` that all ranks
    call at each sample time; `evaluate(points)` gives the pressure, and NaN outside the mesh.
    """
    require("domain", domain, Domain)
    require("medium", medium, Medium)
    require("simulation", simulation, Simulation)
    comm = MPI.COMM_WORLD if comm is None else comm
    shown = Progress(comm, progress)

    def call_back(time: float, pressure: Piecewise, scaling: Scaling) -> None:
        assert callable(wave)
        wave(time, lambda points: values_at(pressure, scaled_points(scaling, points))[0])

    with running(comm), ExitStack() as stack:
        on_wave: Callable[[float, Piecewise, Scaling], None] | None = None
        if wave is not None:
            on_wave = (
                call_back if callable(wave) else stack.enter_context(WaveSeries(wave, comm)).add
            )
        advance = stack.enter_context(shown.bar("simulating"))
        return run_simulation(
            comm,
            domain,
            medium,
            source,
            simulation,
            on_wave=on_wave,
            on_progress=lambda done, total: advance(done / total),
            on_note=shown.say,
        )
