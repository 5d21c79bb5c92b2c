"""From measurements to the source."""

from typing import Any

import numpy as np
from mpi4py import MPI

from femqr.api.result import Result
from femqr.api.running import require, running
from femqr.errors import InputError
from femqr.output.solution import Solution, Traces
from femqr.problem import checks
from femqr.problem.domain import Domain
from femqr.problem.fields import Field, check_field
from femqr.problem.measurements import Measurements
from femqr.problem.medium import Medium
from femqr.problem.settings import PRIORS, Method
from femqr.quasi_reversibility.imaging import Imaging, relative_error
from femqr.quasi_reversibility.inversion import Inversion, Wave
from femqr.quasi_reversibility.setup import set_up
from femqr.runtime.progress import Progress
from femqr.runtime.stopwatch import Stopwatch
from femqr.signals.fit import fit
from femqr.signals.traces import Record
from femqr.trust import warnings as trust
from femqr.trust.report import report


def reconstruct(
    domain: Domain,
    medium: Medium,
    data: Measurements,
    method: Method | None = None,
    *,
    truth: Field | None = None,
    progress: bool = False,
    comm: MPI.Intracomm | None = None,
) -> Result:
    """Collective: the initial pressure that explains `data`.

    What `method` leaves open is chosen from the data. `truth` is used only to report the error.
    """
    truth = None if truth is None else check_field("source", truth)
    reconstructor = Reconstructor(domain, medium, data, method, progress=progress, comm=comm)
    return reconstructor.reconstruct(truth=truth)


class Reconstructor:
    """Collective: the matrices and factorisations for `data`, kept for further measurements.

    Those must have the same sensors and times. The choices are made from the first `data`.
    """

    def __init__(
        self,
        domain: Domain,
        medium: Medium,
        data: Measurements,
        method: Method | None = None,
        *,
        progress: bool = False,
        comm: MPI.Intracomm | None = None,
    ) -> None:
        method = Method() if method is None else method
        require("domain", domain, Domain)
        require("medium", medium, Medium)
        require("data", data, Measurements)
        require("method", method, Method)
        self._comm = MPI.COMM_WORLD if comm is None else comm
        self._data, self._progress, self._clock = data, Progress(self._comm, progress), Stopwatch()
        with running(self._comm):
            with self._clock("meshing"):
                self._setup = setup = set_up(self._comm, domain, medium, data, method)
            self._notes = list(trust.setup_notes(setup))
            self._warnings = list(trust.setup_warnings(setup))
            for line in (trust.choice(setup), *self._notes):
                self._progress.say(line)
            for line in self._warnings:
                self._progress.warn(line)
            self._inversion = Inversion(setup, self._clock)
            with self._clock("grid"):
                self._imaging = Imaging(setup)

    def reconstruct(
        self,
        data: Measurements | None = None,
        *,
        truth: Field | None = None,
        prior: str | None = None,
    ) -> Result:
        """Collective: the source of `data`, by default the first, under `prior` if given."""
        data = self._data if data is None else data
        self._check_alike(data)
        prior = self._setup.method.prior if prior is None else checks.choice("prior", prior, PRIORS)
        truth = None if truth is None else check_field("source", truth)
        with running(self._comm):
            return Result(self._solution(data, truth, prior), self._comm)

    def _solution(self, data: Measurements, truth: Field | None, prior: str) -> Solution:
        setup, clock, scaling = self._setup, Stopwatch(), self._setup.cavity.scaling
        expected = None if truth is None else self._imaging.of_source(truth)
        record = Record.of(data, scaling, setup.cavity.wall).until(setup.plan.duration)
        with clock("solve"), self._progress.bar("solving") as advance:
            wave = self._inversion.solve(record.traces, advance)
        with clock("image"):
            linear = self._inversion.space.gather(wave.source)
            image = self._imaging.of_functions(linear)
            fits = [
                fit(setup, measured, fitted)
                for measured, fitted in zip(record.traces, wave.fitted, strict=True)
            ]
        sharpened, notes = None, list(self._notes)
        if prior == "tv":
            with clock("prior"):
                # Signal beyond the band inflates the first, and model error the second.
                noise = np.array([min(f.noise_in_band, f.misfit_in_band) for f in fits])
                sharpened = self._imaging.sharpened(image, noise)
        elif setup.method.nonnegative:
            notes.append('nonnegative was not applied: it needs prior = "tv".')
            self._progress.say(notes[-1])

        frames = [
            {"noise_level": f.noise, "data_misfit": f.misfit, "equation_misfit": float(misfit)}
            for f, misfit in zip(fits, wave.equation_misfit, strict=True)
        ]
        if expected is not None:
            for frame, found in zip(frames, image if sharpened is None else sharpened, strict=True):
                frame["relative_error"] = relative_error(found, expected)
        warnings = list(trust.solve_warnings(fits, wave.convergence))
        for line in warnings:
            self._progress.warn(line)
        content: dict[str, Any] = {
            **report(setup, prior, self._inversion.space.size, wave.convergence, frames),
            "warnings": self._warnings + warnings,
            "notes": notes,
            "timings": self._clock.seconds | clock.seconds,
        }
        return Solution(
            scaling=scaling,
            medium=setup.cavity.medium,
            wall=setup.cavity.wall,
            linear=linear,
            axes=self._imaging.axes,
            image=image,
            sharpened=sharpened,
            truth=truth,
            traces=_traces(record, wave, data.points, scaling.time),
            report=content,
            has_frames=data.values.ndim == 3,
        )

    def _check_alike(self, data: Measurements) -> None:
        require("data", data, Measurements)
        for name in ("times", "points"):
            first, given = getattr(self._data, name), getattr(data, name)
            if given.shape != first.shape or abs(given - first).max() > 1e-6 * abs(first).max():
                raise InputError(
                    f"these data have other {name} than those that the Reconstructor was made "
                    "for; make a new one for them"
                )


def _traces(record: Record, wave: Wave, points: np.ndarray, time: float) -> Traces:
    measured, fitted = (v[..., record.filled :] * record.unit for v in (record.traces, wave.fitted))
    return Traces(record.times[record.filled :] * time, points, measured, fitted)
