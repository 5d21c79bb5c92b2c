"""A film, solved and saved a batch of frames at a time; see docs/films.md."""

import math
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np

from femqr.api.checkpoint import Checkpoint, discretisation
from femqr.api.solver import Judged, Solver
from femqr.diagnostics import Diagnostic, warning, with_diagnostics
from femqr.errors import InputError
from femqr.inverse.engine import Estimate
from femqr.inverse.least_squares import Advance
from femqr.inverse.pixels import fixed_grid
from femqr.inverse.sharpness import sharpest_frames
from femqr.io.traces.film import StoredFilm
from femqr.native.kernels import LANES
from femqr.output.frame_records import StoredFrames, frame_arrays, frame_diagnostics
from femqr.output.paraview import Pieces, write_sensors
from femqr.output.solution import Solution
from femqr.output.unfinished import FrameFiles, UnfinishedFilm
from femqr.problem.fields import Field
from femqr.runtime.memory import available_bytes
from femqr.runtime.parallel import on_root, shared_errors
from femqr.runtime.petsc import running
from femqr.runtime.stopwatch import Stopwatch
from femqr.signals.traces import Traces
from femqr.trust.report import FORMAT_VERSION, frame_figures
from femqr.trust.verdict import deciding_frames, verdict

_LONGEST_BATCH = 10.0  # seconds; or as long as it takes to fill the lanes at the first batch's pace
_FRAME_BYTES = 32  # on every rank, for each sample and each grid point of a frame in hand
_SILENCE = 30  # seconds between the lines that tell how far a film has come
_TOO_COARSE = 1.25  # times an image's pixel: a grid's step that loses some of its band


@dataclass(frozen=True, eq=False)
class _Batch:
    """The estimates of the frames with those `numbers`, their report's `rows`, and the times."""

    numbers: list[int]
    linear: Estimate
    final: Estimate
    rows: list[dict[str, float]]
    seconds: dict[str, float]


class FilmRun:
    """Collective: puts the frames of a `film` into a `store`, and judges them from there."""

    def __init__(
        self, solver: Solver, film: StoredFilm, truth: Field | None, store: UnfinishedFilm
    ) -> None:
        self._solver, self._film, self._truth, self._store = solver, film, truth, store
        self._engine, self._comm, self._clock = solver.engine, solver.comm, Stopwatch()
        self._pieces: Pieces | None = None
        self._stored: StoredFrames | None = None
        self._batch_bytes = 0

    def begin(self, fingerprint: str, strongest: int) -> Checkpoint:
        """Save the first batch, which fixes the grid. Any order of the film has the same one."""
        solver, count = self._solver, len(self._film)
        with self._clock("image"):
            sharpest = sharpest_frames(self._engine, count, lambda number: self._read([number]))
        with solver.progress.bar("first frames") as advance:
            batch = self._solve(sorted({strongest, *sharpest}), advance)
        linear, final, numbers = batch.linear, batch.final, batch.numbers
        found = verdict(self._engine, linear, final, solver.visibility, numbers)
        report = {"format_version": FORMAT_VERSION, "engine": self._engine.name}
        report = with_diagnostics(report, [*solver.diagnostics, *found.diagnostics])
        seconds = self._comm.bcast(sum(batch.seconds.values()))
        checkpoint = Checkpoint.of(solver, linear, final, strongest, seconds)

        def save() -> None:
            state = {"fingerprint": fingerprint, "report": report, "run": checkpoint.to_plain()}
            sensors = partial(write_sensors, solution=self._solution(batch))
            self._store.begin(state, self._files(batch, checkpoint), sensors)

        with self._clock("writing"):
            on_root(self._comm, save)
        if seconds / len(numbers) * (count - len(numbers)) > _SILENCE:
            doubts = "; see the warnings in its report.json" * bool(report["warnings"])
            solver.progress.say(f"{count} frames go to {self._store.folder} as they finish{doubts}")
        return checkpoint

    def complete(self, checkpoint: Checkpoint) -> None:
        """Save all frames that are not yet done."""
        if (ours := discretisation(self._engine)) != checkpoint.discretisation:
            raise InputError(
                f"the frames in {self._store.folder} were made by {checkpoint.discretisation}, and "
                f"this run would use {ours}; allow it the same memory, or leave out --resume"
            )
        count, progress, done = len(self._film), self._solver.progress, self._store.done
        waiting = on_root(self._comm, lambda: [n for n in range(count) if n not in done])
        longest = max(_LONGEST_BATCH, LANES * checkpoint.seconds)
        most, pace = self._most_frames(checkpoint), checkpoint.seconds / checkpoint.frames
        told = time.monotonic()
        with progress.bar("solving") as advance, fixed_grid(checkpoint.inside.shape):
            while waiting:
                size, before = int(np.clip(longest / pace, 1, most)), count - len(waiting)
                numbers, waiting = waiting[:size], waiting[size:]
                pace = self._add(numbers, checkpoint, _part(advance, before, len(numbers), count))
                if waiting and time.monotonic() > told + _SILENCE:
                    progress.say(f"{count - len(waiting)} of {count} frames are saved")
                    told = time.monotonic()

    def judged(self, checkpoint: Checkpoint) -> Judged:
        """The whole film's report, with the few frames that decide it in memory."""
        solver, engine, clock = self._solver, self._engine, self._clock
        choices = replace(engine.choices, bytes=engine.choices.bytes + self._batch_bytes)

        def load() -> tuple[list[int], list[dict[str, float]], dict[str, float]]:
            blank = checkpoint.blank_image(choices.mesh)
            self._stored = StoredFrames(self._store, blank, checkpoint.has_prior)
            summary = self._stored.summary
            numbers = sorted({0, checkpoint.strongest, *deciding_frames(engine, summary.fits)})
            return numbers, summary.rows, summary.seconds

        def estimates() -> tuple[Estimate, Estimate]:
            assert self._stored is not None
            fitted = replace(traces.until(choices.duration), weights=checkpoint.weights)
            return self._stored.estimates(numbers, fitted, choices)

        with clock("judging"):
            numbers, rows, seconds = on_root(self._comm, load)
            with shared_errors(self._comm):
                traces = self._read(numbers)
            linear, final = on_root(self._comm, estimates)
        clock.seconds |= {name: clock.seconds.get(name, 0) + x for name, x in seconds.items()}
        prior = engine.method.prior
        report, found = solver.judge(traces, linear, final, rows, prior, clock, numbers)
        return Judged(solver.solution(linear, final, self._truth, report, True), linear, found)

    def whole(self, judged: Judged) -> Solution:
        """On rank 0: the solution of all frames, which stay in their files."""
        assert self._stored is not None
        samples = len(judged.solution.traces.times)
        return self._stored.whole(judged.solution, lambda n: self._read([n]).values[0, :, :samples])

    def _read(self, numbers: list[int]) -> Traces:
        return self._solver.calibration.setup.traces(self._film.read(numbers))

    def _solve(self, numbers: list[int], advance: Advance) -> _Batch:
        clock, method = Stopwatch(), self._engine.method
        stages = 1 + (method.prior != "none" or method.nonnegative)
        bars = (nullcontext(_part(advance, stage, 1, stages)) for stage in range(stages))
        with running(self._comm):
            with shared_errors(self._comm):
                traces = self._read(numbers)
            linear, final = self._solver.solve(traces, method.prior, clock, lambda _: next(bars))
            rows = frame_figures(self._engine, linear, final, self._truth)
        return _Batch(numbers, linear, final, rows, clock.seconds)

    def _add(self, numbers: list[int], checkpoint: Checkpoint, advance: Advance) -> float:
        """Solve and save some frames, and return the seconds that the solve of one took."""
        batch = self._solve(numbers, advance)
        with self._clock("writing"):
            on_root(self._comm, lambda: self._store.add(self._files(batch, checkpoint)))
        return float(self._comm.bcast(sum(batch.seconds.values()))) / len(numbers)

    def _solution(self, batch: _Batch) -> Solution:
        return self._solver.solution(batch.linear, batch.final, self._truth, {}, True)

    def _files(self, batch: _Batch, checkpoint: Checkpoint) -> list[FrameFiles]:
        solution, numbers = self._solution(batch), batch.numbers
        if self._pieces is None:
            image = replace(solution.image, pixel=checkpoint.pixel)
            self._pieces = Pieces(replace(solution, image=image), len(self._film))
        said = frame_diagnostics(batch.linear, batch.final, numbers)
        said[0] += _too_fine(batch)
        seconds = {name: x / len(numbers) for name, x in batch.seconds.items()}
        files = []
        for index, (number, row) in enumerate(zip(numbers, batch.rows, strict=True)):
            figures = {"row": row, "diagnostics": [*map(asdict, said[index])], "seconds": seconds}
            arrays = partial(frame_arrays, solution, batch.linear, batch.final, index, figures)
            piece = partial(self._pieces.write, solution=solution, frame=index)
            files.append(FrameFiles(number, arrays, piece))
        return files

    def _most_frames(self, checkpoint: Checkpoint) -> int:
        """Enough for the lanes of all ranks, if that takes at most half of the memory left."""
        engine, ranks = self._engine, self._comm.size
        limit = 1e9 * (engine.method.max_memory_gb or math.inf) - engine.choices.bytes
        room = min(available_bytes(self._comm), limit) / 2
        each = ranks * _FRAME_BYTES * (engine.traces.values.size + checkpoint.inside.size)
        most = int(np.clip(room / each, 1, min(LANES * ranks, len(self._film))))
        self._batch_bytes = (most - 1) * each
        return most


def _part(advance: Advance, before: int, size: int, count: int) -> Callable[[float], None]:
    """For `size` of `count` equal tasks, after some others."""
    return lambda done: advance((before + done * size) / count)


def _too_fine(batch: _Batch) -> list[Diagnostic]:
    """A loud nuisance can hide from `sharpest_frames` how wide a frame's band is."""
    image, numbers = batch.linear.image, batch.numbers
    if not 0 < _TOO_COARSE * image.pixel < min(axis[1] - axis[0] for axis in image.axes):
        return []
    text = (
        f"At least one of the frames {numbers} has finer detail than the film's grid holds. To "
        "see that, reconstruct those by themselves, with frames in [data]."
    )
    return [warning("band-limited", text)]
