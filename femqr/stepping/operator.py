"""The map from pixels to traces in any medium: interpolate to the nodes, then step."""

import math
from functools import cached_property, reduce

import numpy as np

from femqr.inverse.operator import Operator
from femqr.inverse.pixels import Pixels
from femqr.inverse.slabs import Slabs
from femqr.inverse.variation import SpeedVariation
from femqr.native.kernels import call
from femqr.signals.cosines import CosineTransform
from femqr.signals.exchange import Exchange
from femqr.signals.linear import Chain, Gather, LinearMap, Matrix
from femqr.stepping.gradient import WaveVariation
from femqr.stepping.propagator import Propagator

_FINER = 1.5  # times as many knots as pixels: the spline then errs by under 2% at the band's top
_REACH = 2.01  # knots to each side of a point that its spline reads, with a margin for rounding


class Interpolation(LinearMap):
    """Collective: the cosine series of an image in `slabs` at each rank's own scattered points.

    It is zero beyond its box. A cubic B-spline on a finer grid stands for the series, whose
    coefficients undo its blur. Each rank fetches only the block of knots round its points.
    """

    def __init__(self, slabs: Slabs, points: np.ndarray) -> None:
        comm, pixels = slabs.comm, slabs.pixels
        grid = Pixels(pixels.bounds, pixels.spacing.min() / _FINER)
        self._slabs, self._knots, shape = slabs, Slabs(comm, grid), np.array(grid.shape)
        places = (points - pixels.bounds[0]) / grid.spacing - 0.5
        self._in_box = (abs(places - (shape - 1) / 2) <= shape / 2 + 0.1).all(axis=1)
        places = places[self._in_box]
        first = (places.min(axis=0, initial=shape.max()) - _REACH).clip(0, shape).astype(int)
        last = (places.max(axis=0, initial=0) + _REACH + 1).clip(first, shape).astype(int)
        self._places = (places - first).astype(np.float32)
        self._pad = Exchange.of_blocks(comm, slabs.of_cosines, self._knots.of_cosines)
        self._fetch = Exchange.of_blocks(comm, self._knots.of_image, (*map(slice, first, last),))
        self._block = tuple(last - first)
        sides = zip(slabs.of_cosines, shape, strict=True)
        blurs = (np.sinc(np.arange(own.start, own.stop) / (2 * m)) ** 4 for own, m in sides)
        self._deblur = (
            math.sqrt(grid.count / pixels.count) / reduce(np.multiply, np.ix_(*blurs))
        ).astype(np.float32)

    def forward(self, image: np.ndarray) -> np.ndarray:
        cosines = self._pad(self._deblur * self._slabs.to_cosines(image))
        values = np.zeros(len(self._in_box), np.float32)
        inside = np.empty(len(self._places), np.float32)
        self._spline(False, self._fetch(self._knots.from_cosines(cosines)), inside)
        values[self._in_box] = inside
        return values

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        knots = np.zeros(self._block, np.float32)
        self._spline(True, knots, values[self._in_box])
        cosines = self._pad.adjoint(self._knots.to_cosines(self._fetch.adjoint(knots)))
        return self._slabs.from_cosines(self._deblur * cosines)

    def _spline(self, transposed: bool, knots: np.ndarray, values: np.ndarray) -> None:
        shape = np.array(knots.shape, np.int64)
        call(
            "cubic_spline", transposed, len(shape), shape, len(values), self._places, knots, values
        )


class SteppingOperator(Operator):
    """Interpolate to the nodes, step to the sensors, and pass their channels."""

    def __init__(
        self, propagator: Propagator, pixels: Pixels, inside: np.ndarray, transform: CosineTransform
    ) -> None:
        comm, channels = propagator.nodes.comm, propagator.channels
        slabs, sensors = Slabs(comm, pixels), Gather(comm, propagator.sensors)
        waves = Chain(Interpolation(slabs, propagator.nodes.points()), propagator)
        ends = Matrix(channels), Matrix(transform(channels))
        super().__init__(slabs, sensors, inside, transform, waves, *ends)
        self._probe: tuple[np.ndarray, np.ndarray] | None = None
        self._propagator = propagator

    def variation(self) -> SpeedVariation:
        return WaveVariation(self, self._propagator, self.transform.frequencies[-1])

    @cached_property
    def gain(self) -> np.ndarray:
        return self.power(self.probe()[1])

    def probe(self) -> tuple[np.ndarray, np.ndarray]:
        if self._probe is None:
            noise = self.slabs.white_noise()
            self._probe = noise, self.local(noise)
        return self._probe
