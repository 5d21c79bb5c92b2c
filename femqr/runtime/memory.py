"""How much memory a run may use, and has used."""

from mpi4py import MPI

from femqr.runtime.memory_limits import host_limit, process_limit, process_peak

PROCESS_BYTES = 0.25e9  # Python with DOLFINx, PETSc and Gmsh
_SHARE = 0.9  # of what is free; the rest is for estimates that fall short


def available_bytes(comm: MPI.Intracomm) -> float:
    """Collective: what all ranks may allocate together, if each takes an equal part."""
    hosts = comm.allgather(MPI.Get_processor_name())
    local = min(host_limit() / hosts.count(hosts[comm.rank]), process_limit())
    return float(_SHARE * comm.size * comm.allreduce(local, MPI.MIN))


def peak_bytes(comm: MPI.Intracomm) -> float:
    """Collective: the most that any rank's process has held."""
    return float(comm.allreduce(process_peak(), MPI.MAX))
