"""How stepping grows with the mesh and with the ranks."""

import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from cases import FOLDER, case_file
from processes import femqr as run_femqr
from processes import python
from runs import HERE, Rows, Run, fastest
from scipy import special

import femqr

_WITH_DEVITO = os.environ.get("OTHERS_PYTHON") or sys.executable
_SPOTS = {  # a spot's width, and its cavity
    2: (0.0022, 'shape = "disk"\nradius = 1'),
    3: (0.032, 'shape = "box"\nlower = [-1, -1, -1]\nupper = [1, 1, 1]'),
}


def memory() -> Rows:
    """The fullest rank, for one iteration on a short record of a spot in a wide cavity."""
    for dimension in (2, 3):
        runs = {ranks: _short_run(dimension, ranks) for ranks in (1, 4)}
        for ranks, run in runs.items():
            held = run["peak_memory_gb"]
            size = {"dimension": dimension, "cells": run["cells"], "ranks": ranks}
            yield size | {"GB a rank": held, "over 1 rank": held / runs[1]["peak_memory_gb"]}


def growth() -> Rows:
    """A time step and its memory on 1 rank, at two sizes; and Devito's stencil, if installed."""
    has_devito = python(1, "-c", _PROBE, interpreter=_WITH_DEVITO)[1].strip() == "True"
    for dimension, size in ((2, 0.025), (3, 0.115)):
        for times in (1, 10):
            words = HERE / "stepping_kernel.py", dimension, size / times ** (1 / dimension)
            row = json.loads(python(1, *words)[1])
            row = {key: row[key] for key in ("nodes", "million updates a second", "bytes a node")}
            if has_devito:
                words = HERE / "devito_stencil.py", dimension, row["nodes"]
                row["Devito's"] = float(python(1, *words, interpreter=_WITH_DEVITO)[1].split()[-1])
            yield {"dimension": dimension, **row}


def side_by_side() -> Rows:
    """The throughput of 2 ranks, over that of two runs of 1 rank at once: the machine's limit."""
    for name in ("vessel", "fine cube"):
        words = "reconstruct", case_file(name), "--no-plots", "-o"

        def together(words: tuple = words) -> Run:
            return {"seconds": run_femqr(2, *words, FOLDER / "out")}

        def apart(words: tuple = words) -> Run:
            with ThreadPoolExecutor(2) as pool:
                seconds = pool.map(lambda out: run_femqr(1, *words, FOLDER / out), ("a", "b"))
            return {"seconds": sum(seconds) / 4}

        runs = fastest(2, {"together": together, "apart": apart})
        seconds = runs["together"]["seconds"]
        yield {"case": name, "seconds": seconds, "throughput": runs["apart"]["seconds"] / seconds}


_PROBE = "import importlib.util as u; print(bool(u.find_spec('devito')))"


def _short_run(dimension: int, ranks: int) -> Run:
    """Exact traces near a Gaussian spot, which end before any echo."""
    width, shape = _SPOTS[dimension]
    folder, times = FOLDER / "short", width * np.arange(64) / 4
    points = 4 * width * np.random.default_rng(0).normal(size=(64, dimension))
    r = np.linalg.norm(points, axis=1, keepdims=True)
    if dimension == 2:
        k, step = np.linspace(0, 9 / width, 2000, retstep=True)
        spectrum = width**2 / 2 * np.exp(-((k * width) ** 2) / 4) * k * step
        values = special.j0(k * r) * spectrum @ np.cos(np.outer(k, times))
    else:
        values = sum(x * np.exp(-((x / width) ** 2)) for x in (r - times, r + times)) / (2 * r)
    data = femqr.add_noise(femqr.Measurements(times, points, values), 0.05, model="gaussian")
    folder.mkdir(parents=True, exist_ok=True)
    femqr.write_measurements(folder / "data.npz", data)
    (folder / "case.toml").write_text(
        f'[domain]\n{shape}\nwall = "neumann"\n[medium]\nsound_speed = 1\n'
        '[data]\nfile = "data.npz"\n[method]\nengine = "stepping"\ntolerance = 0.99\n'
    )
    run_femqr(ranks, "reconstruct", folder / "case.toml", "-o", folder / "out", "--no-plots")
    return json.loads((folder / "out/report.json").read_text())
