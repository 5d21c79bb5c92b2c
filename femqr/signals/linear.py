"""Small linear maps with exact adjoints, from which the forward model is chained."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import reduce

import numpy as np
from mpi4py import MPI

from femqr.runtime.parallel import by_rows, share


class LinearMap(ABC):
    """A map between arrays in single precision. Calling it applies `forward`."""

    @abstractmethod
    def forward(self, given: np.ndarray, /) -> np.ndarray: ...

    @abstractmethod
    def adjoint(self, given: np.ndarray, /) -> np.ndarray: ...

    def __call__(self, given: np.ndarray) -> np.ndarray:
        return self.forward(given)


class Chain(LinearMap):
    """The `links`, one after the other."""

    def __init__(self, *links: LinearMap) -> None:
        self.links = links

    def forward(self, given: np.ndarray) -> np.ndarray:
        return reduce(lambda values, link: link.forward(values), self.links, given)

    def adjoint(self, given: np.ndarray) -> np.ndarray:
        return reduce(lambda values, link: link.adjoint(values), self.links[::-1], given)


@dataclass(frozen=True, eq=False)
class Matrix(LinearMap):
    """Rows times the `entries`, followed by so many `zeros`."""

    entries: np.ndarray
    zeros: int = 0

    def forward(self, given: np.ndarray) -> np.ndarray:
        found = given @ self.entries
        return np.pad(found, ((0, 0), (0, self.zeros))) if self.zeros else found

    def adjoint(self, given: np.ndarray) -> np.ndarray:
        return given[:, : self.entries.shape[1]] @ self.entries.T


@dataclass(frozen=True, eq=False)
class Mask(LinearMap):
    """An array, with zeros where it is not `inside`."""

    inside: np.ndarray

    def forward(self, given: np.ndarray) -> np.ndarray:
        return given * self.inside

    adjoint = forward


@dataclass(frozen=True, eq=False)
class Transposed(LinearMap):
    """The adjoint of a `link`."""

    link: LinearMap

    def forward(self, given: np.ndarray) -> np.ndarray:
        return self.link.adjoint(given)

    def adjoint(self, given: np.ndarray) -> np.ndarray:
        return self.link.forward(given)


@dataclass(frozen=True, eq=False)
class ToAllRanks(LinearMap):
    """Collective: each rank takes the same whole array; the adjoint sums theirs."""

    comm: MPI.Intracomm

    def forward(self, given: np.ndarray) -> np.ndarray:
        return given

    def adjoint(self, given: np.ndarray) -> np.ndarray:
        self.comm.Allreduce(MPI.IN_PLACE, total := given.copy())
        return total


class Gather(LinearMap):
    """Collective: from each rank's `local` share of so many rows, to all of them on every rank."""

    def __init__(self, comm: MPI.Intracomm, rows: int) -> None:
        self.comm, self._rows, self.local = comm, rows, share(rows, comm.size, comm.rank)

    def forward(self, given: np.ndarray) -> np.ndarray:
        return by_rows(self.comm, self._rows, lambda _: given)

    def adjoint(self, given: np.ndarray) -> np.ndarray:
        return given[self.local]


def dot(first: np.ndarray, second: np.ndarray) -> float:
    """An inner product of single-precision arrays, summed in double precision."""
    return float(np.sum(first * second, dtype=float))
