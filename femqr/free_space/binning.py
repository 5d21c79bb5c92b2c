"""How much of an image lies at each distance from each sensor."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from femqr.native.kernels import call
from femqr.signals.linear import LinearMap

_LANES = 8  # pixels in a block, as in distances.c


class Binning(LinearMap):
    """A linear map from images on `axes` to sensors x bins, and its transpose.

    The bins lie at `distances`, which are multiples of `step` that cover `span`. Pixels beyond the
    span fall in the last bin. Images must be zero except `inside`; the adjoint holds only there.
    """

    def __init__(
        self,
        axes: Sequence[np.ndarray],
        inside: np.ndarray,
        sensors: np.ndarray,
        step: float,
        span: tuple[float, float],
    ) -> None:
        self._first = max(math.floor(span[0] / step) - 1, 0)
        self.distances = step * np.arange(self._first, math.ceil(span[1] / step) + 2)
        self._shape, self._spare = inside.shape, -inside.shape[-1] % _LANES
        *others, along = (
            ((x - at[:, None]) / step) ** 2 for x, at in zip(axes, sensors.T, strict=True)
        )
        across = reduce(lambda a, b: a[:, :, None] + b[:, None], others)
        self._across = across.reshape(len(sensors), inside[..., 0].size).astype(np.float32)
        self._along = np.pad(along, ((0, 0), (0, self._spare)), "edge").astype(np.float32)
        self._blocks = _occupied_blocks(self._padded(inside))

    def forward(self, image: np.ndarray) -> np.ndarray:
        """Blocks of zeros cost nothing, so an image with an empty background is quicker."""
        rows = self._padded(image)
        sums = np.zeros((len(self._along), len(self.distances), 2), np.float32)
        self._run("bin_by_distance", _occupied_blocks(rows), rows, sums)
        binned = sums[..., 0] - sums[..., 1]
        binned[:, 1:] += sums[:, :-1, 1]
        return binned

    def adjoint(self, binned: np.ndarray) -> np.ndarray:
        lines = np.zeros((*binned.shape, 2), np.float32)
        lines[..., 0], lines[:, :-1, 1] = binned, np.diff(binned)
        rows = np.zeros((self._across.shape[1], self._along.shape[1]), np.float32)
        self._run("bin_by_distance_adjoint", self._blocks, rows, lines)
        return rows[:, : self._shape[-1]].reshape(self._shape)

    def _padded(self, image: np.ndarray) -> np.ndarray:
        rows = image.reshape(-1, image.shape[-1]).astype(np.float32, copy=False)
        return np.pad(rows, ((0, 0), (0, self._spare)))

    def _run(self, kernel: str, blocks: np.ndarray, rows: np.ndarray, pairs: np.ndarray) -> None:
        sizes = len(pairs), *rows.shape, len(self.distances), self._first, len(blocks)
        call(kernel, *sizes, blocks, self._across, self._along, rows, pairs)


def _occupied_blocks(rows: np.ndarray) -> np.ndarray:
    """The row and the first column of each block that is not all zero."""
    occupied = (rows != 0).view(np.uint64)  # eight flags in each number
    return np.ascontiguousarray(np.argwhere(occupied) * [1, _LANES], np.int32)
