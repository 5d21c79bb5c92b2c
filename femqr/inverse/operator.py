"""The linear map that an engine supplies in order to get least squares and priors."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np

from femqr.inverse.slabs import Slabs
from femqr.inverse.variation import SpeedVariation
from femqr.signals.cosines import CosineTransform
from femqr.signals.linear import Chain, Gather, LinearMap, Mask, Transposed


class Operator(Chain):
    """A: from an image on `pixels` to the coefficients under `transform` of the sensors' traces.

    `waves` is the costly link. It gives the waves at this rank's sensors, in any form that suits
    the engine. From those, the channels give `traces`, or at once their `coefficients`. Only the
    pixels `inside` the domain count. Collective.

    Those links take whole images and give all traces, on every rank. `local_waves` takes only this
    rank's part of the `slabs`, and `local_coefficients` gives only its part of the `sensors`;
    `local` is the two together.
    """

    finest = math.inf  # the wave number above which an image is aliased, and must hold nothing

    def __init__(
        self,
        slabs: Slabs,
        sensors: Gather,
        inside: np.ndarray,
        transform: CosineTransform,
        waves: LinearMap,
        traces: LinearMap,
        coefficients: LinearMap,
    ) -> None:
        self.slabs, self.sensors = slabs, sensors
        self.comm, self.pixels = sensors.comm, slabs.pixels
        self.inside, self.transform = inside, transform
        self.local_waves = Chain(Mask(inside[slabs.of_image]), waves)
        self.local_coefficients, self.local = coefficients, Chain(self.local_waves, coefficients)
        self.waves = Chain(Transposed(slabs.gather), self.local_waves)
        self.traces, self.coefficients = Chain(traces, sensors), Chain(coefficients, sensors)
        super().__init__(self.waves, self.coefficients)

    def agreed[T](self, decision: T) -> T:
        """Collective: rank 0's. Unlike processors round differently, and must not part ways."""
        return cast(T, self.comm.bcast(decision))

    def covers(self, axes: Sequence[np.ndarray]) -> np.ndarray:
        """Which points of a scaled grid lie in a pixel that counts."""
        starts, steps = self.pixels.bounds[0], self.pixels.spacing
        places = (np.floor((x - a) / h) + 1 for x, a, h in zip(axes, starts, steps, strict=True))
        indices = (
            p.clip(0, n + 1).astype(int) for p, n in zip(places, self.inside.shape, strict=True)
        )
        return np.pad(self.inside, 1)[np.ix_(*indices)]

    @cached_property
    @abstractmethod
    def gain(self) -> np.ndarray:
        """Each coefficient's power, summed over all sensors, for pixels of white unit noise."""

    def power(self, local: np.ndarray) -> np.ndarray:
        """Collective: the squares of each rank's coefficients, summed over all sensors."""
        return np.asarray(self.comm.allreduce((local**2).sum(axis=0, dtype=float)))

    def variation(self) -> SpeedVariation:
        """Collective, for one that was made to vary its speed. It then follows that."""
        raise NotImplementedError

    def probe(self) -> tuple[np.ndarray, np.ndarray] | None:
        """White noise and its `local` product, if some places are seen far better than others."""
        return None
