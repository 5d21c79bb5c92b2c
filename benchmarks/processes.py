"""Timing whole processes."""

import os
import re
import resource
import shutil
import subprocess
import sys
import time
from collections.abc import Mapping
from pathlib import Path

_MPIRUN = shutil.which("mpirun", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def python(
    ranks: int, *words: object, env: Mapping[str, str] = {}, interpreter: str = sys.executable
) -> tuple[float, str]:
    """The wall time and the output of Python, with one thread on each of some ranks."""
    launcher = [str(_MPIRUN), "-n", str(ranks)] if ranks > 1 else []
    command, started = [*launcher, interpreter, *map(str, words)], time.perf_counter()
    done = subprocess.run(
        command, capture_output=True, text=True, env={**os.environ, **_ONE_THREAD, **env}
    )
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stdout}{done.stderr}")
    return time.perf_counter() - started, done.stdout


def femqr(ranks: int, *words: object, env: Mapping[str, str] = {}) -> float:
    return python(ranks, "-m", "femqr", *words, env=env)[0]


def peak_gb() -> float:
    """The most that this process has held. On Linux, `getrusage` would count its parent's too."""
    if (status := Path("/proc/self/status")).exists():
        return 1024 * int(re.findall(r"VmHWM:\s+(\d+)", status.read_text())[0]) / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
