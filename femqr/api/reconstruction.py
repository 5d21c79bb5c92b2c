"""From measurements to the source."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from mpi4py import MPI

from femqr.api.arguments import require
from femqr.api.engines import choose_engine
from femqr.api.refit import with_own_fit
from femqr.api.result import Result
from femqr.calibration.calibrate import calibrate
from femqr.calibration.explain import explanation
from femqr.errors import InputError
from femqr.inverse.engine import Estimate
from femqr.io.traces.acquisition import acquisition_arrays
from femqr.meshing.cavity import Cavity
from femqr.output.solution import Solution
from femqr.problem import checks
from femqr.problem.case import Case
from femqr.problem.domain import Domain
from femqr.problem.fields import Field, check_field
from femqr.problem.measurements import Measurements
from femqr.problem.medium import Medium
from femqr.problem.settings import PRIORS, Method
from femqr.runtime.petsc import running
from femqr.runtime.progress import Progress
from femqr.runtime.stopwatch import Stopwatch
from femqr.trust.report import announcement, report
from femqr.trust.verdict import verdict
from femqr.trust.visibility import visibility
from femqr.trust.warnings import moved_sensors, partial_view, setup_warnings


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
    """Collective: the set-up and calibration for `data`, kept for further measurements.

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
        case = Case(domain, medium, data, method)
        with running(self._comm):
            with self._clock("meshing"):
                cavity = Cavity(self._comm, domain, medium)
                kind = choose_engine(case, cavity)
            with self._clock("calibration"):
                self._calibration = calibration = calibrate(kind, cavity, data, method)
            with self._clock("meshing"):
                setup = calibration.setup
                self._engine = engine = kind(setup.cavity, setup.traces(data), method)
            with self._clock("visibility"):
                self._visibility = visibility(engine.cavity, engine.traces, engine.choices.duration)
            notes, warnings = moved_sensors(engine)
            self._notes = [*calibration.notes, *engine.choices.notes, *notes]
            self._warnings = [*calibration.warnings, *setup_warnings(engine), *warnings]
            self._explanations: list[str | None] = []
            self._progress.tell([announcement(engine), *self._notes], self._warnings)
            engine.prepare(self._clock)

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
        if data is not self._data:  # what it does not state, such as the response, is the first's
            data = replace(self._data, values=data.values)
        prior = (
            self._engine.method.prior if prior is None else checks.choice("prior", prior, PRIORS)
        )
        truth = None if truth is None else check_field("source", truth)
        with running(self._comm):
            return Result(self._solution(data, truth, prior), self._comm)

    def _solution(self, data: Measurements, truth: Field | None, prior: str) -> Solution:
        """The stages between clean measurements and files: scale, solve, sharpen and judge."""
        engine, clock = self._engine, Stopwatch()
        traces = engine.traces if data is self._data else self._calibration.setup.traces(data)
        with self._progress.bar("solving") as advance:
            linear = final = engine.solve(traces, clock, advance)
        if prior != "none" or engine.method.nonnegative:
            with clock("prior"), self._progress.bar("sharpening") as advance:
                final = engine.sharpen(linear, prior, advance)
                if final.image is not linear.image and final.fitted is linear.fitted:
                    final = with_own_fit(final, engine.cavity)
        with clock("judging"):
            content = self._judge(data, linear, final, truth, prior)
        return Solution(
            cavity=engine.cavity,
            mesh=engine.choices.mesh,
            image=final.image,
            linear=None if final.image is linear.image else linear.image,
            truth=truth,
            traces=final.traces,
            fitted=final.fitted,
            report=content | {"timings": self._clock.seconds | clock.seconds},
            has_frames=data.values.ndim == 3,
            visibility=self._visibility,
        )

    def _judge(
        self, data: Measurements, linear: Estimate, final: Estimate, truth: Field | None, prior: str
    ) -> dict[str, Any]:
        engine, seen, calibration = self._engine, self._visibility, self._calibration.report
        axes = final.image.axes
        expected = None if truth is None else engine.cavity.sample_on_grid("source", truth, axes)
        found = verdict(engine, linear, final, seen, partial(self._explanation, data))
        has_speed = "sound_speed" in calibration.get("focus", ())
        view = partial_view(seen, linear.image, has_speed, prior == "tv")
        warnings, notes = [*found.warnings, *filter(None, [view])], [*final.notes, *found.notes]
        self._progress.tell(notes, warnings)
        return report(engine, linear, final, prior, expected) | {
            "visibility": seen.mean,
            "calibration": calibration,
            "warnings": self._warnings + warnings,
            "notes": self._notes + notes,
        }

    def _explanation(self, data: Measurements, frame: int, has_clutter: bool) -> str | None:
        """Of the first poor fit. It serves all later ones, which share the set-up."""
        if not self._explanations:
            engine, setup = self._engine, self._calibration.setup
            values = data.values.reshape(-1, *data.values.shape[-2:])[frame]
            poor = replace(self._data, values=values)
            self._explanations.append(
                explanation(type(engine), setup, poor, engine.method, has_clutter)
            )
        return self._explanations[0]

    def _check_alike(self, data: Measurements) -> None:
        require("data", data, Measurements)
        for name in ("times", "points"):
            first, given = getattr(self._data, name), getattr(data, name)
            if given.shape != first.shape or abs(given - first).max() > 1e-6 * abs(first).max():
                raise InputError(
                    f"these data have other {name} than those that the Reconstructor was made "
                    "for; make a new one for them"
                )
        if not _have_one_model(self._data, data):
            raise InputError(
                "these data have another response, spreading or mute than those that the "
                "Reconstructor was made for; make a new one for them"
            )


def _have_one_model(first: Measurements, second: Measurements) -> bool:
    """Data that state nothing of how they came about take that from the first."""
    ours, theirs = acquisition_arrays(first), acquisition_arrays(second)
    return all(key in ours and np.array_equal(ours[key], value) for key, value in theirs.items())
