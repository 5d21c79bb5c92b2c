"""From measurements to the source."""

from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from femqr.api.arguments import require
from femqr.api.result import Result
from femqr.api.solver import Judged, Solver
from femqr.calibration.explain import Suspect, explanation
from femqr.diagnostics import with_diagnostics
from femqr.errors import InputError
from femqr.io.traces.acquisition import acquisition_arrays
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

    It returns a `Result`. What `method` leaves open is chosen from the data. `truth` is used only
    to report the error. `progress` prints the choices, and on a terminal a progress bar. `comm` is
    by default `MPI.COMM_WORLD`.
    """
    truth = None if truth is None else check_field("source", truth)
    reconstructor = Reconstructor(domain, medium, data, method, progress=progress, comm=comm)
    return reconstructor.reconstruct(truth=truth)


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
        with running(self._comm):
            case = Case(domain, medium, data, method)
            self._solver = Solver(case, self._comm, Progress(self._comm, progress))
        self._data, self._engine = data, self._solver.engine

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
            judged = self._solver.reconstruct(data, truth, prior)
            report = explained(self._solver, judged, judged.solution.report)
        return Result(replace(judged.solution, report=report), self._comm)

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
                "these data have another response, spreading, element, channels or mute than "
                "those that the Reconstructor was made for; make a new one for them"
            )


def explained(solver: Solver, judged: Judged, report: dict[str, Any]) -> dict[str, Any]:
    """Collective: a report with the likely causes of its poor fit; or else the very same one."""
    if (frame := judged.verdict.suspect) is None:
        return report
    clock, timings, progress = Stopwatch(), report["timings"], solver.progress
    setup, can_check = solver.calibration.setup, solver.visibility.can_check
    suspect = Suspect(solver.engine, setup, judged.linear, frame, can_check)
    progress.say("seeking the cause of the misfit")
    with clock("judging"), progress.bar("explaining") as advance:
        seconds = timings["solve"] + _EXPLAINING - timings["judging"]
        said = explanation(suspect, solver.trial_kind, seconds, advance) or judged.verdict.fallback
    progress.tell(said)
    timings = timings | {"judging": timings["judging"] + clock.seconds["judging"]}
    return with_diagnostics(report, said) | {"timings": timings}


def _have_one_model(first: Measurements, second: Measurements) -> bool:
    """Data that state nothing of how they came about take that from the first."""
    ours, theirs = acquisition_arrays(first), acquisition_arrays(second)
    return all(key in ours and np.array_equal(ours[key], value) for key, value in theirs.items())
