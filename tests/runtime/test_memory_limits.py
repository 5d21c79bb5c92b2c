import os
import resource
import subprocess
import sys

import pytest
from mpi4py import MPI

from femqr.runtime import memory_limits
from femqr.runtime.memory import available_bytes

MIB = 2**20


@pytest.fixture(autouse=True)
def machine(tmp_path, monkeypatch):
    """A machine with 900 MiB free, to which a test adds files."""

    def add(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(text))

    add({"proc/meminfo": f"MemFree: 1 kB\nMemAvailable:  {900 * 1024} kB\n"})
    monkeypatch.setattr(memory_limits, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(memory_limits, "_CGROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(resource, "getrlimit", lambda _: (resource.RLIM_INFINITY,) * 2)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    return add


def assert_budget(mebibytes):
    assert available_bytes(MPI.COMM_SELF) == pytest.approx(0.9 * mebibytes * MIB)


@pytest.mark.parametrize(
    ("variables", "mebibytes"),
    [
        ({"MEM_PER_NODE": 200}, 200),
        ({"MEM_PER_NODE": 0}, 900),
        ({"MEM_PER_CPU": 100, "CPUS_ON_NODE": 3}, 300),
        ({"MEM_PER_CPU": 100, "JOB_CPUS_PER_NODE": "4(x2)"}, 400),
        ({"MEM_PER_GPU": 250, "GPUS_ON_NODE": 2}, 500),
    ],
)
def test_slurm(monkeypatch, variables, mebibytes):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert_budget(mebibytes)


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/", {"memory.max": 300 * MIB}),
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": 300 * MIB}),
        ("0::/job", {"job/memory.high": 300 * MIB, "other/memory.max": MIB}),
        ("4:memory:/job/step\n3:cpu:/", {"memory/job/memory.limit_in_bytes": 300 * MIB}),
        ("4:memory:/docker/unseen", {"memory/memory.limit_in_bytes": 300 * MIB}),
    ],
)
def test_control_groups(machine, line, files):
    machine({"proc/self/cgroup": line} | {f"cgroup/{name}": text for name, text in files.items()})
    assert_budget(300)


@pytest.mark.parametrize(("kind", "left"), [(resource.RLIMIT_AS, 400), (resource.RLIMIT_DATA, 650)])
def test_ulimit_less_what_is_mapped_and_unused(machine, monkeypatch, kind, left):
    machine({"proc/self/status": "VmSize:\t409600 kB\nVmRSS:\t102400 kB\nVmData:\t153600 kB"})
    limits = {kind: (700 * MIB, resource.RLIM_INFINITY)}
    monkeypatch.setattr(resource, "getrlimit", lambda k: limits.get(k, [resource.RLIM_INFINITY]))
    assert_budget(left)


def test_the_peak_is_not_that_of_the_parent():
    script = "from femqr.runtime.memory_limits import process_peak; print(process_peak())"
    ballast = b"x" * 200_000_000
    assert 1e6 < int(subprocess.check_output([sys.executable, "-c", script])) < len(ballast) / 2
