"""Travel times and amplitudes in a speed that varies a little, from each sensor to a coarse grid.

Let the slowness be s0 (1 + q), and the travel time s0 (r + d). The eikonal equation is then

    e . grad d = q + (q^2 - |grad d|^2) / 2,

for the direction e away from the sensor. Its first term gives the straight ray, and the second,
from that, the bending. The transport equation gives the amplitude from the Laplacian of d. A wave
does not feel detail finer than its Fresnel zone, so these derivatives are smoothed over that.
"""

import math
from collections.abc import Sequence

import numpy as np

from femqr.geometry.mesh import box_round
from femqr.meshing.model import Model
from femqr.native.kernels import call
from femqr.signals.linear import LinearMap

_NODES = {2: (32, 64), 3: (14, 24)}  # across the domain: as many as the band's top, within these
_WIDER = 2  # times as many, at most, if the grid must hold the sensors too
_FRESNEL = 0.7  # over the root of the band's top: the deviation over which detail is smoothed
_STRONGEST = 1.0  # nepers of focusing; more would be a caustic, where rays fail
_SENSORS_AT_ONCE = 32


class StraightRays(LinearMap):
    """From a function on a grid of squares or cubes, to its integrals from each sensor."""

    def __init__(self, axes: Sequence[np.ndarray], sensors: np.ndarray) -> None:
        self._step, self.shape = axes[0][1] - axes[0][0], tuple(map(len, axes))
        spare = 3 - len(axes)
        places = np.pad((sensors - [x[0] for x in axes]) / self._step, ((0, 0), (spare, 0)))
        self._sizes, self._places = np.array((1,) * spare + self.shape), places.astype(np.float32)
        self._orders = [
            abs(np.arange(count, dtype=np.float32) - at[:, None]).argsort(axis=1).astype(np.int32)
            for count, at in zip(self._sizes, self._places.T, strict=True)
        ]

    def forward(self, given: np.ndarray) -> np.ndarray:
        """The function may also be another for each sensor."""
        found = np.zeros((len(self._places), *self.shape), np.float32)
        self._sweep(False, np.hstack(self._orders), given, found)
        return found

    def adjoint(self, given: np.ndarray) -> np.ndarray:
        found = np.zeros(self.shape, np.float32)
        self._sweep(True, np.hstack([order[:, ::-1] for order in self._orders]), given, found)
        return found

    def _sweep(self, back: bool, orders: np.ndarray, given: np.ndarray, found: np.ndarray) -> None:
        is_each = given.ndim > len(self.shape)
        given = np.ascontiguousarray(given * self._step, np.float32)
        arrays = self._sizes, self._places, np.ascontiguousarray(orders), given, found
        call("along_rays", back, is_each, len(orders), *arrays)


class RayTable:
    """For some scaled sensors, on the grid with the `axes`, for a band up to `cutoff`.

    The travel time is `slowness` times the distance plus the `delays`. A pixel's wave is that of a
    medium of speed 1 at the distance of that time, times its `weights`.
    """

    def __init__(self, model: Model, sensors: np.ndarray, cutoff: float, spherical: bool) -> None:
        self.axes, self.slowness = _grid(model, cutoff)
        self.points = np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1)
        squares = model.coefficients_beyond(self.points).squared_slowness
        self.relative = np.sqrt(squares).astype(np.float32) / np.float32(self.slowness)
        self.straight = StraightRays(self.axes, sensors)
        self.delays, self.weights = np.empty((2, len(sensors), *squares.shape), np.float32)
        spreading = 2 if spherical else 1
        for start in range(0, len(sensors), _SENSORS_AT_ONCE):
            some = slice(start, start + _SENSORS_AT_ONCE)
            self.delays[some], nepers, distances = self._traced(sensors[some], cutoff)
            nepers += spreading / 2 * np.log1p((self.delays[some] / distances).clip(-0.5, 1))
            self.weights[some] = np.exp(nepers) * squares * self.slowness ** (spreading - 1)

    def _traced(self, sensors: np.ndarray, cutoff: float) -> tuple[np.ndarray, ...]:
        """The delays, the logarithm of the focusing, and the distances."""
        from scipy.ndimage import gaussian_filter1d

        step, dimension = self.axes[0][1] - self.axes[0][0], len(self.axes)
        width = max(_FRESNEL / math.sqrt(cutoff) / step, 0.8)
        rays = StraightRays(self.axes, sensors)
        blurs = [
            gaussian_filter1d(np.eye(len(x)), width, axis=0, mode="nearest") for x in self.axes
        ]
        slopes = [np.asarray(np.gradient(np.eye(len(x)), step, axis=0)) for x in self.axes]

        def along(axis: int, matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
            moved = np.moveaxis(values, axis - dimension, -1)
            return np.moveaxis(moved @ matrix.T.astype(np.float32), -1, axis - dimension)

        smooth = q = self.relative - 1
        for axis, blur in enumerate(blurs):
            smooth = along(axis, blur, smooth)
        first = rays(smooth)
        starts = sensors.reshape(-1, *[1] * dimension, dimension)
        offsets = (self.points - starts).astype(np.float32)
        distances = np.maximum(np.linalg.norm(offsets, axis=-1), np.float32(step))
        gradient = [along(axis, slope, first) for axis, slope in enumerate(slopes)]
        ahead = sum(part * offsets[..., axis] for axis, part in enumerate(gradient)) / distances
        across = [
            part - ahead * offsets[..., axis] / distances for axis, part in enumerate(gradient)
        ]
        bending = rays(np.square(across).sum(axis=0) / 2)
        curvature = np.sum([along(a, slopes[a], part) for a, part in enumerate(across)], axis=0)
        nepers = (-rays(curvature) / 2).clip(-_STRONGEST, _STRONGEST) - np.log(self.relative) / 2
        return rays(q) - bending, nepers, distances


def table_bytes(model: Model, sensors: int, cutoff: float) -> float:
    """The memory that all ranks' tables take together, with their gradient."""
    return 20.0 * sensors * math.prod(map(len, _grid(model, cutoff)[0]))


def _grid(model: Model, cutoff: float) -> tuple[list[np.ndarray], float]:
    """It covers the sensors too, unless the medium outside is uniform. And the slowness there."""
    bounds, across = model.coarse_mesh.bounds, round(np.clip(cutoff, *_NODES[model.dimension]))
    step = np.ptp(bounds, axis=0).max() / (across - 1)
    if (outside := model.uniform_outside()) is None:
        assert model.surroundings is not None
        bounds = box_round(bounds, model.surroundings.bounds)
        step = max(step, np.ptp(bounds, axis=0).max() / (_WIDER * across))
    counts = np.ceil(np.ptp(bounds, axis=0) / step - 1e-6).astype(int) + 3
    axes = [low + step * np.arange(-1, n - 1) for low, n in zip(bounds[0], counts, strict=True)]
    return axes, 1.0 if outside is None else math.sqrt(outside.squared_slowness[0])
