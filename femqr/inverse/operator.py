"""The linear map that an engine supplies in order to get least squares and priors."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from mpi4py import MPI

from femqr.inverse.pixels import Pixels
from femqr.signals.cosines import CosineTransform


class Operator(ABC):
    """A: from an image on `pixels` to the coefficients under `transform` of the sensors' traces.

    A is a costly map `hear`, into any form that suits the engine, and then a dense `matrix`.
    Images and coefficients are whole on every rank, and only the pixels `inside` the domain count.
    Each rank hears with its own sensors, `mine`. All is in single precision, and collective.
    """

    comm: MPI.Intracomm
    pixels: Pixels
    inside: np.ndarray
    transform: CosineTransform
    matrix: np.ndarray
    mine: slice
    finest = math.inf  # the wave number above which an image is aliased, and must hold nothing

    @abstractmethod
    def hear(self, image: np.ndarray) -> np.ndarray:
        """What this rank's sensors hear of an image: sensors x rows of `matrix`."""

    @abstractmethod
    def spread(self, heard: np.ndarray) -> np.ndarray:
        """The transpose of `hear`."""

    @abstractmethod
    def to_traces(self, heard: np.ndarray) -> np.ndarray:
        """This rank's sensors x all samples, before the transform."""

    @abstractmethod
    def from_traces(self, traces: np.ndarray) -> np.ndarray:
        """The transpose of `to_traces`."""

    def coefficients(self, heard: np.ndarray) -> np.ndarray:
        """All sensors x coefficients, from what this rank's ones hear."""
        return np.concatenate(self.comm.allgather(heard @ self.matrix))

    def traces(self, heard: np.ndarray) -> np.ndarray:
        """All sensors x samples, from what this rank's ones hear."""
        return np.concatenate(self.comm.allgather(self.to_traces(heard)))

    def silence(self) -> np.ndarray:
        """What is heard of an empty image."""
        return np.zeros((self.mine.stop - self.mine.start, len(self.matrix)), np.float32)

    def forward(self, image: np.ndarray) -> np.ndarray:
        """A image: all sensors x coefficients."""
        return self.coefficients(self.hear(image))

    def adjoint(self, coefficients: np.ndarray) -> np.ndarray:
        """The transpose of `forward`."""
        return self.spread(coefficients[self.mine] @ self.matrix.T)

    def covers(self, axes: Sequence[np.ndarray]) -> np.ndarray:
        """Which points of a scaled grid lie in a pixel that counts."""
        starts, steps = self.pixels.bounds[0], self.pixels.spacing
        places = (np.floor((x - a) / h) + 1 for x, a, h in zip(axes, starts, steps, strict=True))
        indices = (
            p.clip(0, n + 1).astype(int) for p, n in zip(places, self.inside.shape, strict=True)
        )
        return np.asarray(np.pad(self.inside, 1)[np.ix_(*indices)])

    @cached_property
    @abstractmethod
    def gain(self) -> np.ndarray:
        """Each coefficient's power, summed over all sensors, for pixels of white unit noise."""

    def probe(self) -> tuple[np.ndarray, np.ndarray] | None:
        """White noise and its `forward`, if the sensors hear some places far better than others."""
        return None
