"""Measure speed and memory beside the baselines, and print the tables of docs/performance.md.

python benchmarks/run.py [SECTION ...]

The sections are scans, vessels, steps, rivals, paper, departures, frames, ranks, sizes, cavities,
kernels and compiling; by default all run.
 Times are of whole processes, the best of a few.
"""

import json
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from cases import CASES, FOLDER, case_file
from processes import femqr as run_femqr
from processes import python

import femqr

HERE = Path(__file__).parent
WALLS = ("dirichlet", "neumann")

type Run = dict[str, Any]
type Rows = Iterator[dict[str, object]]


def reconstruct(name: str, ranks: int = 2, env: Mapping[str, str] = {}, **keys: Any) -> Run:
    """The report of a run on a case with some keys changed, and its `seconds`."""
    words = ("reconstruct", case_file(name, **keys), "-o", FOLDER / "out", "--no-plots")
    seconds = run_femqr(ranks, *words, env=env)
    return {"seconds": seconds, **json.loads((FOLDER / "out/report.json").read_text())}


def script(name: str, *words: object) -> Run:
    seconds, output = python(1, HERE / name, *words)
    return {"seconds": seconds, **json.loads(output)}


def fastest[K](rounds: int, jobs: Mapping[K, Callable[[], Run]]) -> dict[K, Run]:
    """Each job's fastest run. The jobs take turns, since a machine's speed drifts."""
    runs = [{name: job() for name, job in jobs.items()} for _ in range(rounds)]
    return {name: min((r[name] for r in runs), key=lambda run: run["seconds"]) for name in jobs}


def summary(run: Run) -> dict[str, object]:
    return {
        "error": run["relative_error"],
        "iterations": run.get("iterations", ""),
        "seconds": run["seconds"],
        "GB a rank": run["peak_memory_gb"],
    }


def scans() -> Rows:
    """The free-space engine on 2 ranks. The wider ring has ten times the pixels x sensors."""
    names = ("wide ring", "wider ring", "sparse arc", "bowl")
    jobs = {name: partial(reconstruct, name) for name in names}
    jobs |= {
        f"{n}, prior": partial(reconstruct, n, prior="tv", nonnegative=True) for n in names[2:]
    }
    runs = fastest(2, jobs)
    for name, run in runs.items():
        pairs = run["cells"] * len(CASES[name.partition(",")[0]]["simulation"]["sensors"])
        ratio = run["seconds"] / runs["wide ring"]["seconds"]
        yield {
            "case": name,
            "million pixels x sensors": round(pairs / 1e6),
            **summary(run),
            "over the first": ratio,
        }


def vessels() -> Rows:
    """The stepping engine, on 2 ranks unless stated."""
    jobs = {name: partial(reconstruct, name) for name in ("coarse vessel", "vessel", "fine cube")}
    runs = fastest(1, jobs | {"vessel, 1 rank": partial(reconstruct, "vessel", 1)})
    for name, run in runs.items():
        ratio = run["seconds"] / runs["vessel"]["seconds"]
        yield {"case": name, "cells": run["cells"], **summary(run), "over the vessel's": ratio}


def steps() -> Rows:
    """One explicit time step."""
    for count in (1, 2):
        for name, row in json.loads(python(count, HERE / "stepping_kernel.py")[1]).items():
            yield {"mesh": name, "ranks": count, **row}


def rivals() -> Rows:
    """Example 3 at 10% noise, against time stepping that is stopped at its best image."""
    for wall in WALLS:
        best = script("time_stepping.py", case_file(wall), 50)["iterations"]
        jobs = {
            "time stepping": partial(script, "time_stepping.py", case_file(wall), best),
            "femqr, 1 rank": partial(reconstruct, wall, 1),
            "femqr, 2 ranks": partial(reconstruct, wall),
            "femqr with tv, 2 ranks": partial(reconstruct, wall, prior="tv"),
        }
        runs = fastest(5, jobs)
        for name, run in runs.items():
            ratio = run["seconds"] / runs["time stepping"]["seconds"]
            yield {"wall": wall, "method": name, **summary(run), "time over time stepping": ratio}


def paper() -> Rows:
    """The paper's scheme on the same data."""
    for wall in WALLS:
        theirs = script("paper_scheme.py", case_file(wall))
        ratio = theirs["seconds"] / min(reconstruct(wall)["seconds"] for _ in range(3))
        yield {"wall": wall, **summary(theirs), "time over femqr's": ratio}


def departures() -> Rows:
    """Error (iterations) on Example 3 with a departure from the paper undone; see method.md."""
    changes: dict[str, tuple[str, dict[str, Any]]] = {
        name: (name, {}) for name in ("nothing", "rest", "window", "emphasis", "weight")
    }
    changes["degree"] = ("nothing", {"degree": 2, "mesh_size": 0.058})
    changes["formulation"] = ("nothing", {"formulation": "paper"})
    for name, (undone, method) in changes.items():
        runs = {wall: script("departures.py", case_file(wall, **method), undone) for wall in WALLS}
        cells = {w: f"{run['relative_error']:.3f} ({run['iterations']})" for w, run in runs.items()}
        yield {"undone": name, **cells}


def frames() -> Rows:
    """What each further frame adds on 2 ranks, beside the whole run for one frame."""
    for name, count in (("neumann", 16), ("wide ring", 6)):
        folder = case_file(name).parent
        data = femqr.read_measurements(folder / "data.npz")
        values = np.array([femqr.add_noise(data, 0.02, seed=seed).values for seed in range(count)])
        femqr.write_measurements(folder / "film.npz", replace(data, values=values))
        runs = fastest(
            3, {key: partial(reconstruct, name, data=f"{key}.npz") for key in ("data", "film")}
        )
        each = (runs["film"]["seconds"] - runs["data"]["seconds"]) / (count - 1)
        yield {"case": name, "seconds each": each, "over the first": each / runs["data"]["seconds"]}


def ranks() -> Rows:
    """The Neumann square with 70 modes."""
    runs = fastest(5, {str(k): partial(reconstruct, "neumann", k, modes=70) for k in (1, 2)})
    for name, run in runs.items():
        yield {"ranks": name, **summary(run), "speed-up": runs["1"]["seconds"] / run["seconds"]}


def sizes() -> Rows:
    """The Neumann square on 2 ranks. The exponent is of the time an iteration, in the unknowns."""
    runs = fastest(2, {n: partial(reconstruct, "neumann", modes=n) for n in (35, 50, 70, 120)})
    steps = {n: run["timings"]["solve"] / run["iterations"] for n, run in runs.items()}
    for n, run in runs.items():
        growth = np.log([steps[n] / steps[35], run["unknowns"] / runs[35]["unknowns"]])
        yield {
            "modes": n,
            "unknowns": f"{run['unknowns']:,}",
            **summary(run),
            "estimate": run["estimated_memory_gb"] / 2,
            "ms an iteration": round(1e3 * steps[n]),
            "exponent": "" if n == 35 else growth[0] / growth[1],
        }


def cavities() -> Rows:
    """Smooth sources at 5% noise, with everything chosen by femqr, on 2 ranks."""
    runs = fastest(2, {name: partial(reconstruct, name) for name in ("disk", "ring", "cube")})
    for name, run in runs.items():
        yield {
            "case": name,
            "modes": run["modes"],
            "unknowns": f"{run['unknowns']:,}",
            **summary(run),
        }


def kernels() -> Rows:
    """One iteration on 1 rank; then the phases of whole runs on 2 ranks, in seconds."""
    for modes in (35, 70):
        figures = script("kernels.py", case_file("neumann", modes=modes))
        yield {"modes": modes, **{k: v for k, v in figures.items() if k != "seconds"}}
    for name, method in (("neumann", {"modes": 35}), ("neumann", {"modes": 70}), ("cube", {})):
        run = reconstruct(name, 2, {}, **method)
        start = run["seconds"] - sum(run["timings"].values())
        yield {"case": f"{name}, {run['modes']} modes", "start and exit": start, **run["timings"]}


def compiling() -> Rows:
    """What an empty cache adds, on 2 ranks."""
    for name in ("neumann", "ring", "cube"):
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (reconstruct(name, env={"XDG_CACHE_HOME": cache}) for _ in range(2))
        yield {"case": name, "seconds of compiling": cold["seconds"] - warm["seconds"]}


def print_table(section: Callable[[], Rows]) -> None:
    print(f"\n## {section.__name__}: {section.__doc__}")
    header: list[str] = []
    for row in section():
        if list(row) != header:
            header = list(row)
            print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row.values())
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    every = (
        scans,
        vessels,
        steps,
        rivals,
        paper,
        departures,
        frames,
        ranks,
        sizes,
        cavities,
        kernels,
        compiling,
    )
    sections = {section.__name__: section for section in every}
    if not set(sys.argv[1:]) <= set(sections):
        sys.exit(__doc__)
    for name in sys.argv[1:] or sections:
        print_table(sections[name])
