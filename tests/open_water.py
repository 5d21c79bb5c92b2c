"""Exact waves of Gaussian sources in open water of speed 1, and layouts of sensors."""

from dataclasses import dataclass

import numpy as np
from scipy import special

import femqr

SQUARE = femqr.Box([-1, -1], [1, 1], wall="open")
WATER = femqr.Medium(1)


@dataclass(frozen=True)
class Blobs:
    """A sum of height exp(-|x - centre|^2 / width^2), from rows (centre, width, height)."""

    rows: tuple

    def source(self, *x):
        return sum(
            height * np.exp(-sum((a - b) ** 2 for a, b in zip(x, centre, strict=True)) / width**2)
            for centre, width, height in self.rows
        )

    def data(self, points, times, **keys):
        """At any points, by Hankel's transform in 2D and in closed form in 3D."""
        values = 0
        for centre, width, height in self.rows:
            r = np.linalg.norm(points - centre, axis=1)[:, None]
            if points.shape[1] == 3:
                fronts = sum(s * np.exp(-(s**2) / width**2) for s in (r - times, r + times))
                values += height * fronts / (2 * r)
                continue
            k, step = _midpoints(9 / width, 2000)
            spectrum = height * width**2 / 2 * np.exp(-((k * width) ** 2) / 4) * k * step
            values += special.j0(k * r) * spectrum @ np.cos(np.outer(k, times))
        return femqr.Measurements(times, points, values, **keys)

    def far_data(self, points, times, number=lambda w: w, factor=lambda w: 1, **keys):
        """In 2D at points outside the source, for a wave `number` and a sensor's `factor`.

        There the wave is that of a point, times the source's Fourier transform.
        """
        values = 0
        for centre, width, height in self.rows:
            r = np.linalg.norm(points - centre, axis=1)[:, None]
            w, step = _midpoints(9 / width, 1000)
            k = number(w)
            mass = height * np.pi * width**2 * np.exp(-((k * width) ** 2) / 4)
            spectra = mass * k**2 / (4 * w) * special.hankel2(0, k * r) * factor(w)
            values += (spectra @ np.exp(1j * np.outer(w, times))).real * step / np.pi
        return femqr.Measurements(times, points, values, **keys)

    def sheet_data(self, points, times):
        """The 2D source as a thin sheet in 3D, at points of its plane that lie outside it."""
        values = 0
        for centre, width, height in self.rows:
            r = np.linalg.norm(points - centre, axis=1)[:, None]
            k, step = _midpoints(9 / width, 2000)
            spectrum = height * width**2 / 2 * np.exp(-((k * width) ** 2) / 4) * k * step
            values -= special.j0(k * r) * spectrum * k / 2 @ special.j1(np.outer(k, times))
        return femqr.Measurements(times, points, values, spreading="spherical")


SPOTS = Blobs((((0.3, 0.1), 0.09, 1.0), ((-0.35, -0.3), 0.13, 0.6), ((-0.1, 0.45), 0.07, 0.8)))
BALLS = Blobs((((0.3, 0.1, -0.2), 0.22, 1.0), ((-0.3, -0.2, 0.2), 0.25, 0.6)))


def ring(radius, count, degrees=360):
    angles = np.radians(degrees) * (np.arange(count) + 0.5) / count
    return radius * np.c_[np.cos(angles), np.sin(angles)]


def sphere(radius, count):
    height, turn = np.linspace(-1, 1, 2 * count + 1)[1::2], np.pi * (3 - 5**0.5) * np.arange(count)
    across = np.sqrt(1 - height**2)
    return radius * np.c_[across * np.cos(turn), across * np.sin(turn), height]


def noisy(data, level=0.02, seed=0):
    return femqr.add_noise(data, level, model="gaussian", seed=seed)


def codes(report, level=None):
    """Those of a report's diagnostics, or of its warnings or notes alone."""
    return {item["code"] for item in report["diagnostics"] if level in (None, item["level"])}


def error(values, exact):
    return np.sqrt(np.nansum((values - exact) ** 2) / np.nansum(exact**2))


def _midpoints(end, count):
    return (np.arange(count) + 0.5) * end / count, end / count
