"""The linear map that an engine supplies in order to get least squares and priors."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from mpi4py import MPI

from femqr.inverse.pixels import Pixels
from femqr.signals.cosines import CosineTransform


class Operator(ABC):
    """A: from an image on `pixels` to the coefficients under `transform` of the sensors' traces.

    Images are whole on every rank, and only their pixels `inside` the domain count. Each rank
    has the traces of its own sensors, `mine`. All is in single precision, and collective.
    """

    comm: MPI.Intracomm
    pixels: Pixels
    inside: np.ndarray
    transform: CosineTransform
    mine: slice

    @abstractmethod
    def forward(self, image: np.ndarray) -> np.ndarray:
        """A image: this rank's sensors x coefficients."""

    @abstractmethod
    def adjoint(self, coefficients: np.ndarray) -> np.ndarray:
        """The transpose of `forward`."""

    @abstractmethod
    def traces(self, image: np.ndarray) -> np.ndarray:
        """This rank's sensors x all samples, before the transform."""

    @abstractmethod
    def back_project(self, traces: np.ndarray) -> np.ndarray:
        """The transpose of `traces`."""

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
