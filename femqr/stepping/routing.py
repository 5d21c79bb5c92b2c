"""Sending what each rank read of the sensors to the ranks that are in charge of them."""

import numpy as np
from mpi4py import MPI

from femqr.runtime.parallel import share
from femqr.signals.linear import LinearMap


class ToOwners(LinearMap):
    """Collective: from rows with these `numbers` to each rank's share of all `count` rows.

    Rows with the same number are summed. A rank has each number at most once.
    """

    def __init__(self, comm: MPI.Intracomm, numbers: np.ndarray, count: int) -> None:
        shares = [share(count, comm.size, rank) for rank in range(comm.size)]
        self._comm, self._own, self._count = comm, shares[comm.rank], len(numbers)
        self._sent = [np.flatnonzero((numbers >= s.start) & (numbers < s.stop)) for s in shares]
        received = comm.alltoall([numbers[rows] for rows in self._sent])
        self._received = [some - self._own.start for some in received]

    def forward(self, given: np.ndarray) -> np.ndarray:
        total = np.zeros((self._own.stop - self._own.start, given.shape[1]), np.float32)
        return self._summed(given, self._sent, self._received, total)

    def adjoint(self, given: np.ndarray) -> np.ndarray:
        total = np.zeros((self._count, given.shape[1]), np.float32)
        return self._summed(given, self._received, self._sent, total)

    def _summed(
        self,
        given: np.ndarray,
        sent: list[np.ndarray],
        received: list[np.ndarray],
        total: np.ndarray,
    ) -> np.ndarray:
        """With one partner at a time, so that only its part is held twice."""
        size, rank = self._comm.size, self._comm.rank
        total[received[rank]] = given[sent[rank]]
        for shift in range(1, size):
            to, source = (rank + shift) % size, (rank - shift) % size
            part = np.empty((len(received[source]), given.shape[1]), np.float32)
            rows = np.ascontiguousarray(given[sent[to]], np.float32)
            self._comm.Sendrecv(rows, to, recvbuf=part, source=source)
            total[received[source]] += part
        return total
