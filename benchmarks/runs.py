"""Timed runs on the benchmarks' cases."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from cases import FOLDER, case_file
from processes import femqr as run_femqr
from processes import python

HERE = Path(__file__).parent

type Run = dict[str, Any]
type Rows = Iterator[dict[str, object]]


def reconstruct(name: str, ranks: int = 2, env: Mapping[str, str] = {}, **keys: Any) -> Run:
    """The report of a run on a case with some keys changed, and its `seconds`."""
    words = ("reconstruct", case_file(name, **keys), "-o", FOLDER / "out", "--no-plots")
    seconds = run_femqr(ranks, *words, env=env)
    return {"seconds": seconds, **json.loads((FOLDER / "out/report.json").read_text())}


def script(name: str, *words: object, interpreter: str = sys.executable) -> Run:
    """What a script of this folder prints as its last line, and its `seconds`."""
    seconds, output = python(1, HERE / name, *words, interpreter=interpreter)
    return {"seconds": seconds, **json.loads(output.splitlines()[-1])}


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
