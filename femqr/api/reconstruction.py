"""From measurements to the source."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from femqr.api.arguments import require
from femqr.api.engines import choose_engine, trial_engine
from femqr.api.refit import with_own_fit
from femqr.api.result import Result
from femqr.calibration.calibrate import calibrate
from femqr.calibration.explain import Suspect, explanation
from femqr.calibration.trial import Recording
from femqr.diagnostics import with_diagnostics
from femqr.errors import InputError
from femqr.inverse.engine import Estimate
from femqr.io.traces.acquisition import acquisition_arrays
from femqr.meshing.model import Model
from femqr.output.save import save, update_report
from femqr.output.solution import Solution
from femqr.priors.choice import choose_prior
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
from femqr.trust.agreement import agreement
from femqr.trust.report import announcement, report
from femqr.trust.verdict import Verdict, verdict
from femqr.trust.visibility import visibility
from femqr.trust.warnings import partial_view, setup_diagnostics

_EXPLAINING = 1.8  # seconds beyond the solve's own, in which the cause of a poor fit is sought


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


def reconstruct_into(
    case: Case, folder: Path, plots: bool, solving: Callable[[], AbstractContextManager[None]]
) -> tuple[Path, dict[str, Any]]:
    """Collective: the folder and the report of a case's results, which are saved at once.

    The report gains the cause of a poor fit later. All but the writing happens within `solving`.
    """
    assert case.data is not None
    comm = MPI.COMM_WORLD
    with solving(), running(comm):
        solver = Reconstructor(case.domain, case.medium, case.data, case.method, progress=True)
        solution, explain = solver._solution(case.data, case.source, case.method.prior)
    folder, report = save(solution, folder, plots, comm)
    for text in report["notes"][len(solution.report["notes"]) :]:
        solver._progress.say(text)
    with solving(), running(comm):
        explained = explain(report)
    if explained is not report:
        update_report(folder, explained, comm)
    return folder, explained


class Reconstructor:
    """Collective: the set-up and calibration for `data`, kept for further measurements.

    Those must have the same sensors and times. Quasi-reversibility makes its choices from the first
    `data`; the other engines treat each frame by itself.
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
        require(domain=domain, medium=medium, data=data, method=method)
        self._comm = MPI.COMM_WORLD if comm is None else comm
        self._data, self._progress, self._clock = data, Progress(self._comm, progress), Stopwatch()
        case = Case(domain, medium, data, method)
        with running(self._comm):
            with self._clock("meshing"):
                model = Model(self._comm, domain, medium).reaching(data.points)
                kind = choose_engine(case, model)
                self._trial_kind = trial_engine(kind, case, model)
            with self._clock("calibration"), self._progress.bar("calibrating") as advance:
                recording = Recording(kind, data, method)
                calibration = calibrate(model, recording, self._trial_kind, advance)
                self._calibration = calibration
            with self._clock("meshing"):
                self._engine = engine = recording.engine(calibration.setup)
                duration, cutoff = engine.choices.duration, engine.choices.cutoff
            with self._clock("visibility"):
                self._visibility = visibility(engine.model, engine.traces, duration, cutoff)
            self._diagnostics = [*data._said, *calibration.diagnostics, *setup_diagnostics(engine)]
            self._progress.say(announcement(engine))
            self._progress.tell(self._diagnostics)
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
            solution, explain = self._solution(data, truth, prior)
            return Result(replace(solution, report=explain(solution.report)), self._comm)

    def _solution(
        self, data: Measurements, truth: Field | None, prior: str
    ) -> tuple[Solution, Callable[[dict[str, Any]], dict[str, Any]]]:
        """Scale, solve, regularise and judge; and a function that explains a report's poor fit."""
        engine, clock = self._engine, Stopwatch()
        traces = engine.traces if data is self._data else self._calibration.setup.traces(data)
        with self._progress.bar("solving") as advance:
            linear = final = engine.solve(traces, clock, advance)
        if chosen := choose_prior(prior, engine.method):
            with clock("prior"), self._progress.bar("regularising") as advance:
                final = engine.regularise(linear, chosen, advance)
                if final.image is not linear.image and final.fitted is linear.fitted:
                    final = with_own_fit(final, engine.model)
        agrees = None
        if engine.method.validate:
            with clock("validation"):
                agrees = agreement(engine, traces, linear)
        with clock("judging"):
            found = self._comm.bcast(verdict(engine, linear, final, self._visibility))
            content = self._report(linear, final, truth, prior, found)
        solution = Solution(
            model=engine.model,
            mesh=engine.choices.mesh,
            image=final.image,
            linear=None if final.image is linear.image else linear.image,
            truth=truth,
            traces=final.traces,
            fitted=final.fitted,
            report=content | {"agreement": agrees, "timings": self._clock.seconds | clock.seconds},
            has_frames=data.values.ndim == 3,
            visibility=self._visibility,
        )
        return solution, lambda content: self._explained(content, linear, found)

    def _report(
        self, linear: Estimate, final: Estimate, truth: Field | None, prior: str, found: Verdict
    ) -> dict[str, Any]:
        engine, seen, calibration = self._engine, self._visibility, self._calibration
        axes = final.image.axes
        expected = None if truth is None else engine.model.sample_on_grid("source", truth, axes)
        if expected is not None:
            expected[engine.model.solid_on_grid(axes)] = 0
        has_speed = bool({"sound_speed", "speed_map"} & set(calibration.applied))
        view = partial_view(seen, linear.image, has_speed, prior == "tv")
        said = [*final.diagnostics, *filter(None, [view]), *found.diagnostics]
        self._progress.tell(said)
        content = report(engine, linear, final, prior, expected)
        content["settings"]["calibrate"] = list(calibration.applied)
        content |= {"visibility": seen.mean, "calibration": calibration.report}
        return with_diagnostics(content, [*self._diagnostics, *said])

    def _explained(
        self, content: dict[str, Any], linear: Estimate, found: Verdict
    ) -> dict[str, Any]:
        """A report with the likely causes of its poor fit; the very same, if it has none."""
        if found.suspect is None:
            return content
        setup, clock, timings = self._calibration.setup, Stopwatch(), content["timings"]
        suspect = Suspect(self._engine, setup, linear, found.suspect, self._visibility.can_check)
        self._progress.say("seeking the cause of the misfit")
        with clock("judging"), self._progress.bar("explaining") as advance:
            seconds = timings["solve"] + _EXPLAINING - timings["judging"]
            said = explanation(suspect, self._trial_kind, seconds, advance) or found.fallback
        self._progress.tell(said)
        timings = timings | {"judging": timings["judging"] + clock.seconds["judging"]}
        return with_diagnostics(content, said) | {"timings": timings}

    def _check_alike(self, data: Measurements) -> None:
        require(data=data)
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
