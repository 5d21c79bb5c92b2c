"""A uniform medium without bounds, and the wave of a point source in it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from femqr.errors import InputError
from femqr.problem.fields import constant_value
from femqr.problem.medium import Absorption, Medium
from femqr.problem.scaling import Scaling
from femqr.signals.fourier import phasors

_FAR = 12.0  # k r, from which three terms of Hankel's expansion are exact to 5e-5
_OPAQUE = 10.0  # nepers that the longest wave in the domain may lose across it


class PowerLaw(NamedTuple):
    """An `Absorption` in scaled units, with one coefficient and an angular frequency."""

    coefficient: float
    power: float
    frequency: float


@dataclass(frozen=True)
class HomogeneousMedium:
    """A uniform medium, which gives wave numbers and Green's function.

    Scaled, with the speed 1 / `slowness`.
    """

    spherical: bool
    damping: float = 0.0
    absorption: PowerLaw | None = None
    slowness: float = 1.0

    @classmethod
    def of(
        cls, medium: Medium, scaling: Scaling, spherical: bool, coefficient: float
    ) -> "HomogeneousMedium":
        """With that `coefficient` in the medium's absorption, and any uniform damping."""
        given = medium.absorption
        damping = (constant_value(medium.damping) or 0) * scaling.speed * scaling.length
        if not (isinstance(given, Absorption) and coefficient):
            return cls(spherical, damping)
        frequency = 2 * math.pi * given.frequency * scaling.time
        absorption = PowerLaw(coefficient * scaling.length, given.power, frequency)
        homogeneous = cls(spherical, damping, absorption)
        longest = homogeneous.wave_numbers(np.array([math.pi]))[0]
        if -2 * longest.imag > _OPAQUE + damping or abs(longest.real / math.pi - 1) > 0.5 + damping:
            raise InputError(
                "the absorption is so strong that no wave would cross the domain; its coefficient "
                "is in nepers per unit of length, and its frequency in cycles per unit of time"
            )
        return homogeneous

    def wave_numbers(self, frequencies: np.ndarray) -> np.ndarray:
        """Complex, for waves exp(i (w t - k r)) of positive angular frequencies w."""
        w, numbers = frequencies, self.slowness * frequencies + 0j
        if law := self.absorption:
            loss = law.coefficient * (w / law.frequency) ** law.power
            log = np.log(w / law.frequency)
            # Kramers and Kronig's dispersion, in a form that holds at the power 1 too.
            excess = law.power - 1 or 1e-9
            numbers += loss * (np.expm1(-excess * log) / math.tan(math.pi / 2 * excess) - 1j)
        return np.sqrt(numbers**2 - 1j * w * self.damping) if self.damping else numbers

    def spectra(self, frequencies: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Distances x frequencies: the spectrum u of the wave from a point of mass 1.

        It solves -(laplace + k^2) u = (i k^2 / w) delta.
        """
        numbers = self.wave_numbers(frequencies)
        r, source = distances[:, None].astype(np.float32), 1j * numbers**2 / frequencies
        waves = phasors(distances, numbers.real)
        if numbers.imag.any():
            waves *= np.exp(np.maximum(r * numbers.imag.astype(np.float32), -40))
        if self.spherical:
            return waves * (source / (4 * math.pi)).astype(np.complex64) * (1 / r)

        from scipy.special import hankel2

        inverse = (1 / numbers).astype(np.complex64) * (1 / r)
        waves *= 1 + inverse * (0.125j - 9 / 128 * inverse)
        waves *= (source / np.sqrt(8j * math.pi * numbers)).astype(np.complex64) * r**-0.5
        rows, columns = np.nonzero(r * abs(numbers).astype(np.float32) < _FAR)
        waves[rows, columns] = (
            -0.25j * source[columns] * hankel2(0, distances[rows] * numbers[columns])
        )
        return waves
