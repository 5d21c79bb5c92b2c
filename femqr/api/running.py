"""What every collective function of the API does first."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI
from petsc4py import PETSc

from femqr.errors import InputError


def require(name: str, value: object, kind: type) -> None:
    """Refuse an argument of the wrong kind, as when two are swapped."""
    if not isinstance(value, kind):
        wanted = "shape, such as femqr.Disk" if name == "domain" else f"femqr.{kind.__name__}"
        found = "None" if value is None else f"a {type(value).__name__}"
        raise InputError(f"{name} must be a {wanted}, not {found}")


@contextmanager
def running(comm: MPI.Intracomm) -> Iterator[None]:
    """Collective: free what earlier runs left with PETSc, and keep BLAS to one thread a rank."""
    PETSc.garbage_cleanup(comm)
    if os.environ.get("OMP_NUM_THREADS") == os.environ.get("OPENBLAS_NUM_THREADS", "1") == "1":
        yield
        return
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield
