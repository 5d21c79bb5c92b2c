"""A face as straight strips, each of which is cut into a few equal pieces.

Along a piece, the distance from a pixel is taken to change evenly. So the piece smears the pixel
evenly between the distances of its two ends, and neighbouring pieces share an end.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from femqr.signals.faces import Faces, gauss_rule

_MOST = 24  # pieces of a strip, and strips of a face
_PIXELS, _SENSORS = 200, 6  # at which the error is judged


@dataclass(frozen=True, eq=False)
class Strips:
    """The pieces' `ends` (sensors x strips x ends x dimension), and each strip's share of area."""

    ends: np.ndarray
    shares: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, faces: Faces, count: int, pieces: int) -> "Strips":
        """So many strips of so many pieces. They run along the longer side."""
        longer = int(faces.half_sizes.argmax()) * (not faces.is_round)
        places, lengths, shares = gauss_rule(count, faces.is_round)
        along = np.outer(lengths, np.linspace(-1, 1, pieces + 1))[..., None]
        halves = faces.halves[:, :, None, None]
        offsets = along * halves[:, longer] + places[:, None, None] * halves[:, 1 - longer]
        return cls(points[:, None, None] + offsets, shares)

    @classmethod
    def fewest(
        cls, points: np.ndarray, faces: Faces, pixels: np.ndarray, wave_number: float, error: float
    ) -> tuple[int, int]:
        """The counts of strips and pieces that give waves from `pixels` to a relative error."""
        random = np.random.default_rng(0)
        some = random.choice(len(points), _SENSORS)
        points, faces = points[some], faces[some]
        sources = pixels[random.choice(len(pixels), _PIXELS), None, None]
        nodes, weights = faces.rule(wave_number)
        distances = np.linalg.norm(sources - points[:, None] - nodes @ faces.halves, axis=-1)
        exact = np.exp(1j * wave_number * distances) @ weights

        @cache
        def missed(counts: tuple[int, int]) -> float:
            waves = cls.of(points, faces, *counts)._waves(sources[:, None], wave_number)
            return float(np.linalg.norm(waves - exact) / np.linalg.norm(exact))

        counts, most_strips = (1, 1), _MOST if faces.half_sizes.all() else 1
        while missed(counts) > error and counts != (most_strips, _MOST):
            strips, pieces = counts
            finer = {(min(strips + 1, most_strips), pieces), (strips, min(pieces + 1, _MOST))}
            counts = min(sorted(finer - {counts}), key=missed)
        return counts

    @property
    def bend(self) -> np.ndarray:
        """Sensors x strips: by so much a piece is nearer than its ends, in squared distance."""
        return ((self.ends[:, :, 0] - self.ends[:, :, :2][:, :, -1]) ** 2).sum(axis=-1) / 6

    def _waves(self, sources: np.ndarray, wave_number: float) -> np.ndarray:
        """The mean of exp(i k r) over each face, as distances.c has it."""
        squares = ((sources - self.ends) ** 2).sum(axis=-1) - self.bend[..., None]
        phases = wave_number * np.sqrt(abs(squares))
        waves = np.exp(0.5j * (phases[..., 1:] + phases[..., :-1]))
        return (waves * np.sinc(np.diff(phases) / (2 * math.pi))).mean(axis=-1) @ self.shares
