"""PETSc as a part of the machine: its clean-up, its options and its version."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI
from petsc4py import PETSc


@contextmanager
def running(comm: MPI.Intracomm) -> Iterator[None]:
    """Collective: keep BLAS to one thread a rank, and free what PETSc holds on to in parallel."""
    PETSc.garbage_cleanup(comm)
    if os.environ.get("OMP_NUM_THREADS") == os.environ.get("OPENBLAS_NUM_THREADS", "1") == "1":
        yield
    else:
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1):
            yield
    PETSc.garbage_cleanup(comm)


def petsc_options() -> dict[str, str | None]:
    """Those that are set."""
    return dict(PETSc.Options().getAll())


def petsc_version() -> str:
    return ".".join(map(str, PETSc.Sys.getVersion()))
