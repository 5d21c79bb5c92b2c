"""The flat faces over which sensors average the wave."""

import math
from dataclasses import dataclass, replace

import numpy as np

from femqr.errors import InputError
from femqr.geometry.array_shape import face_axes, facing
from femqr.problem.element import Element

_SPARE_NODES = 2  # of Gauss's rule, beyond one for each two radians; it then errs by under 1%
_SMALLEST = 1e-4  # in half-widths; such a face is surely in another unit than the domain


@dataclass(frozen=True, eq=False)
class Faces:
    """`halves` (sensors x 2 x dimension) lead from each face's centre to the middle of two sides.

    They are scaled. The face is the rectangle that they span, or the disk in it if it `is_round`.
    A segment's second half is zero.
    """

    halves: np.ndarray
    is_round: bool = False

    @classmethod
    def of(cls, element: Element, points: np.ndarray, length: float) -> "Faces":
        """For sensors at scaled points, whose unit is `length`."""
        sizes = np.array([x or element.diameter or 0 for x in (element.width, element.height)])
        whole = 2 * max(np.linalg.norm(points, axis=1).max(), 1)
        if not _SMALLEST < sizes.max() / length < whole:
            raise InputError(
                f"the element is {sizes.max():.4g} wide, but the domain and the sensors span about "
                f"{whole * length:.4g}; give it in the unit of [domain]"
            )
        normals = facing(points) if element.normals is None else element.normals
        axes = face_axes(points, np.broadcast_to(normals, points.shape))
        is_round = element.diameter is not None and points.shape[1] == 3
        return cls(axes * sizes[:, None] / (2 * length), is_round)

    def __getitem__(self, kept: np.ndarray | slice) -> "Faces":
        return replace(self, halves=self.halves[kept])

    @property
    def half_sizes(self) -> np.ndarray:
        """Half the width and half the height."""
        return np.linalg.norm(self.halves, axis=2).max(axis=0, initial=0)

    @property
    def radius(self) -> float:
        """How far a face reaches from its centre."""
        return float(self.half_sizes[0] if self.is_round else np.linalg.norm(self.half_sizes))

    def rule(self, wave_number: float) -> tuple[np.ndarray, np.ndarray]:
        """Gauss's rule for the mean of waves that have at most that wave number along a face.

        Its nodes, as multiples of the two `halves`, and its weights.
        """
        counts = [
            math.ceil(wave_number * h / 2) + _SPARE_NODES if h else 1 for h in self.half_sizes
        ]
        u, _, across = gauss_rule(counts[0], is_round=False)
        v, chords, down = gauss_rule(counts[1], self.is_round)
        return np.c_[np.outer(chords, u).ravel(), v.repeat(len(u))], np.outer(down, across).ravel()


def gauss_rule(count: int, is_round: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Parallel chords of a square or a disk of radius 1: their places, half lengths and weights."""
    if not is_round:
        places, weights = np.polynomial.legendre.leggauss(count)
        return places, np.ones(count), weights / 2
    angles = math.pi * np.arange(1, count + 1) / (count + 1)  # Chebyshev's rule of the second kind
    return np.cos(angles), np.sin(angles), 2 / (count + 1) * np.sin(angles) ** 2
