"""The limits on memory that the machine, its control groups, Slurm and ulimit set, in bytes."""

import math
import os
import re
import resource
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")
_MEBIBYTE = 2**20  # Slurm's unit


def host_limit() -> float:
    """What all of this job's processes on this host may hold together."""
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    free = _sizes(_PROC / "meminfo").get("MemAvailable", installed)
    return float(min(installed, free, *_cgroup_limits(), *_slurm_limits()))


def process_limit() -> float:
    """What this process may hold under `ulimit -v` and `ulimit -d`.

    Those also count what is mapped and never used, such as most of the shared libraries.
    """
    sizes, limit = _sizes(_PROC / "self/status"), math.inf
    for kind, mapped in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        allowed = resource.getrlimit(kind)[0]
        if allowed != resource.RLIM_INFINITY:
            unused = max(sizes.get(mapped, 0) - sizes.get("VmRSS", 0), 0)
            limit = min(limit, allowed - unused)
    return limit


def process_peak() -> int:
    """The most that this process has held. On Linux, `getrusage` would count its parent's too."""
    counted = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return _sizes(_PROC / "self/status").get(
        "VmHWM", counted * (1 if sys.platform == "darwin" else 1024)
    )


def _sizes(path: Path) -> dict[str, int]:
    lines = re.findall(r"^(\w+):\s+(\d+) kB", _text(path), re.MULTILINE)
    return {name: 1024 * int(size) for name, size in lines}


def _cgroup_limits() -> Iterator[int]:
    """Of this process's control group and of each group above it, in versions 2 and 1."""
    groups = re.findall(r"^\d+:([^:]*):/(.*)", _text(_PROC / "self/cgroup"), re.MULTILINE)
    for controllers, group in groups:
        if not controllers:
            top, files = _CGROUPS, ["memory.max", "memory.high"]
        elif "memory" in controllers.split(","):
            top, files = _CGROUPS / "memory", ["memory.limit_in_bytes"]
        else:
            continue
        for folder in (Path(group), *Path(group).parents):
            for file in files:
                with suppress(ValueError):  # "max", or no such file
                    yield int(_text(top / folder / file))


def _slurm_limits() -> Iterator[int]:
    """Of --mem, --mem-per-cpu and --mem-per-gpu. Zero stands for the whole node."""
    cpus = _slurm("CPUS_ON_NODE") or _slurm("JOB_CPUS_PER_NODE") or _slurm("CPUS_PER_TASK")
    for mebibytes in (
        _slurm("MEM_PER_NODE"),
        _slurm("MEM_PER_CPU") * (cpus or 1),
        _slurm("MEM_PER_GPU") * _slurm("GPUS_ON_NODE"),
    ):
        if mebibytes:
            yield _MEBIBYTE * mebibytes


def _slurm(name: str) -> int:
    """The first number in one of Slurm's variables, which may be like "16(x2),8"; else 0."""
    digits = re.match(r"\d+", os.environ.get(f"SLURM_{name}", ""))
    return int(digits[0]) if digits else 0


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
