"""What the traces say about the strength of the source, at each frequency."""

import math
from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from femqr.inverse.operator import Operator
from femqr.inverse.slabs import Slabs
from femqr.noise.model import Noise
from femqr.signals.cosines import averaging

_DEAF = 0.02  # a response below this share of its peak is too uncertain to be undone
_OCTAVES = (0.15, 0.35, 0.425)  # shares of the band, from which the spectrum's fall is taken
_AROUND = (0.89, 1.11)  # times a frequency, over which its level is averaged
_STEEPER = (0.8, 1.5)  # than an edge's, that a fall may be in the middle and at the top of the band
_LONG = 0.1  # of the band: longer waves belong to no one place
_NEARBY = 0.02  # of the image's width: the deviation of the window in which a place is judged
_LEAST_ILLUMINATION = 0.3
_SIGNIFICANT = 2.0  # deviations by which power must exceed the noise to count as signal


@dataclass(frozen=True, eq=False)
class Statistics:
    """A Gaussian model of the problem, whose most likely image is the Wiener estimate.

    For each coefficient of the image's cosine series, `source` is its variance, and `information`
    about the diagonal of A^T A / noise.
    `freedom` is about how many numbers the Wiener estimate takes from the traces.
    `has_jumps` says that the source's spectrum falls no faster than that of sharp edges.
    `illumination` has, for each pixel, how many times the mean information the traces hold on it.
    The arrays are this rank's parts of the `slabs`.
    """

    slabs: Slabs
    source: np.ndarray
    information: np.ndarray
    freedom: float
    has_jumps: bool
    illumination: np.ndarray | None

    @property
    def variance_left(self) -> float:
        """Collective: the squared error that noise leaves in the Wiener estimate, over the box."""
        return self.slabs.dot(self.source, 1 / (1 + self.source * self.information))

    def whole(self) -> "Statistics":
        """Collective: with whole arrays on every rank."""
        slabs, illumination = self.slabs, self.illumination
        return replace(
            self,
            slabs=Slabs(MPI.COMM_SELF, slabs.pixels),
            source=slabs.all_cosines(self.source),
            information=slabs.all_cosines(self.information),
            illumination=None if illumination is None else slabs.gather(illumination),
        )


def signal_spectrum(power: np.ndarray, noise: np.ndarray, sensors: float) -> np.ndarray:
    """The part of a mean `power` over so many sensors that is surely no noise."""
    mean = averaging(len(power))
    scatter = np.sqrt(2 / sensors * (mean**2).sum(axis=1))
    return np.maximum(mean @ power - noise * (1 + _SIGNIFICANT * scatter), 0)


def estimate_statistics(
    operator: Operator, signal: np.ndarray, noise_model: Noise, response: np.ndarray
) -> Statistics:
    """Collective: from a trace's mean `signal`, the noise, and the size of the sensors' `response`.

    A wave of frequency w comes from the image's wave numbers k = w. So the source's spectrum is
    that of the signal, over that which an image of white noise would give.
    """
    frequencies, pixels, slabs = operator.transform.frequencies, operator.pixels, operator.slabs
    gain, noise, sensors = operator.gain, noise_model.spectrum, len(noise_model.weights)
    mean = averaging(len(signal))
    passed = response**2 / (response**2 + (_DEAF * response.max()) ** 2)
    source = passed**2 * sensors * signal / np.maximum(mean @ gain, 1e-30)

    # The gain at a frequency is shared by the image's cosines in a shell of wave numbers.
    dimension, step = len(pixels.shape), frequencies[1]
    ball = math.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1)
    shells = np.diff(ball * np.r_[0, frequencies + step / 2] ** dimension)
    volume = operator.inside.sum() * pixels.spacing.prod()
    cosines = mean @ shells * volume / (2 * math.pi) ** dimension
    information = mean @ (gain * noise_model.precision) / cosines * noise_model.weights.mean()
    seen = np.minimum(cosines, sensors)
    freedom = float(seen @ (sensors * signal / (sensors * signal + seen * noise)))

    def on_image(values: np.ndarray) -> np.ndarray:
        return np.interp(slabs.wave_numbers, frequencies, values, right=0).astype(np.float32)

    illumination = None
    if probe := operator.probe():
        # Filter the probe so that A^T A would give back its well-known frequencies unchanged.
        is_short = frequencies > _LONG * frequencies[-1]
        known = source * information / (1 + source * information) * is_short
        weights = noise_model.weights[operator.sensors.local, None]
        weights = known / np.maximum(information * noise, 1e-30) * weights
        found = operator.local.adjoint(weights.astype(np.float32) * probe[1])
        expected = slabs.from_cosines(on_image(known) * slabs.to_cosines(probe[0]))
        illumination = _local_ratio(slabs, found, expected, operator.inside[slabs.of_image])

    has_jumps = operator.agreed(_has_jumps(source, dimension))
    spectra = on_image(source), on_image(information)
    return Statistics(slabs, *spectra, freedom, has_jumps, illumination)


def _has_jumps(source: np.ndarray, dimension: int) -> bool:
    """An edge's power falls like k^-(dimension + 1) all along, and a blurred one's ever faster.

    The top of the band tells them apart best, unless a filter has cut it.
    """

    def level(share: float) -> float:
        first, last = (int(side * share * len(source)) for side in _AROUND)
        return float(source[first : last + 1].mean()) + 1e-100

    low, middle, high = (math.log2(level(at) / level(2 * at)) for at in _OCTAVES)
    is_straight = middle < min(dimension + 1 + _STEEPER[0], low + 1)
    return is_straight or high < dimension + 1 + _STEEPER[1]


def _local_ratio(
    slabs: Slabs, found: np.ndarray, expected: np.ndarray, inside: np.ndarray
) -> np.ndarray:
    width = max(_NEARBY * max(slabs.pixels.shape), 1.5) * slabs.pixels.spacing.mean()
    above, below = (slabs.blurred(image**2 * inside, width) for image in (found, expected))
    ratio = np.sqrt(above.clip(0) / np.maximum(below, 1e-30)).clip(_LEAST_ILLUMINATION)
    return np.where(inside, ratio, 1).astype(np.float32)
