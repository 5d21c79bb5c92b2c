"""Exact traces of round shells, so that no method is tried on data from its own model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from elastic_shell import ElasticShell
from scipy import special

_BAND = 4.5  # over the width: the wave number at which a shell's spectrum has fallen to 4e-5


@dataclass(frozen=True)
class Shells:
    """Thin rings, or in 3D shells, of a Gaussian profile. They fit in the ball of radius `size`."""

    width: float
    size: float
    dimension: int = 2

    @property
    def parts(self) -> list[tuple[np.ndarray, float, float]]:
        """The centre, radius and height of each."""
        rows = ((0.2, 0.1, 0.45, 1), (-0.3, -0.2, 0.3, 0.7), (0.1, -0.35, 0.15, 0.5))
        return [
            (self.size * np.array([x, y, 0][: self.dimension]), self.size * radius, height)
            for x, y, radius, height in rows
        ]

    @property
    def band(self) -> float:
        """The highest wave number."""
        return _BAND / self.width

    def at(self, points: np.ndarray) -> np.ndarray:
        return sum(
            height * self._profile(np.linalg.norm(points - at, axis=-1) - radius)
            for at, radius, height in self.parts
        )

    @property
    def expression(self) -> str:
        """For a case file."""
        z = "z" if self.dimension == 3 else "0"
        return " + ".join(
            f"{height} * exp(-(hypot(x - {at[0]}, y - {at[1]}, {z}) - {radius})**2 "
            f"/ {2 * self.width**2})"
            for at, radius, height in self.parts
        )

    def in_open_water(self, sensors: np.ndarray, ways: np.ndarray, sheet: bool) -> np.ndarray:
        """At the times when sound has gone these `ways`. A 2D `sheet` sends spherical waves."""
        step = 1 / (ways[-1] + np.linalg.norm(sensors, axis=1).max())
        k = np.arange(step / 2, self.band, step)
        spectra = sum(
            spectrum * self._round_wave(np.outer(np.linalg.norm(sensors - at, axis=1), k))
            for at, spectrum in self._spectra(k)
        )
        density = k / (2 * np.pi) if self.dimension == 2 else k**2 / (2 * np.pi**2)
        phases = np.outer(k, ways)
        swings = -k[:, None] / 2 * special.j1(phases) if sheet else np.cos(phases)
        return spectra * density * step @ swings

    def in_rigid_disk(self, sensors: np.ndarray, ways: np.ndarray) -> np.ndarray:
        """For sensors on the wall of the disk of radius `size`, by its Bessel modes."""
        angles, reach = np.arctan2(*sensors.T[::-1]), self.band * self.size
        mean = sum(spectrum for _, spectrum in self._spectra(np.zeros(1))) / (np.pi * self.size**2)
        values = np.full((len(sensors), len(ways)), mean)
        for n in range(int(0.7 * reach)):  # higher orders keep to the wall, away from the source
            zeros = special.jnp_zeros(n, int((reach - n) / np.pi) + 1)
            k, at_wall = zeros / self.size, special.jv(n, zeros)
            norms = np.pi * self.size**2 * (1 - (n / zeros) ** 2) * at_wall**2 / (2 if n else 1)
            for at, spectrum in self._spectra(k):
                shares = spectrum * special.jv(n, k * np.hypot(*at)) * at_wall / norms
                around = np.cos(n * (angles - np.arctan2(*at[::-1])))
                values += np.outer(around, shares @ np.cos(np.outer(k, ways)))
        return values

    def in_beaker(
        self, wall: Mapping[str, Any], sensors: np.ndarray, ways: np.ndarray
    ) -> np.ndarray:
        """The disk has an elastic `wall`, whose speeds are in units of the liquid's."""
        parts = [
            (part[0], lambda k, n=n: self._spectra(k)[n][1]) for n, part in enumerate(self.parts)
        ]
        return ElasticShell(2, self.size, wall).traces(parts, sensors, ways, self.band)

    def in_rigid_cube(self, sensors: np.ndarray, ways: np.ndarray) -> np.ndarray:
        """In the cube of half-width `size`, where each echo is the wave of a mirror image."""
        values, period = np.zeros((len(sensors), len(ways))), 4 * self.size
        shifts = period * np.arange(-(ways[-1] // period) - 1, ways[-1] // period + 2)
        for at, radius, height in self.parts:
            axes = [np.r_[x + shifts, period / 2 - x + shifts] for x in at]
            for image in np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3):
                r = np.linalg.norm(sensors - image, axis=1)[:, None]
                if r.min() < ways[-1] + self.size:
                    values += height * (r - ways) * self._profile(abs(r - ways) - radius) / (2 * r)
        return values

    def _profile(self, gaps: np.ndarray) -> np.ndarray:
        return np.exp(-(gaps**2) / (2 * self.width**2))

    def _round_wave(self, phases: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(phases):
            return special.jv(0, phases)
        return special.j0(phases) if self.dimension == 2 else np.sinc(phases / np.pi)

    def _spectra(self, k: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each part's centre, and its Fourier transform about that centre."""
        gaps, step = np.linspace(-6 * self.width, 6 * self.width, 97, retstep=True)
        found = []
        for at, radius, height in self.parts:
            r = np.maximum(radius + gaps, 0)
            masses = height * self._profile(gaps) * step * np.pi * (2 * r) ** (self.dimension - 1)
            found.append((at, self._round_wave(np.outer(k, r)) @ masses))
        return found
