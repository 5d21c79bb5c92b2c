"""Exact waves in a liquid of speed 1 inside an elastic tube or sphere, by Bessel's functions.

In the solid, the displacement of an angular order is U(r) Y along the radius and V(r) times the
gradient of Y on the unit sphere. It is a sum of two waves of pressure and two of shear.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

type Part = tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]  # a centre; the Fourier transform


@dataclass(frozen=True)
class ElasticShell:
    """`wall` has the keys of a case's elastic wall."""

    dimension: int
    radius: float
    wall: Mapping[str, Any]

    def traces(
        self, parts: Iterable[Part], sensors: np.ndarray, times: np.ndarray, band: float
    ) -> np.ndarray:
        """For round sources within the sensors' one radius, and even times from 0."""
        count, step, decay = 2 * len(times), times[1], 4 / times[-1]
        w = 2 * np.pi * np.fft.rfftfreq(count, step)
        w, r = w[w < band] - 1j * decay, np.linalg.norm(sensors[0])
        parts = [(np.linalg.norm(at) + 1e-9, np.asarray(at), spectrum(w)) for at, spectrum in parts]
        spectra = np.zeros((len(sensors), len(w)), complex)
        for n in range(int(1.2 * band * max(part[0] for part in parts)) + 12):
            heard = abs(w) * self.radius > 0.6 * n - 10  # the others have died out at the wall
            k = w[heard]
            system = self._system(n, k, (special.jv, special.hankel2))
            given = np.pad(self._liquid(n, k, self.radius, special.hankel2), ((0, 0), (0, 3)))
            scale = abs(system).max(axis=1, keepdims=True)
            back, out = (np.linalg.solve(system / scale, given[..., None])[..., 0] / scale[:, 0]).T[
                4:
            ]
            wave = self._bessel(n, k * r, special.hankel2)[0]
            if r > self.radius + self.wall["thickness"] / 2:
                wave = wave * out
            else:
                wave = wave + back * self._bessel(n, k * r, special.jv)[0]
            for distance, at, spectrum in parts:
                cosines = (sensors @ at / (r * distance)).clip(-1, 1)
                around = (2 - (n == 0)) / 4 * special.eval_chebyt(n, cosines)
                if self.dimension == 3:
                    around = (2 * n + 1) / 8 * special.eval_legendre(n, cosines)
                inner = self._bessel(n, k * distance, special.jv)[0]
                strength = spectrum[heard] * k ** (self.dimension - 1)
                spectra[:, heard] += np.outer(around, strength * inner * wave)
        return np.fft.irfft(spectra, count)[:, : len(times)] / step * np.exp(decay * times)

    def resonances(self, order: int, highest: float) -> np.ndarray:
        """The angular frequencies of an order's modes, with air outside."""
        w = np.linspace(0.3, highest, 20_000)
        system = self._system(order, w, (special.jv, special.yv))
        rows, columns = ([0, 1, 2, 4, 5], range(5)) if order else ([0, 1, 4], [0, 1, 4])
        values = np.linalg.det(system[:, rows][:, :, columns].real)
        at = np.flatnonzero(values[1:] * values[:-1] < 0)
        return w[at] + (w[1] - w[0]) * values[at] / (values[at] - values[at + 1])

    def _system(self, n: int, w: np.ndarray, kinds: tuple[Callable, Callable]) -> np.ndarray:
        """U and the two stresses match on both faces. The last unknowns are the liquid's waves."""
        system, outer = np.zeros((len(w), 6, 6), complex), self.radius + self.wall["thickness"]
        for rows, r in ((slice(0, 3), self.radius), (slice(3, 6), outer)):
            waves = (self._solid(n, w, r, kind, shear) for shear in (False, True) for kind in kinds)
            system[:, rows, :4] = np.stack(list(waves), axis=-1)
        system[:, :3, 4] = -self._liquid(n, w, self.radius, special.jv)
        system[:, 3:, 5] = -self._liquid(n, w, outer, special.hankel2)
        system[:, 4, 5] *= self.wall.get("outside") == "liquid"
        return system

    def _liquid(self, n: int, w: np.ndarray, r: float, kind: Callable) -> np.ndarray:
        pressure, slope = self._bessel(n, w * r, kind)
        return np.stack([slope / w, -pressure, 0 * pressure], axis=-1)

    def _solid(self, n: int, w: np.ndarray, r: float, kind: Callable, is_shear: bool) -> np.ndarray:
        d, wall = self.dimension, self.wall
        k, across = w / wall["shear_speed" if is_shear else "sound_speed"], n * (n + d - 2)
        z, slope = self._bessel(n, k * r, kind)
        z1 = k * slope
        z2, over = -(d - 1) * z1 / r - (k**2 - across / r**2) * z, z1 / r - z / r**2
        rigidity = wall["density"] * wall["shear_speed"] ** 2
        lame = wall["density"] * wall["sound_speed"] ** 2 - 2 * rigidity
        u, u1, v, v1, swelling = z1, z2, z / r, over, -(k**2) * z
        if is_shear:
            u, u1, swelling = across * z / r, across * over, 0
            v, v1 = z1 + (d - 2) * z / r, z2 + (d - 2) * over
        stresses = lame * swelling + 2 * rigidity * u1, rigidity * (v1 + (u - v) / r)
        return np.stack([u, *stresses], axis=-1)

    def _bessel(self, n: int, x: np.ndarray, kind: Callable) -> tuple[np.ndarray, np.ndarray]:
        """The round wave and its derivative; in 3D, sqrt(2 / pi) times the spherical function."""
        half = self.dimension / 2 - 1
        factor = x**-half
        value = factor * kind(n + half, x)
        return value, n / x * value - factor * kind(n + half + 1, x)
