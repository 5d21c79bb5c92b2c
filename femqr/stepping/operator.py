"""The map from pixels to traces in any medium: interpolate to the nodes, then step."""

import math
from functools import cached_property, reduce

import numpy as np

from femqr.inverse.operator import Operator
from femqr.inverse.pixels import Pixels
from femqr.inverse.variation import SpeedVariation
from femqr.native.kernels import call
from femqr.signals.cosines import CosineTransform
from femqr.signals.linear import Chain, Gather, LinearMap, Matrix
from femqr.stepping.gradient import WaveVariation
from femqr.stepping.propagator import Propagator

_FINER = 1.5  # times as many knots as pixels: the spline then errs by under 2% at the band's top


class Interpolation(LinearMap):
    """The cosine series of an image on `pixels` at scattered points, and zero beyond its box.

    A cubic B-spline on a finer grid stands for the series, whose coefficients undo its blur.
    """

    def __init__(self, pixels: Pixels, points: np.ndarray) -> None:
        self._pixels, self._knots = pixels, Pixels(pixels.bounds, pixels.spacing.min() / _FINER)
        places = (points - pixels.bounds[0]) / self._knots.spacing - 0.5
        shape = np.array(self._knots.shape)
        self._in_box = (abs(places - (shape - 1) / 2) <= shape / 2 + 0.1).all(axis=1)
        self._places = places[self._in_box].astype(np.float32)
        blurs = (
            np.sinc(np.arange(n) / (2 * m)) ** 4 for n, m in zip(pixels.shape, shape, strict=True)
        )
        self._deblur = (
            math.sqrt(self._knots.count / pixels.count) / reduce(np.multiply, np.ix_(*blurs))
        ).astype(np.float32)
        self._kept = tuple(map(slice, pixels.shape))

    def forward(self, image: np.ndarray) -> np.ndarray:
        cosines = np.zeros(self._knots.shape, np.float32)
        cosines[self._kept] = self._deblur * self._pixels.to_cosines(image)
        values = np.zeros(len(self._in_box), np.float32)
        inside = np.empty(len(self._places), np.float32)
        self._spline(False, self._knots.from_cosines(cosines), inside)
        values[self._in_box] = inside
        return values

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        knots = np.zeros(self._knots.shape, np.float32)
        self._spline(True, knots, values[self._in_box])
        return self._pixels.from_cosines(self._deblur * self._knots.to_cosines(knots)[self._kept])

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
        gather = Gather(comm, propagator.sensors)
        waves = Chain(Interpolation(pixels, propagator.nodes.points()), propagator)
        ends = Chain(Matrix(channels), gather), Chain(Matrix(transform(channels)), gather)
        super().__init__(comm, pixels, inside, transform, waves, *ends)
        self._probe: tuple[np.ndarray, np.ndarray] | None = None
        self._propagator = propagator

    def variation(self) -> SpeedVariation:
        return WaveVariation(self, self._propagator, self.transform.frequencies[-1])

    @cached_property
    def gain(self) -> np.ndarray:
        return (self.probe()[1] ** 2).sum(axis=0, dtype=float)

    def probe(self) -> tuple[np.ndarray, np.ndarray]:
        if self._probe is None:
            noise = np.random.default_rng(0).normal(size=self.pixels.shape).astype(np.float32)
            self._probe = noise, self.forward(noise)
        return self._probe
