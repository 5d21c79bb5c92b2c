"""Measure speed and memory beside the baselines, and print the tables of docs/performance.md.

python benchmarks/run.py [SECTION ...]

The sections are rivals, paper, departures, frames, ranks, sizes, cavities, kernels and compiling;
by default all run. Times are of whole processes, the best of a few for short ones.
"""

import json
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from cases import FOLDER, case_file
from processes import femqr as run_femqr
from processes import python

import femqr

HERE = Path(__file__).parent
WALLS = ("dirichlet", "neumann")
REPEATS = 5

type Rows = Iterator[dict[str, object]]


def reconstruct(case: Path, ranks: int = 2, repeats: int = 1, **env: str) -> dict[str, Any]:
    """The report of the fastest run, with its `seconds`."""
    runs = []
    for _ in range(repeats):
        seconds = run_femqr(ranks, "reconstruct", case, "-o", FOLDER / "out", "--no-plots", env=env)
        runs.append(json.loads((FOLDER / "out/report.json").read_text()) | {"seconds": seconds})
    return dict(min(runs, key=lambda run: run["seconds"]))


def script(name: str, *words: object, repeats: int = 1) -> dict[str, Any]:
    seconds, output = min(python(1, HERE / name, *words) for _ in range(repeats))
    return {"seconds": seconds, **json.loads(output)}


def summary(run: dict[str, Any]) -> dict[str, object]:
    return {
        "error": run["relative_error"],
        "iterations": run.get("iterations", ""),
        "seconds": run["seconds"],
        "GB a rank": run["peak_memory_gb"],
    }


def rivals() -> Rows:
    """Example 3 at 10% noise, against time stepping that is stopped at its best image."""
    for wall in WALLS:
        best = script("time_stepping.py", case_file(wall), 50)["iterations"]
        rival = script("time_stepping.py", case_file(wall), best, repeats=REPEATS)
        runs = {
            "time stepping, 1 core": rival,
            "femqr, 1 rank": reconstruct(case_file(wall), 1, REPEATS),
            "femqr, 2 ranks": reconstruct(case_file(wall), 2, REPEATS),
            "femqr with tv, 2 ranks": reconstruct(case_file(wall, prior="tv"), 2, REPEATS),
        }
        for name, run in runs.items():
            ratio = run["seconds"] / rival["seconds"]
            yield {"wall": wall, "method": name, **summary(run), "time over time stepping": ratio}


def paper() -> Rows:
    """The paper's scheme on the same data."""
    for wall in WALLS:
        ours, theirs = (
            reconstruct(case_file(wall), 2, 2),
            script("paper_scheme.py", case_file(wall)),
        )
        yield {
            "wall": wall,
            **summary(theirs),
            "time over femqr's": theirs["seconds"] / ours["seconds"],
        }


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
    """Further frames in one file, on 2 ranks."""
    single = case_file("neumann")
    data, first = (
        femqr.read_measurements(single.with_name("data.npz")),
        reconstruct(single, 2, REPEATS),
    )
    for count in (2, 8, 32):
        values = np.array([femqr.add_noise(data, 0.02, seed=seed).values for seed in range(count)])
        femqr.write_measurements(single.with_name("frames.npz"), replace(data, values=values))
        seconds = reconstruct(case_file("neumann", "frames.npz"), 2, max(2, 10 // count))["seconds"]
        further = (seconds - first["seconds"]) / (count - 1)
        yield {
            "frames": count,
            "seconds": seconds,
            "a further frame over the first": further / first["seconds"],
        }


def ranks() -> Rows:
    """The Neumann square with 70 modes."""
    one = reconstruct(case_file("neumann", modes=70), 1, 3)
    runs = {
        "1": one,
        "2": reconstruct(case_file("neumann", modes=70), 2, 3),
        "2, sharing each factor": reconstruct(case_file("neumann", modes=70, ranks_per_shift=2)),
    }
    for name, run in runs.items():
        yield {"ranks": name, **summary(run), "speed-up": one["seconds"] / run["seconds"]}


def sizes() -> Rows:
    """The Neumann square on 2 ranks. The exponent is of the time an iteration, in the unknowns."""
    first = None
    for modes in (35, 50, 70, 120):
        run = reconstruct(case_file("neumann", modes=modes), 2, 3 if modes == 35 else 1)
        now = np.array([run["timings"]["solve"] / run["iterations"], run["unknowns"]])
        first = now if first is None else first
        yield {
            "modes": modes,
            "unknowns": f"{run['unknowns']:,}",
            **summary(run),
            "estimate": run["estimated_memory_gb"] / 2,
            "ms an iteration": round(1e3 * now[0]),
            "exponent": "" if now is first else np.divide(*np.log(now / first)),
        }


def cavities() -> Rows:
    """Smooth sources at 5% noise, with everything chosen by femqr, on 2 ranks."""
    for name in ("disk", "ring", "cube"):
        run = reconstruct(case_file(name), 2, 2)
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
        run = reconstruct(case_file(name, **method), 2, 3 if method.get("modes") == 35 else 1)
        start = run["seconds"] - sum(run["timings"].values())
        yield {"case": f"{name}, {run['modes']} modes", "start and exit": start, **run["timings"]}


def compiling() -> Rows:
    """What an empty cache adds, on 2 ranks."""
    for name in ("neumann", "ring", "cube"):
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (reconstruct(case_file(name), XDG_CACHE_HOME=cache) for _ in range(2))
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
    every = (rivals, paper, departures, frames, ranks, sizes, cavities, kernels, compiling)
    sections = {section.__name__: section for section in every}
    if not set(sys.argv[1:]) <= set(sections):
        sys.exit(__doc__)
    for name in sys.argv[1:] or sections:
        print_table(sections[name])
