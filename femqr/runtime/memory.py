"""How much memory a run may use, and has used."""

import os
import resource
import sys
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

_SHARE = 0.9  # of what is free; the rest is for estimates that fall short
_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes(comm: MPI.Intracomm) -> float:
    """Collective: what all ranks may allocate together, if each takes an equal part."""
    hosts = comm.allgather(MPI.Get_processor_name())
    mine = _free_on_this_host() / hosts.count(hosts[comm.rank])
    return float(_SHARE * comm.size * comm.allreduce(mine, MPI.MIN))


def peak_bytes(comm: MPI.Intracomm) -> float:
    """Collective: the most that any rank's process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return float(comm.allreduce(peak, MPI.MAX) * (1 if sys.platform == "darwin" else 1024))


def _free_on_this_host() -> float:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError, IndexError):
        facts = Path("/proc/meminfo").read_text()
        limits.append(1024 * int(facts.split("MemAvailable:")[1].split()[0]))
    for path in _GROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    if "SLURM_MEM_PER_NODE" in os.environ:
        with suppress(ValueError):
            limits.append(2**20 * int(os.environ["SLURM_MEM_PER_NODE"]) or limits[0])
    return float(min(limits))
