"""The steps from measurements to a judged solution: calibrate, scale, solve, regularise, judge."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

from femqr.api.engines import choose_engine, trial_engine
from femqr.api.refit import with_own_fit
from femqr.calibration.calibrate import calibrate
from femqr.calibration.outcome import Calibration
from femqr.calibration.trial import Recording
from femqr.diagnostics import with_diagnostics
from femqr.inverse.engine import Estimate
from femqr.inverse.least_squares import Advance
from femqr.meshing.model import Model
from femqr.output.solution import Solution
from femqr.priors.choice import choose_prior
from femqr.problem.case import Case
from femqr.problem.fields import Field
from femqr.problem.measurements import Measurements
from femqr.runtime.progress import Progress
from femqr.runtime.stopwatch import Stopwatch
from femqr.signals.traces import Traces
from femqr.trust.agreement import agreement
from femqr.trust.report import announcement, frame_figures, report
from femqr.trust.verdict import Verdict, verdict
from femqr.trust.visibility import visibility
from femqr.trust.warnings import partial_view, setup_diagnostics


@dataclass(frozen=True, eq=False)
class Judged:
    """A `solution`, and the `verdict` on the frames of a `linear` estimate."""

    solution: Solution
    linear: Estimate
    verdict: Verdict


class Solver:
    """Collective: the calibration and the engine for a case's data, and for data like them.

    `calibrated` gives an earlier run's calibration of the stated model, in place of a search.
    """

    def __init__(
        self,
        case: Case,
        comm: MPI.Intracomm,
        progress: Progress,
        calibrated: Callable[[Model], Calibration] | None = None,
    ) -> None:
        assert case.data is not None
        self.comm, self.progress, self._data = comm, progress, case.data
        self._clock = clock = Stopwatch()
        with clock("meshing"):
            model = Model(comm, case.domain, case.medium).reaching(case.data.points)
            kind, of_choice = choose_engine(case, model)
            self.trial_kind = trial_engine(kind, case, model)
        with clock("calibration"), progress.bar("calibrating") as advance:
            recording = Recording(kind, case.data, case.method)
            self.calibration = calibration = (
                calibrated(model)
                if calibrated
                else calibrate(model, recording, self.trial_kind, advance)
            )
        with clock("meshing"):
            self.engine = engine = recording.engine(calibration.setup)
            duration, cutoff = engine.choices.duration, engine.choices.cutoff
        with clock("visibility"):
            live = engine.traces.strongest()
            live = live.of_sensors(live.channel_weights() > 0)
            self.visibility = visibility(engine.model, live, duration, cutoff)
        said = *case.data._said, *calibration.diagnostics, *of_choice
        self.diagnostics = [*said, *setup_diagnostics(engine)]
        progress.say(announcement(engine))
        progress.tell(self.diagnostics)
        engine.prepare(clock)

    def reconstruct(self, data: Measurements, truth: Field | None, prior: str) -> Judged:
        """All frames at once."""
        clock = Stopwatch()
        traces = self.engine.traces if data is self._data else self.calibration.setup.traces(data)
        linear, final = self.solve(traces, prior, clock, self.progress.bar)
        with clock("judging"):
            frames = frame_figures(self.engine, linear, final, truth)
        content, found = self.judge(traces, linear, final, frames, prior, clock)
        solution = self.solution(linear, final, truth, content, data.values.ndim == 3)
        return Judged(solution, linear, found)

    def solve(
        self,
        traces: Traces,
        prior: str,
        clock: Stopwatch,
        bar: Callable[[str], AbstractContextManager[Advance]],
    ) -> tuple[Estimate, Estimate]:
        """The linear estimate, and the final one. Without a prior they are the same."""
        engine = self.engine
        with bar("solving") as advance:
            linear = final = engine.solve(traces, clock, advance)
        if chosen := choose_prior(prior, engine.method):
            with clock("prior"), bar("regularising") as advance:
                final = engine.regularise(linear, chosen, advance)
                if final.image is not linear.image and final.fitted is linear.fitted:
                    final = with_own_fit(final, engine.model)
        return linear, final

    def judge(
        self,
        traces: Traces,
        linear: Estimate,
        final: Estimate,
        frames: list[dict[str, float]],
        prior: str,
        clock: Stopwatch,
        numbers: Sequence[int] | None = None,
    ) -> tuple[dict[str, Any], Verdict]:
        """The report and the verdict. The `traces` include the strongest frame.

        If the estimates hold only some of the `frames`, `numbers` says which.
        """
        engine, seen, calibration, agrees = self.engine, self.visibility, self.calibration, None
        if engine.method.validate:
            with clock("validation"):
                agrees = agreement(engine, traces, linear)
        with clock("judging"):
            found = self.comm.bcast(verdict(engine, linear, final, seen, numbers))
            has_speed = bool({"sound_speed", "speed_map"} & set(calibration.applied))
            view = partial_view(seen, linear.image, has_speed, prior == "tv")
            said = [*final.diagnostics, *filter(None, [view]), *found.diagnostics]
            self.progress.tell(said)
            content = report(engine, linear, final, prior, frames)
        content["settings"]["calibrate"] = list(calibration.applied)
        content |= {"visibility": seen.mean, "calibration": calibration.report}
        content = with_diagnostics(content, [*self.diagnostics, *said])
        timings = self._clock.seconds | clock.seconds
        return content | {"agreement": agrees, "timings": timings}, found

    def solution(
        self,
        linear: Estimate,
        final: Estimate,
        truth: Field | None,
        content: dict[str, Any],
        has_frames: bool,
    ) -> Solution:
        """What is saved of the estimates, with a report of that `content`."""
        return Solution(
            model=self.engine.model,
            mesh=self.engine.choices.mesh,
            image=final.image,
            linear=None if final.image is linear.image else linear.image,
            truth=truth,
            traces=final.traces,
            fitted=final.fitted,
            report=content,
            has_frames=has_frames,
            visibility=self.visibility,
        )
