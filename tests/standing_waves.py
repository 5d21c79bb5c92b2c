"""Exact solutions in the box [-1, 1]^d with unit sound speed and constant damping."""

from dataclasses import dataclass
from itertools import product

import numpy as np

import femqr


@dataclass(frozen=True)
class StandingWaves:
    """A sum of eigenfunctions; `terms` maps each one's indices to its amplitude."""

    wall: str
    terms: dict
    damping: float = 0.3

    @property
    def dimension(self):
        return len(next(iter(self.terms)))

    @property
    def domain(self):
        return femqr.Box([-1] * self.dimension, [1] * self.dimension, wall=self.wall)

    @property
    def medium(self):
        return femqr.Medium(1, damping=self.damping)

    def source(self, *coordinates):
        points = np.stack(coordinates, axis=-1)
        return sum(a * self._factors(i, points).prod(axis=-1) for i, a in self.terms.items())

    def data(self, duration=2.5, samples=161, each_side=24):
        times, points = np.linspace(0, duration, samples), self._sensors(each_side)
        values = sum(
            a * np.outer(self._observed(index, points), self._history(index, times))
            for index, a in self.terms.items()
        )
        return femqr.Measurements(times, points, values)

    def reconstruct(self, data=None, comm=None, **method):
        data = self.data() if data is None else data
        method = femqr.Method(**method)
        return femqr.reconstruct(
            self.domain, self.medium, data, method, truth=self.source, comm=comm
        )

    def _sensors(self, count):
        along = (np.arange(count) + 0.5) / count * 2 - 1
        face = np.array(list(product(along, repeat=self.dimension - 1)))
        sides = product(range(self.dimension), (-1.0, 1.0))
        return np.concatenate([np.insert(face, axis, side, axis=1) for axis, side in sides])

    def _factors(self, index, points):
        phases = np.pi / 2 * np.array(index) * (points + 1)
        return np.sin(phases) if self.wall == "dirichlet" else np.cos(phases)

    def _observed(self, index, points):
        factors = self._factors(index, points)
        if self.wall == "dirichlet":
            k = np.pi / 2 * np.array(index)
            factors = np.where(abs(points) == 1, points * k * np.cos(k * (points + 1)), factors)
        return factors.prod(axis=-1)

    def _history(self, index, times):
        decay = self.damping / 2
        omega = np.sqrt((np.pi / 2) ** 2 * np.sum(np.square(index)) - decay**2)
        wave = np.cos(omega * times) + decay / omega * np.sin(omega * times)
        return np.exp(-decay * times) * wave


def square(wall="neumann"):
    return StandingWaves(wall, {(1, 2): 1.0, (3, 1): -0.7, (2, 3): 0.5})


def distance(first, second):
    """The relative L2 distance of two images."""
    return np.sqrt(np.nansum((first - second) ** 2) / np.nansum(second**2))
