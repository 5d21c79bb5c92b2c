"""All files of a result, which replace those of an earlier run together."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mpi4py import MPI

from femqr.diagnostics import note, with_diagnostics
from femqr.output.folder import check_writable, remove, replacing
from femqr.output.grid import grid_comment, write_grid
from femqr.output.paraview import (
    SCRIPT,
    link_source,
    write_script,
    write_sensors,
    write_source,
    write_wall,
)
from femqr.output.pictures.draw import PICTURES, draw_pictures
from femqr.output.pictures.sections import peak
from femqr.output.report import read_report, write_report
from femqr.output.scene import draw_scene
from femqr.output.solution import Solution
from femqr.runtime.parallel import on_root

_REPORT, _SCENE, _UNCONVERGED = "report.json", "source_3d.png", "unconverged"
_FIELDS = ("source.pieces", "source.pvd", "source.npz", "sensors.vtu", "wall.vtu")
NAMES = (*_FIELDS, SCRIPT, *PICTURES, _SCENE, _REPORT)


def save(
    solution: Solution,
    folder: Path,
    plots: bool,
    comm: MPI.Intracomm,
    fingerprint: str = "",
    series: Path | None = None,
) -> tuple[Path, dict[str, Any]]:
    """Collective: the folder that the files went to, and the report as it was written.

    The `fingerprint` of the case is kept with them. A `series` may hold the frames' pieces already.
    """
    started = time.perf_counter()
    target = on_root(comm, lambda: _target(folder, solution))
    notes: list[str] = []
    if target != folder:
        notes.append(f"The earlier results in {folder} were kept; this run's are in {target}.")
    pictures = draw_pictures(solution, notes, comm) if plots else {}

    def report_in(stage: Path) -> dict[str, Any]:
        timings = dict(solution.report.get("timings", {}))
        timings["writing"] = timings.get("writing", 0) + time.perf_counter() - started
        report = with_diagnostics(solution.report, (note("output", text) for text in notes))
        report["timings"] = timings
        write_report(stage / _REPORT, report)
        return report

    def write_the_rest() -> dict[str, Any]:
        with staging:
            if series is not None:
                link_source(stage / "source.pvd", series, len(solution.image.values))
            write_grid(stage / "source.npz", solution, fingerprint)
            write_sensors(stage / "sensors.vtu", solution)
            write_wall(stage / "wall.vtu", solution)
            write_script(stage / SCRIPT, target)
            for name, picture in pictures.items():
                (stage / name).write_bytes(picture)
            report = report_in(stage)
        if (target / _UNCONVERGED / _REPORT).exists():
            remove(target / _UNCONVERGED, NAMES)
        if plots and len(solution.axes) == 3:
            with replacing(target, (_SCENE, _REPORT)) as second:
                notes.extend(draw_scene(target, second / _SCENE, peak(solution)))
                report = report_in(second)
        return report

    with ExitStack() as staging:
        stage = on_root(comm, lambda: staging.enter_context(replacing(target, NAMES)))
        if series is None:
            write_source(stage / "source.pvd", solution, comm)
        return target, on_root(comm, write_the_rest)


def saved_runs(folder: Path) -> Iterator[tuple[Path, str, dict[str, Any]]]:
    """The complete results in a folder, the latest first: place, fingerprint and report."""
    for place in (folder / _UNCONVERGED, folder):
        if (place / _REPORT).exists():
            yield place, grid_comment(place / "source.npz"), read_report(place / _REPORT)


def has_failed(report: dict[str, Any]) -> bool:
    """Whether the solve ended far from its goal; a prior that had nearly settled has not."""
    said = ((item["code"], item["level"]) for item in report.get("diagnostics", ()))
    return not report.get("converged", True) and ("not-converged", "note") not in said


def update_report(folder: Path, report: dict[str, Any], comm: MPI.Intracomm) -> None:
    """Collective: replace the report of results that were saved."""

    def write() -> None:
        with replacing(folder, [_REPORT]) as stage:
            write_report(stage / _REPORT, report)

    on_root(comm, write)


def _target(folder: Path, solution: Solution) -> Path:
    check_writable(folder)
    if has_failed(solution.report) and (folder / _REPORT).exists():
        folder /= _UNCONVERGED
        check_writable(folder)
    return folder
