"""A case reconstructed into a folder, as the command does it: anew, or resumed."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from mpi4py import MPI

from femqr.api.checkpoint import Checkpoint
from femqr.api.film import FilmRun
from femqr.api.fingerprint import differences, survey
from femqr.api.reconstruction import explained
from femqr.api.solver import Solver
from femqr.errors import InputError
from femqr.io.traces.film import StoredFilm
from femqr.output.save import save, saved_runs, update_report
from femqr.output.unfinished import UnfinishedFilm
from femqr.problem.case import Case
from femqr.runtime.parallel import on_root, shared_errors
from femqr.runtime.petsc import running
from femqr.runtime.progress import Progress

_WORLD = MPI.COMM_WORLD


@dataclass(frozen=True)
class Destination:
    """The `folder` for the results, with or without `plots`; and whether to `resume` there."""

    folder: Path
    plots: bool
    resume: bool


class Saved(NamedTuple):
    """Complete results. Unless they are new, `--resume` found them there."""

    folder: Path
    report: dict[str, Any]
    is_new: bool


def reconstruct_into(
    case: Case,
    film: StoredFilm,
    target: Destination,
    solving: Callable[[], AbstractContextManager[None]],
) -> Saved:
    """Collective: for a case whose data are a `film`. All solving happens within `solving`.

    The results are saved at once, and the report gains the cause of a poor fit later.
    """
    progress, folder = Progress(_WORLD, True), target.folder
    fingerprint, strongest = survey(case, film, _WORLD)
    with _unfinished(folder, len(film), progress) as store:
        earlier = on_root(_WORLD, lambda: _earlier(store, target, fingerprint, progress))
        if isinstance(earlier, Saved):
            return earlier
        with shared_errors(_WORLD):
            data = film.read([strongest])
        with solving(), running(_WORLD):
            calibrated = earlier.calibrated if earlier else None
            solver = Solver(replace(case, data=data), _WORLD, progress, calibrated)
            if film.has_frames:
                run = FilmRun(solver, film, case.source, store)
                checkpoint = earlier or run.begin(fingerprint, strongest)
                run.complete(checkpoint)
                judged = run.judged(checkpoint)
            else:
                judged = solver.reconstruct(data, case.source, case.method.prior)

        def assemble() -> tuple[Path, dict[str, Any]]:
            whole = run.whole(judged)
            saved = save(whole, folder, target.plots, MPI.COMM_SELF, fingerprint, store.series)
            store.remove()
            return saved

        folder, report = (
            on_root(_WORLD, assemble)
            if film.has_frames
            else save(judged.solution, folder, target.plots, _WORLD, fingerprint)
        )
    for text in report["notes"][len(judged.solution.report["notes"]) :]:
        progress.say(text)
    with solving(), running(_WORLD):
        complete = explained(solver, judged, report)
    if complete is not report:
        update_report(folder, complete, _WORLD)
    return Saved(folder, complete, True)


@contextmanager
def _unfinished(folder: Path, count: int, progress: Progress) -> Iterator[UnfinishedFilm]:
    """However the block ends, the user learns of the frames that are kept."""
    store = UnfinishedFilm(folder, count)
    try:
        yield store
    finally:
        store.close()
        if store.done:
            with suppress(OSError):  # the log may be on the full disk too
                kept = f"{len(store.done)} of {count} frames are saved in {store.folder}"
                progress.say(f"{kept}; the same command with --resume goes on from there")


def _earlier(
    store: UnfinishedFilm, target: Destination, fingerprint: str, progress: Progress
) -> Saved | Checkpoint | None:
    """What there is to resume. A folder that holds only another case's work is refused."""
    if (store.count > 1 or target.resume) and store.folder.exists():
        store.lock()
    if not target.resume:
        if store.count > 1 and store.exists:
            progress.say(
                f"{store.folder} holds frames of an earlier run, which this run's first ones will "
                "replace. To go on with those instead, press Ctrl-C and add --resume."
            )
        return None
    others = []
    if store.exists:
        try:
            state = store.state()
            if (differing := differences(fingerprint, state["fingerprint"])) == []:
                checkpoint = Checkpoint.from_plain(state["run"])
                store.resume(state["report"])
                progress.say(f"resuming after {len(store.done)} of {store.count} frames")
                return checkpoint
        except (KeyError, TypeError, ValueError):
            raise InputError(
                f"the record in {store.folder} is damaged; leave out --resume to start again"
            ) from None
        others.append((store.folder, differing))
    for folder, theirs, report in saved_runs(target.folder):
        if (differing := differences(fingerprint, theirs)) == []:
            if store.folder.exists() and not store.exists:  # a kill cut its removal short
                store.remove()
            return Saved(folder, report, False)
        others.append((folder, differing))
    if others:
        folder, differing = others[0]
        why = "do not say which case they came from"
        why = f"came from a case that differs in {', '.join(differing)}" if differing else why
        raise InputError(
            f"cannot resume: the results in {folder} {why}; choose another -o, or leave out "
            "--resume to replace them"
        )
    return None
