"""The sensors' phase, from views in opposite directions.

A plane wave of the image reaches one sensor going forwards and another going backwards, and the
two see it with opposite errors of phase. Let B be the Fourier transform of the back-projected
analytic traces. Then B(k) B(-k) is the image's power times exp(2 i phase), whatever the image.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from femqr.heuristics import EVIDENCE
from femqr.inverse.operator import Operator
from femqr.signals.cosines import averaging
from femqr.signals.traces import Traces

_RING = 2.0  # the width of a ring of wave numbers, in steps of the image's Fourier transform
_SMOOTHING = 2.0  # rings: the deviation of the Gaussian over which the phase is averaged
_LONGEST_DELAY = 0.35  # in half-widths, either way
_OVER_HALF = 0.05  # the sine of the angle by which the view must exceed a half-space, all round
_SURE = 2.2  # times what chance gives, from which on the views' agreement is believed
_CHANCE = 3.0  # rings count by how far their coherence exceeds this many times that of noise


@dataclass(frozen=True, eq=False)
class OppositeViews:
    """At angular `frequencies`, the mean of B(k) B(-k) over the mean of its size, as `agreement`.

    `chance` is the size that noise would give. `analytic` is the back-projection itself.
    """

    frequencies: np.ndarray
    agreement: np.ndarray
    chance: np.ndarray
    analytic: np.ndarray

    @property
    def significant(self) -> np.ndarray:
        """The agreement beyond chance, weighted by its certainty.

        Many rings that agree a little must not outvote a few that agree well: a delay can also
        focus a disc's rim on its centre.
        """
        size = abs(self.agreement)
        return self.agreement * size**2 / (size + _CHANCE * self.chance + 1e-30)


def has_opposite_views(sensors: np.ndarray) -> bool:
    """Whether scaled sensors surround the domain's centre by more than a half-space."""
    directions = sensors / np.maximum(np.linalg.norm(sensors, axis=1, keepdims=True), 1e-30)
    probes = np.random.default_rng(0).normal(size=(2000, sensors.shape[1]))
    probes /= np.linalg.norm(probes, axis=1, keepdims=True)
    return bool(min((directions @ probe).max() for probe in probes) > _OVER_HALF)


def opposite_views(operator: Operator, traces: Traces) -> OppositeViews:
    """Collective: for the strongest frame, with all its frequencies at the same strength."""
    from scipy import fft

    values, pixels = traces.strongest().values[0], operator.pixels
    length = fft.next_fast_len(2 * values.shape[1], real=True)
    turned = fft.irfft(-1j * fft.rfft(values.astype(np.float32), length), length)
    data = [operator.transform(v) for v in (values, turned)]
    mean = averaging(data[0].shape[1])
    strength = np.sqrt((mean @ (data[0] ** 2).sum(axis=0)) * (mean @ operator.gain))
    weights = (1 / np.maximum(strength, 1e-4 * np.median(strength) + 1e-30)).astype(np.float32)
    analytic = operator.adjoint(weights * data[0]) + 1j * operator.adjoint(weights * data[1])

    window = reduce(np.multiply, np.ix_(*(np.hanning(n + 2)[1:-1] ** 0.5 for n in pixels.shape)))
    spectrum = fft.fftn(analytic * window.astype(np.float32))
    every = tuple(range(spectrum.ndim))
    pairs = (spectrum * np.roll(np.flip(spectrum), 1, every)).ravel()
    width = _RING * 2 * math.pi / np.ptp(pixels.bounds, axis=0).max()
    rings = np.rint(_wave_numbers(operator) / width).astype(int).ravel()
    kept = slice(1, max(int(operator.transform.frequencies[-1] / width), 3))
    real, imaginary, size, square = (
        np.bincount(rings, part)[kept]
        for part in (pairs.real, pairs.imag, abs(pairs), abs(pairs) ** 2.0)
    )
    size = np.maximum(size, 1e-300)
    frequencies = width * np.arange(kept.start, kept.start + len(size))
    return OppositeViews(
        frequencies, (real + 1j * imaginary) / size, np.sqrt(2 * square) / size, analytic
    )


def fit_delay(views: OppositeViews) -> float:
    """The delay of the traces that best explains the phase."""
    cutoff = views.frequencies[-1]
    delays = np.linspace(-1, 1, 2 * math.ceil(20 * _LONGEST_DELAY * cutoff) + 1) * _LONGEST_DELAY
    sums = abs(np.exp(2j * np.outer(delays, views.frequencies)) @ views.significant)
    return float(delays[sums.argmax()])


def fit_phase(views: OppositeViews) -> np.ndarray | None:
    """The phase at the views' frequencies, up to a sign; None if they agree only by chance.

    It is a delay and a smooth rest. The rest is held constant where the views do not agree.
    """
    frequencies, delay = views.frequencies, fit_delay(views)
    apart = np.subtract.outer(*[np.arange(len(frequencies))] * 2) / _SMOOTHING
    weights = np.exp(-0.5 * np.minimum(apart**2, 200))
    rest = weights @ (views.agreement * np.exp(2j * delay * frequencies))
    sure = abs(rest) > _SURE * np.sqrt(weights**2 @ views.chance**2)
    if not sure.any():
        return None
    turned = np.interp(frequencies, frequencies[sure], np.unwrap(np.angle(rest[sure])))
    return turned / 2 - delay * frequencies


def is_harmless(views: OppositeViews, radians: np.ndarray) -> bool:
    """Whether a phase hardly changes the image, but for its sign."""
    turned = np.average(np.sin(radians) ** 2, weights=abs(views.significant))
    return bool(turned < EVIDENCE.harmless_phase**2)


def skewness(image: np.ndarray) -> float:
    """Positive if an image's strongest features are bright, as absorbers are."""
    centred = image.astype(float) - image.mean()
    return float(np.mean(centred**3) / max(np.mean(centred**2), 1e-200) ** 1.5)


def _wave_numbers(operator: Operator) -> np.ndarray:
    sides = zip(operator.pixels.shape, operator.pixels.spacing, strict=True)
    axes = [2 * math.pi * np.fft.fftfreq(count, step) for count, step in sides]
    return np.sqrt(sum(k**2 for k in np.ix_(*axes)))


def turned_image(views: OppositeViews, operator: Operator, phase: np.ndarray) -> np.ndarray:
    """The back-projection with the phase taken out, in the domain."""
    from scipy import fft

    turn = np.exp(-1j * np.interp(_wave_numbers(operator), views.frequencies, phase))
    return fft.ifftn(fft.fftn(views.analytic) * turn).real[operator.inside]


def continued(frequencies: np.ndarray, phase: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The table with one more row far beyond its end, where the phase goes on as a mere delay."""
    slope = (phase[-1] - phase[len(phase) // 2 - 1]) / (
        frequencies[-1] - frequencies[len(phase) // 2 - 1]
    )
    return np.r_[frequencies, 10 * frequencies[-1]], np.r_[
        phase, phase[-1] + 9 * frequencies[-1] * slope
    ]
