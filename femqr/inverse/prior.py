"""What every prior offers to the engines."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from femqr.inverse.least_squares import Advance, PixelFit
from femqr.inverse.operator import Operator
from femqr.inverse.statistics import Statistics
from femqr.noise.model import Noise
from femqr.problem.settings import Method


@dataclass(frozen=True, eq=False)
class LinearFit:
    """The `pixels` that least squares found for the `data`, and what it found them with.

    Products with the operator may be `costly`, as in `Stopping`.
    """

    operator: Operator
    noise: Noise
    statistics: Statistics
    data: np.ndarray
    pixels: PixelFit
    costly: bool = False


@dataclass(frozen=True, eq=False)
class BlurredImages:
    """Frames of `values` on a grid with that `spacing`, with NaN outside the domain.

    They hold wave numbers up to `cutoff` times the slowness. `noise` is each frame's share of noise
    in that band, and `slowness` gives the medium's on the grid.
    """

    values: np.ndarray
    spacing: np.ndarray
    cutoff: float
    noise: np.ndarray
    slowness: Callable[[], np.ndarray]


@dataclass(frozen=True)
class Prior(ABC):
    """It heeds the `method`'s `nonnegative`, `tolerance` and `max_iterations`. Collective."""

    method: Method

    @abstractmethod
    def fit_traces(self, linear: LinearFit, advance: Advance) -> PixelFit:
        """For an engine with a linear map: from its `linear` fit."""

    def restore(self, comm: MPI.Intracomm, images: BlurredImages) -> np.ndarray | None:
        """For any other engine: from its linear images alone, if the prior can work so."""
        return None
