"""The linear map that an engine supplies in order to get least squares and priors."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from mpi4py import MPI

from femqr.inverse.pixels import Pixels
from femqr.signals.cosines import CosineTransform


class Operator(ABC):
    """A: from an image on `pixels` to the coefficients under `transform` of the sensors' traces.

    A is a costly map `hear`, into any form that suits the engine, and then a dense `matrix`.
    Images are whole on every rank, and only their pixels `inside` the domain count. Each rank
    has the traces of its own sensors, `mine`. All is in single precision, and collective.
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

    def forward(self, image: np.ndarray) -> np.ndarray:
        """A image: this rank's sensors x coefficients."""
        return np.asarray(self.hear(image) @ self.matrix)

    def adjoint(self, coefficients: np.ndarray) -> np.ndarray:
        """The transpose of `forward`."""
        return self.spread(coefficients @ self.matrix.T)

    @cached_property
    @abstractmethod
    def gain(self) -> np.ndarray:
        """Each coefficient's power, summed over all sensors, for pixels of white unit noise."""

    def probe(self) -> tuple[np.ndarray, np.ndarray] | None:
        """White noise and its `forward`, if the sensors hear some places far better than others."""
        return None

    def power(self, coefficients: np.ndarray) -> np.ndarray:
        """Each coefficient's square, summed over all sensors."""
        return np.asarray(self.comm.allreduce((coefficients**2).sum(axis=0, dtype=float)))
