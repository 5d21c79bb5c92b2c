"""Moving the parts of an array between the ranks."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from femqr.runtime.parallel import share
from femqr.signals.linear import LinearMap

type Block = tuple[slice, ...]  # of an array, with a start and a stop on each axis
type Places = Sequence[Block | np.ndarray]  # an index for each rank


class Exchange(LinearMap):
    """Collective: each rank gets what is `sent` to it, and adds that where it is `received`.

    The two `shapes` are those of the leading axes, before and after.
    """

    def __init__(
        self, comm: MPI.Intracomm, sent: Places, received: Places, *shapes: tuple[int, ...]
    ) -> None:
        self._comm, self._sent, self._received, self._shapes = comm, sent, received, shapes

    @classmethod
    def of_blocks(cls, comm: MPI.Intracomm, held: Block, wanted: Block) -> "Exchange":
        """From the block that each rank holds to the one it wants. What none holds is zero."""
        others = comm.allgather((held, wanted))
        sent = [_overlap(held, theirs) for _, theirs in others]
        received = [_overlap(wanted, theirs) for theirs, _ in others]
        return cls(comm, sent, received, shape_of(held), shape_of(wanted))

    @classmethod
    def to_owners(cls, comm: MPI.Intracomm, numbers: np.ndarray, count: int) -> "Exchange":
        """From rows with these distinct `numbers` to each rank's share of all `count` rows."""
        shares = [share(count, comm.size, rank) for rank in range(comm.size)]
        sent = [np.flatnonzero((numbers >= s.start) & (numbers < s.stop)) for s in shares]
        own = shares[comm.rank]
        received = [some - own.start for some in comm.alltoall([numbers[rows] for rows in sent])]
        return cls(comm, sent, received, numbers.shape, shape_of((own,)))

    def forward(self, given: np.ndarray) -> np.ndarray:
        return self._summed(given, self._sent, self._received, self._shapes[1])

    def adjoint(self, given: np.ndarray) -> np.ndarray:
        return self._summed(given, self._received, self._sent, self._shapes[0])

    def _summed(
        self, given: np.ndarray, sent: Places, received: Places, shape: tuple[int, ...]
    ) -> np.ndarray:
        """With one partner at a time, so that only its part is held twice."""
        size, rank = self._comm.size, self._comm.rank
        total = np.zeros(shape + given.shape[len(shape) :], np.float32)
        total[received[rank]] = given[sent[rank]]
        for shift in range(1, size):
            to, source = (rank + shift) % size, (rank - shift) % size
            part = np.empty(total[received[source]].shape, np.float32)
            own = np.ascontiguousarray(given[sent[to]], np.float32)
            self._comm.Sendrecv(own, to, recvbuf=part, source=source)
            total[received[source]] += part
        return total


def shape_of(block: Block) -> tuple[int, ...]:
    return tuple(side.stop - side.start for side in block)


def _overlap(own: Block, other: Block) -> Block:
    """The part of a block that another covers, counted from its own corner."""
    return tuple(
        slice(max(b.start - a.start, 0), max(min(a.stop, b.stop) - a.start, 0))
        for a, b in zip(own, other, strict=True)
    )
