"""A region worth imaging, from the shape of the array and from when its traces get loud."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from femqr.io.sensors import FLAT, flat_axes
from femqr.problem.measurements import Measurements

# Its sound speed in m/s, mm/us, mm/s and m/us, with the unit of length in metres.
_WATER = {1500.0: 1.0, 1.5: 1e-3, 1.5e6: 1e-3, 1.5e-3: 1.0}
_SIZES = (0.005, 0.5)  # of arrays, in metres
_WINDOWS = 128  # into which the record is cut
_SPIKE_COMES = 0.06  # within this share of the record
_SPIKE_FALLS, _SPIKE_WINDOWS = 0.01, 4  # to this share of its power, within so many windows
_NOISE = 1.5  # times the lower quartile of the power, which noise stays below
_FAINT = 0.02  # of the waves' energy may come before their onset, and after their end
_ECHOES = 0.2  # of it: if more comes after sound has crossed the array, walls must have kept it in
_ROUND = 0.03  # of the radius: how far sensors may lie from a circle or a sphere
_MARGIN = 1.4  # times the size that the waves suggest for the object
_RADII = (0.35, 0.9)  # the least and the most that the region takes of the array's radius
_GAP = 0.03  # of the array's extent, between it and the region


@dataclass(frozen=True, eq=False)
class Timeline:
    """The end of any laser's spike, and the `shares` of the waves' energy by some later `times`."""

    spike_end: float | None
    times: np.ndarray
    shares: np.ndarray

    @classmethod
    def of(cls, data: Measurements) -> "Timeline":
        """Power is the variance within a short window, so that offsets and drift do not count."""
        after = np.flatnonzero(data.times >= 0)
        windows = np.array_split(after, min(_WINDOWS, len(after) // 4))
        edges = data.times[[*(window[0] for window in windows), -1]]
        values = data.values / (abs(data.values).max() or 1)
        power = np.array([values[:, window].var(axis=1).mean() for window in windows])
        peak = int(power[: math.ceil(_SPIKE_COMES * len(power))].argmax())
        is_over = power[peak : peak + _SPIKE_WINDOWS] < _SPIKE_FALLS * power[peak]
        start = min(peak + int(is_over.argmax()) + 1, len(power) - 1) if is_over.any() else 0
        noise = _NOISE * np.quantile(power, 0.25)
        energy = np.r_[0, np.cumsum((power[start:] - noise).clip(0))]
        return cls(edges[start] if start else None, edges[start:], energy / (energy[-1] or 1))

    def when(self, share: float) -> float:
        return float(np.interp(share, self.shares, self.times))


def water_speed(data: Measurements) -> float | None:
    """That of water, in the units in which the array has a usual size and the record suits it."""
    extent = np.ptp(data.points, axis=0).max()
    for speed, metres in _WATER.items():
        if _SIZES[0] < extent * metres < _SIZES[1] and 0.1 < speed * data.times[-1] / extent < 20:
            return speed
    return None


def fills_a_plane(points: np.ndarray) -> bool:
    """Whether most sensors have neighbours in two directions, as on a surface and not a curve."""
    from scipy.spatial import KDTree

    places = np.unique(points, axis=0)
    if len(places) < 9 or _sphere(np.delete(places, flat_axes(places), axis=1)) is not None:
        return points.shape[1] == 3 and not flat_axes(places)
    near = places[KDTree(places).query(places, 9)[1]]
    spreads = np.linalg.svd(near - near.mean(axis=1, keepdims=True), compute_uv=False)
    return bool(np.median(spreads[:, 1] / spreads[:, 0]) > 0.3)


def region(
    data: Measurements, speed: float | None, field_of_view: np.ndarray | None
) -> dict[str, Any]:
    """The keys of a [domain]. With no `speed`, the times tell nothing."""
    points, waves = data.points, Timeline.of(data)
    lower, upper = points.min(axis=0), points.max(axis=0)
    extent, flat, sphere = (upper - lower).max(), flat_axes(points), _sphere(points)
    if not extent:
        return {}
    nearest, late, farthest = (
        [speed * waves.when(share) for share in (_FAINT, 1 - _ECHOES, 1 - _FAINT)]
        if speed
        else [0, 0, extent]
    )
    if not flat and late > (2 * sphere[1] if sphere else math.dist(lower, upper)):
        return {"wall": "neumann"} | (_round(*sphere) if sphere else _box(lower, upper))
    if field_of_view is not None and 0.1 < np.ptp(field_of_view, axis=0).min() / extent < 2:
        lower, upper = field_of_view
    elif flat:  # in front of a line or a plane, which is taken to look towards the origin
        side = np.where(lower[flat] > FLAT * extent, -1, 1)
        depths = [_GAP * extent, np.clip(_MARGIN * farthest, 10 * _GAP * extent, 1.5 * extent)]
        depths[1] = min(depths[1], max(speed * data.times[-1], 2 * depths[0]) if speed else extent)
        lower[flat], upper[flat] = np.sort(lower[flat] + np.outer(depths, side), axis=0)
    elif sphere:
        center, radius = sphere
        size = np.clip(_MARGIN * (radius - nearest), *np.multiply(_RADII, radius))
        return {"wall": "open"} | _round(center, size)
    return {"wall": "open"} | _box(lower, upper)


def _sphere(points: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The centre and the radius of a circle or a sphere that the points lie on and curve round."""
    if points.shape[1] < 2 or len(points) <= points.shape[1] + 1:
        return None
    middle, extent = points.mean(axis=0), np.ptp(points, axis=0).max()
    offsets = (points - middle) / extent
    terms = np.c_[2 * offsets, np.ones(len(points))]
    center = np.linalg.lstsq(terms, (offsets**2).sum(axis=1))[0][:-1]
    radii = np.linalg.norm(offsets - center, axis=1)
    is_round = radii.std() < _ROUND * radii.mean() and radii.mean() < 2
    return (middle + extent * center, extent * float(radii.mean())) if is_round else None


def _round(center: np.ndarray, radius: float) -> dict[str, Any]:
    shape = "disk" if len(center) == 2 else "ball"
    return {"shape": shape, "center": _rounded(center, radius), "radius": _rounded(radius, radius)}


def _box(lower: np.ndarray, upper: np.ndarray) -> dict[str, Any]:
    size = (upper - lower).min()
    return {"shape": "box", "lower": _rounded(lower, size), "upper": _rounded(upper, size)}


def _rounded(lengths: np.ndarray | float, size: float) -> Any:
    """To four digits of a size."""
    return (np.round(lengths, 3 - math.floor(math.log10(size))) + 0.0).tolist()
