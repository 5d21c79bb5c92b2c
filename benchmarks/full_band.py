"""The sections on the free-space and stepping engines. Their data are exact."""

import json
import os
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from bodies import BODIES, body_case
from cases import FOLDER, GLASS, SCANS, SPEED, case_file
from others import TOOLS
from processes import femqr as run_femqr
from processes import python
from runs import HERE, Rows, Run, fastest, reconstruct, script, summary

import femqr

_OTHERS = os.environ.get("OTHERS_PYTHON") or sys.executable
_WORK = ("meshing", "visibility", "assembly", "factorisation", "solve", "image", "grid")
# The tools that cannot model a case's spreading, or need a closed ring.
_UNSUITED = {
    "small ring": "PATATO, model-based",
    "sheet": "k-wave-python, time reversal",
    "sheet, sparse arc": "k-wave-python, time reversal",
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
        pairs = run["cells"] * len(SCANS[name.removesuffix(", prior")].sensors)
        ratio = run["seconds"] / runs["wide ring"]["seconds"]
        yield {
            "case": name,
            "million pixels x sensors": round(pairs / 1e6),
            **summary(run),
            "over the first": ratio,
        }


def nuisances() -> Rows:
    """The small ring on 2 ranks, with one nuisance each, of 0.3 times the traces' peak."""
    folder = case_file("small ring").parent
    data = femqr.read_measurements(folder / "data.npz")
    random, count, size = np.random.default_rng(0), len(data.points), 0.3 * abs(data.values).max()
    shapes = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(data.times)), 2).T
    offsets = data.times - np.c_[[2, 8, 12, 19]]
    gains = 1 + 0.3 * random.normal(size=(count, 1))
    added = {
        "none": 0,
        "drift": size * random.normal(size=(count, 3)) @ shapes,
        "tone": size * np.sin(5 * data.times),
        "bursts": size * (np.exp(-((offsets / 0.4) ** 2)) * np.sin(9 * offsets)).sum(axis=0),
        "gains": (gains / gains.mean() - 1) * data.values,
    }
    for name, values in added.items():
        femqr.write_measurements(folder / f"{name}.npz", replace(data, values=data.values + values))
    runs = fastest(3, {n: partial(reconstruct, "small ring", data=f"{n}.npz") for n in added})
    for name, run in runs.items():
        yield {
            "nuisance": name,
            **summary(run),
            "over none": run["seconds"] / runs["none"]["seconds"],
        }


def vessels() -> Rows:
    """The stepping engine, on 2 ranks unless stated."""
    names = ("coarse vessel", "vessel", "fine cube")
    jobs = {name: partial(reconstruct, name, engine="stepping") for name in names}
    runs = fastest(
        2, jobs | {"vessel, 1 rank": partial(reconstruct, "vessel", 1, engine="stepping")}
    )
    for name, run in runs.items():
        ratio = run["seconds"] / runs["vessel"]["seconds"]
        yield {"case": name, "cells": run["cells"], **summary(run), "over the vessel's": ratio}


def walls() -> Rows:
    """A glass beaker, on 2 ranks unless stated; and a rigid one, whose traces are the same."""
    rigid = {"wall": "neumann", "engine": "stepping"}
    wrong = GLASS | {"thickness": 2.16, "shear_speed": 3.15}
    runs = fastest(
        2,
        {
            "taken as rigid": partial(reconstruct, "beaker", **rigid),
            "taken as rigid, 1 rank": partial(reconstruct, "beaker", 1, **rigid),
            "glass": partial(reconstruct, "beaker"),
            "glass, 1 rank": partial(reconstruct, "beaker", 1),
            "glass, calibrated": partial(reconstruct, "beaker", wall=wrong, calibrate=["wall"]),
        },
    )
    for name, run in runs.items():
        ratio = run["seconds"] / runs["taken as rigid"]["seconds"]
        yield {"wall": name, **summary(run), "solve": run["timings"]["solve"], "over rigid": ratio}


def maps() -> Rows:
    """A body of unknown speed on 2 ranks, beside a run with its true map or with the water's."""
    for name, first in (("body in a tank", "true"), ("body in a ring", "water")):
        jobs = {kind: partial(_body, name, kind) for kind in ("true", "water", "found")}
        runs = fastest(2, jobs)
        for kind, run in runs.items():
            ratio = run["seconds"] / runs[first]["seconds"]
            yield {
                "case": name,
                "speed": kind,
                **summary(run),
                "map's error": run["map"],
                f"over {first}": ratio,
            }


def _body(name: str, kind: str) -> Run:
    """With the "true" speed, that of the "water", or one that is "found"."""
    path, out = body_case(name, kind), FOLDER / "out"
    seconds = run_femqr(2, "reconstruct", path, "-o", out, "--no-plots")
    run = {"seconds": seconds, "map": "", **json.loads((out / "report.json").read_text())}
    if kind == "found":
        found = np.load(out / "source.npz")
        true = BODIES[name].parts[1](*np.ix_(found["x"], found["y"]))
        run["map"] = float(np.linalg.norm(found["sound_speed"] - true) / np.linalg.norm(true - 1))
    return run


def steps() -> Rows:
    """One explicit time step."""
    for count in (1, 2):
        for name, row in json.loads(python(count, HERE / "stepping_kernel.py")[1]).items():
            yield {"mesh": name, "ranks": count, **row}


def frames() -> Rows:
    """A frame of a film on 2 ranks, beside a run on that frame alone."""
    for name, count in (("neumann", 16), ("wide ring", 64), ("coarse vessel", 64)):
        folder, keys = case_file(name).parent, {"engine": "stepping"} if "vessel" in name else {}
        data = femqr.read_measurements(folder / "data.npz")
        values = [femqr.add_noise(data, 0.02, seed=seed).values for seed in range(count)]
        femqr.write_measurements(folder / "film.npz", replace(data, values=np.array(values)))
        jobs = {k: partial(reconstruct, name, data=f"{k}.npz", **keys) for k in ("data", "film")}
        single, film = fastest(2, jobs).values()
        (folder / "film.npz").unlink()
        work = [sum(run["timings"].get(phase, 0) for phase in _WORK) for run in (single, film)]
        further = (film["seconds"] - single["seconds"]) / (count - 1)
        yield {
            "case": name,
            "frames": count,
            "set-up and solve of one": work[0],
            "the same for each frame, over that": work[1] / count / work[0],
            "a further frame, over a whole run": further / single["seconds"],
        }


def others() -> Rows:
    """Other tools, if installed, each at its best setting and factor; and femqr with no help."""
    probe = "import importlib.util as u, sys; print(*filter(u.find_spec, sys.argv[1:]))"
    modules = python(1, "-c", probe, "numpy", "patato", "kwave", interpreter=_OTHERS)[1].split()
    if missing := [tool for tool, (module, *_) in TOOLS.items() if module not in modules]:
        print(f"\nNot installed: {'; '.join(missing)}. OTHERS_PYTHON names a Python that has them.")
    for name, unsuited in _UNSUITED.items():
        jobs = {
            "femqr, 2 ranks": partial(reconstruct, name),
            "femqr with the prior, 2 ranks": partial(
                reconstruct, name, prior="tv", nonnegative=True
            ),
        }
        scan = _for_others(name)
        for tool in TOOLS:
            if tool not in (*missing, unsuited):
                run = partial(script, "others.py", tool, scan, interpreter=_OTHERS)
                jobs[tool] = partial(run, run()["setting"])
        runs = fastest(1, jobs)
        for tool, run in runs.items():
            ratios = {
                f"{word} over femqr's": run[key] / runs["femqr, 2 ranks"][key]
                for word, key in (("error", "relative_error"), ("time", "seconds"))
            }
            work = {"seconds after imports": sum(run["timings"].values())}
            yield {"case": name, "tool": tool, **summary(run), **work, **ratios}


def _for_others(name: str) -> Path:
    """The scan, and the truth on pixels of a third of its shortest wavelength."""
    scan, folder = SCANS[name], case_file(name).parent
    data, shells = femqr.read_measurements(folder / "data.npz"), scan.source
    axis = np.linspace(-shells.size, shells.size, round(3 * shells.band * shells.size / np.pi))
    np.savez(
        folder / "others.npz",
        **{key: getattr(data, key) for key in ("times", "points", "values")},
        speed=SPEED,
        band=SPEED * shells.band,
        sheet=scan.is_sheet,
        axis=axis,
        truth=shells.at(np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)),
    )
    return folder / "others.npz"
