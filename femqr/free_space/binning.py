"""How much of an image lies at each distance, or each travel time, from each sensor."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from femqr.free_space.rays import RayTable
from femqr.free_space.strips import Strips
from femqr.native.kernels import LANES, aligned_zeros, call, from_lanes, in_lanes
from femqr.problem.fields import interpolation
from femqr.runtime.lockstep import pooled
from femqr.signals.linear import LinearMap

_FEWEST_IN_LANES = 3  # frames; a pass with all lanes takes less time than so many single ones
_SENSORS_AT_ONCE = 8  # whose tables of rays are refined together
_NOTHING = np.zeros(0)


class Binning(LinearMap):
    """A linear map from images on `axes` to sensors x bins, and its transpose.

    The bins lie at `distances`, which are multiples of `step` that cover `span`. Pixels beyond the
    span fall in the last bin. Images must be zero except `inside`; the adjoint holds only there.
    With a table of `rays`, the distances are travel times, and each pixel has a weight. Sensors
    are points, or the `Strips` of faces.
    """

    def __init__(
        self,
        axes: Sequence[np.ndarray],
        inside: np.ndarray,
        sensors: np.ndarray | Strips,
        step: float,
        span: tuple[float, float],
        rays: RayTable | None = None,
    ) -> None:
        self._first = max(math.floor(span[0] / step) - 1, 0)
        self.distances = step * np.arange(self._first, math.ceil(span[1] / step) + 2)
        self._shape, self._spare = inside.shape, -inside.shape[-1] % LANES
        self.rays, self._step = rays, step / (rays.slowness if rays else 1)
        *others, along = [np.zeros(1)] * (3 - len(axes)) + [x / self._step for x in axes]
        across = np.stack(np.meshgrid(*others, indexing="ij"), axis=-1)
        self._across = across.reshape(-1, 2).astype(np.float32)
        self._along = np.pad(along, (0, self._spare), "edge").astype(np.float32)
        self._ends, self._has_faces = _packed(sensors, self._step), isinstance(sensors, Strips)
        self._blocks = _occupied_blocks(self._padded(inside))
        if rays:  # A table is refined along the last axis here, and across the others in C.
            cell = rays.axes[0][1] - rays.axes[0][0]
            *places, last = ((x - t[0]) / cell for x, t in zip(axes, rays.axes, strict=True))
            hats = 1 - abs(np.pad(last, (0, self._spare)) - np.arange(len(rays.axes[-1]))[:, None])
            self._refine = hats.clip(0).astype(np.float32)
            rows = np.stack(np.meshgrid(*places, indexing="ij"), axis=-1).reshape(-1, len(places))
            lines, shares = interpolation(rays.relative.shape[:-1], rows)
            self._corners = lines.astype(np.int32, order="C"), shares.astype(np.float32, order="C")

    def forward(self, image: np.ndarray) -> np.ndarray:
        """Blocks of zeros cost nothing, so an image with an empty background is quicker."""
        binned = pooled(self._forward_each, self._padded(image))
        return binned.cumsum(axis=1) if self._has_faces else binned

    def adjoint(self, binned: np.ndarray) -> np.ndarray:
        return pooled(self._adjoint_each, binned)

    def gradients(self, binned: np.ndarray, image: np.ndarray | None) -> tuple[np.ndarray, ...]:
        """Those of binned . forward(image): in the image; and if that is given, in the delays."""
        binned = self._of_steps(binned)
        lines = np.zeros((*binned.shape, 2), np.float32)
        lines[..., 0], lines[:, :-1, 1] = binned, np.diff(binned)
        rows = np.zeros((len(self._across), len(self._along)), np.float32)
        given, slopes = _NOTHING if image is None else self._padded(image), []
        for some, table in self._runs():
            fine = _NOTHING if image is None else np.zeros_like(table[0])
            more = image is not None, given, fine
            self._run(
                "bin_by_distance_adjoint", some, table, self._blocks, rows, lines[some], *more
            )
            slopes += [] if image is None else [fine @ self._refine.T / np.float32(self._step)]
        return self._unpadded(rows), np.concatenate(slopes) if slopes else _NOTHING

    def _forward_one(self, rows: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(self._ends), len(self.distances), 2), np.float32)
        blocks = _occupied_blocks(rows)
        for some, table in self._runs():
            self._run("bin_by_distance", some, table, blocks, rows, sums[some])
        binned = sums[..., 0] - sums[..., 1]
        binned[:, 1:] += sums[:, :-1, 1]
        return binned

    def _forward_each(self, images: Sequence[np.ndarray]) -> list[np.ndarray]:
        if len(images) < _FEWEST_IN_LANES:
            return [self._forward_one(rows) for rows in images]
        binned = np.empty((LANES, len(self._ends), len(self.distances)), np.float32)
        blocks = _occupied_blocks(np.any(images, axis=0))
        self._run_in_lanes("bin_frames", blocks, in_lanes(images), binned)
        return list(binned[: len(images)])

    def _adjoint_each(self, frames: Sequence[np.ndarray]) -> list[np.ndarray]:
        if len(frames) < _FEWEST_IN_LANES:
            return [self.gradients(binned, None)[0] for binned in frames]
        binned = np.zeros((LANES, *frames[0].shape), np.float32)
        for row, frame in zip(binned, frames, strict=False):
            row[:] = self._of_steps(frame)
        images = aligned_zeros(len(self._across), len(self._along), LANES)
        self._run_in_lanes("bin_frames_adjoint", self._blocks, images, binned)
        return [self._unpadded(rows) for rows in from_lanes(images, len(frames))]

    def _run_in_lanes(
        self, kernel: str, blocks: np.ndarray, images: np.ndarray, binned: np.ndarray
    ) -> None:
        line = aligned_zeros(len(self.distances), 2, LANES)
        for some, table in self._runs():
            self._run(kernel, some, table, blocks, images, binned[0, some], line, binned[0].size)

    def _of_steps(self, binned: np.ndarray) -> np.ndarray:
        """The transpose of the sum over the bins that faces need."""
        return binned[:, ::-1].cumsum(axis=1)[:, ::-1] if self._has_faces else binned

    def _runs(self) -> Iterator[tuple[slice, tuple[np.ndarray, np.ndarray]]]:
        """Some sensors; and their delays in bins and their weights, as sensors x lines x width."""
        if not (rays := self.rays):
            yield slice(None), (_NOTHING, _NOTHING)
            return
        *across, along = rays.relative.shape
        shape, in_bins = (-1, math.prod(across), self._refine.shape[1]), np.float32(1 / self._step)
        for start in range(0, len(self._ends), _SENSORS_AT_ONCE):
            some = slice(start, start + _SENSORS_AT_ONCE)
            delays = rays.delays[some].reshape(-1, along) @ (in_bins * self._refine)
            weights = rays.weights[some].reshape(-1, along) @ self._refine
            yield some, (delays.reshape(shape), weights.reshape(shape))

    def _padded(self, image: np.ndarray) -> np.ndarray:
        rows = image.reshape(-1, image.shape[-1]).astype(np.float32, copy=False)
        return np.pad(rows, ((0, 0), (0, self._spare)))

    def _unpadded(self, rows: np.ndarray) -> np.ndarray:
        return rows[:, : self._shape[-1]].reshape(self._shape)

    def _run(
        self,
        kernel: str,
        some: slice,
        table: tuple[np.ndarray, np.ndarray],
        blocks: np.ndarray,
        rows: np.ndarray,
        pairs: np.ndarray,
        *more: int | np.ndarray,
    ) -> None:
        sizes = len(pairs), *rows.shape[:2], len(self.distances), self._first, len(blocks)
        corners = self._corners if self.rays else (_NOTHING[None], _NOTHING)
        rays = corners[0].shape[1], table[0].size // max(len(pairs), 1), *corners, *table
        places = self._across, self._along, *self._ends.shape[1:3], self._ends[some]
        call(kernel, *sizes, blocks, *places, *rays, rows, pairs, *more)


def _packed(sensors: np.ndarray | Strips, step: float) -> np.ndarray:
    """Sensors x strips x ends x the numbers of an `end` in distances.c."""
    strips = sensors if isinstance(sensors, Strips) else Strips(sensors[:, None, None], np.ones(1))
    *counts, dimension = strips.ends.shape
    packed = np.zeros((*counts, 5), np.float32)
    packed[..., 3 - dimension : 3] = strips.ends / step
    packed[..., 3] = strips.bend[..., None] / step**2
    packed[..., 4] = strips.shares[:, None] / max(counts[2] - 1, 1)
    return packed


def _occupied_blocks(rows: np.ndarray) -> np.ndarray:
    """The row and the first column of each block that is not all zero."""
    occupied = (rows != 0).view(np.uint64)  # eight flags in each number
    return np.ascontiguousarray(np.argwhere(occupied) * [1, LANES], np.int32)
