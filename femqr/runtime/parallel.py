"""Work shared among ranks, done so that a failure on one leaves no other waiting."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI

from femqr.errors import InputError, SetupError


@contextmanager
def shared_errors(comm: MPI.Intracomm) -> Iterator[None]:
    """Raise on every rank if the block raised on any. The block must not communicate."""
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        failure = error
    kinds = (InputError, SetupError, MemoryError, OSError)
    kind = next((k for k in kinds if isinstance(failure, k)), RuntimeError)
    text = repr(failure) if kind is RuntimeError else str(failure)
    reports = [r for r in comm.allgather(None if failure is None else (kind, text)) if r]
    if failure is not None:
        raise failure
    if reports:
        kind, text = reports[0]
        raise kind(text)


def on_root[T](comm: MPI.Intracomm, work: Callable[[], T]) -> T:
    """Do serial work on rank 0, and give every rank its result or its error."""
    with shared_errors(comm):
        result = work() if comm.rank == 0 else None
    return comm.bcast(result) if comm.size > 1 else result  # type: ignore[return-value]


def share(count: int, parts: int, part: int) -> slice:
    """The part-th of `parts` nearly equal, consecutive runs of range(count)."""
    return slice(count * part // parts, count * (part + 1) // parts)


def by_rows(comm: MPI.Intracomm, count: int, make: Callable[[slice], np.ndarray]) -> np.ndarray:
    """Collective: an array of `count` rows, of which each rank makes its share."""
    local = np.ascontiguousarray(make(share(count, comm.size, comm.rank)))
    if comm.size == 1:
        return local
    whole = np.empty((count, *local.shape[1:]), local.dtype)
    comm.Allgatherv(local, (whole, comm.allgather(local.size)))
    return whole
