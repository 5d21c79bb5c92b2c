"""Small linear maps with exact adjoints, from which the forward model is chained."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import reduce

import numpy as np
from mpi4py import MPI

from femqr.runtime.parallel import share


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
class ToAllRanks(LinearMap):
    """Collective: each rank takes the part `inside` of one whole array; the adjoint sums them."""

    comm: MPI.Intracomm
    inside: np.ndarray

    def forward(self, given: np.ndarray) -> np.ndarray:
        return given * self.inside

    def adjoint(self, given: np.ndarray) -> np.ndarray:
        self.comm.Allreduce(MPI.IN_PLACE, total := given * self.inside)
        return np.asarray(total)


class Gather(LinearMap):
    """Collective: from each rank's `local` share of so many rows, to all of them on every rank."""

    def __init__(self, comm: MPI.Intracomm, rows: int) -> None:
        self._comm, self.local = comm, share(rows, comm.size, comm.rank)

    def forward(self, given: np.ndarray) -> np.ndarray:
        return np.concatenate(self._comm.allgather(given))

    def adjoint(self, given: np.ndarray) -> np.ndarray:
        return given[self.local]
