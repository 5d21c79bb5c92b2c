"""The sections on quasi-reversibility, most of them on the paper's Example 3."""

import tempfile
from functools import partial
from typing import Any

import numpy as np
from cases import case_file
from runs import Rows, fastest, reconstruct, script, summary

ENGINE = "quasi-reversibility"  # the automatic choice would step the cube
WALLS = ("dirichlet", "neumann")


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
        runs = fastest(3, jobs)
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


def ranks() -> Rows:
    """The Neumann square with 70 modes."""
    runs = fastest(3, {str(k): partial(reconstruct, "neumann", k, modes=70) for k in (1, 2)})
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
    """Smooth sources at 5% noise, with all but the engine chosen by femqr, on 2 ranks."""
    runs = fastest(2, {name: partial(reconstruct, name) for name in ("disk", "ring")})
    runs["cube"] = reconstruct("cube", engine=ENGINE)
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
        run = reconstruct(name, 2, {}, engine=ENGINE, **method)
        start = run["seconds"] - sum(run["timings"].values())
        yield {"case": f"{name}, {run['modes']} modes", "start and exit": start, **run["timings"]}


def compiling() -> Rows:
    """What an empty cache adds, on 2 ranks."""
    for name in ("neumann", "ring", "cube"):
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (
                reconstruct(name, env={"XDG_CACHE_HOME": cache}, engine=ENGINE) for _ in range(2)
            )
        yield {"case": name, "seconds of compiling": cold["seconds"] - warm["seconds"]}
