"""Straight rays in a domain, which reflect at its wall and are recorded by sensors they pass."""

from dataclasses import dataclass

import numpy as np

from femqr.geometry.mesh import SimplexMesh
from femqr.geometry.wall import squared_distances

_MERGED = {1: 1e-6, 2: 0.04, 3: 0.125}  # in half-widths: sensors or facets this near count as one
_NEIGHBOUR = {2: (2, 0.55), 3: (4, 0.72)}  # which one tells an array's spacing; the share recorded
_WIDEST = 0.25  # of its distance from the centre: the most that one sensor stands for
_ALIKE = 6  # facets merge only if their normals agree to about 1 / this
_MOST_ECHOES = 12
_RAYS_AT_ONCE = 512  # their tables then stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Balls:
    """Balls with `centres` (count x dimension) and `radii`, in single precision."""

    centres: np.ndarray
    radii: np.ndarray

    def passing(self, starts: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rays x balls: how far along the centre is, and its squared distance less radius^2."""
        along = directions @ self.centres.T - (directions * starts).sum(axis=1, keepdims=True)
        beyond = (-2 * starts) @ self.centres.T + (starts**2).sum(axis=1, keepdims=True)
        beyond += (self.centres**2).sum(axis=1) - self.radii**2
        return along, beyond


class Rays:
    """For a scaled mesh, which of its wall's facets are `reflecting`, and scaled sensors.

    A ray also goes on through a facet if the sine of its incidence is below that facet's `passing`.

    A sensor records a ray that passes within about half the array's spacing, so that an array
    counts as a continuous surface. The wall is a set of flat discs, one about each facet.
    """

    def __init__(
        self, mesh: SimplexMesh, reflecting: np.ndarray, passing: np.ndarray, sensors: np.ndarray
    ) -> None:
        self._sensors = _recording_balls(sensors)
        self._has_echoes = bool(reflecting.any())
        if self._has_echoes:
            self._wall, self._normals, groups = _discs(mesh, np.c_[reflecting, passing > 0])
            self._reflecting = np.bincount(groups, reflecting) > 0
            self._passing = _means(passing[:, None], groups)[:, 0]

    def times_heard(
        self, starts: np.ndarray, directions: np.ndarray, record: tuple[float, float], most: int
    ) -> np.ndarray:
        """How often each ray is recorded within the record's span of time, up to `most` times."""
        starts, directions = starts.astype(np.float32), directions.astype(np.float32)
        parts = [slice(i, i + _RAYS_AT_ONCE) for i in range(0, len(starts), _RAYS_AT_ONCE)]
        counts = [self._follow(starts[part], directions[part], record, most) for part in parts]
        return np.concatenate([np.zeros(0, int), *counts])

    def _follow(
        self, starts: np.ndarray, directions: np.ndarray, record: tuple[float, float], most: int
    ) -> np.ndarray:
        counts, alive = np.zeros(len(starts), int), np.arange(len(starts))
        gone = np.zeros(len(starts), np.float32)
        for echo in range(1 + _MOST_ECHOES):
            lengths, normals, returns, stops = self._to_wall(starts, directions)
            along, beyond = self._sensors.passing(starts, directions)
            # A sensor at which the ray has just been reflected has recorded it already.
            received = (beyond < along**2) & ((beyond > 0) if echo else True)
            received &= along > np.maximum(record[0] - gone, 0)[:, None]
            ends = np.where(stops, lengths + self._sensors.radii.max(), np.inf)
            received &= along < np.minimum(ends, record[1] - gone)[:, None]
            counts[alive] += received.any(axis=1)
            on = returns & (counts[alive] < most) & (gone + lengths < record[1])
            if not on.any():
                break
            alive, gone, normals = alive[on], (gone + lengths)[on], normals[on]
            starts, directions = starts[on] + lengths[on, None] * directions[on], directions[on]
            directions = directions - 2 * (directions * normals).sum(axis=1)[:, None] * normals
        return counts

    def _to_wall(self, starts: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each ray's length up to the wall, the normal there, and if it comes back; and only so."""
        if not self._has_echoes:
            return np.zeros(len(starts), np.float32), directions, *np.zeros((2, len(starts)), bool)
        facing = directions @ self._normals.T
        lengths = (self._wall.centres * self._normals).sum(axis=1) - starts @ self._normals.T
        lengths /= np.maximum(facing, 1e-6)
        along, beyond = self._wall.passing(starts, directions)
        # A start in a curved cell may lie just outside the flat disc.
        is_hit = (facing > 1e-6) & (lengths > -0.1 * self._wall.radii)
        is_hit &= beyond + lengths * (lengths - 2 * along) < 0
        lengths = np.where(is_hit, lengths, np.inf)
        first = lengths.argmin(axis=1)
        returns = is_hit.any(axis=1) & self._reflecting[first]
        sines = np.sqrt(np.maximum(1 - facing[np.arange(len(first)), first] ** 2, 0))
        stops = returns & (sines >= self._passing[first])
        return np.where(returns, lengths.min(axis=1), 0), self._normals[first], returns, stops


def _recording_balls(sensors: np.ndarray) -> Balls:
    dimension = sensors.shape[1]
    distance = max(float(np.median(np.linalg.norm(sensors, axis=1))), 1)
    centres = _means(sensors, _groups(sensors / (distance * _MERGED[dimension])))
    radii = np.full(len(centres), _MERGED[2])
    if dimension > 1 and len(centres) > (neighbour := _NEIGHBOUR[dimension])[0]:
        gaps = np.sqrt(np.sort(squared_distances(centres, centres), axis=1))
        spacing = np.maximum(gaps[:, 1], np.quantile(gaps[:, neighbour[0]], 0.9, method="lower"))
        radii = np.minimum(neighbour[1] * spacing, _WIDEST * distance)
    return Balls(centres.astype(np.float32), radii.astype(np.float32))


def _discs(mesh: SimplexMesh, kinds: np.ndarray) -> tuple[Balls, np.ndarray, np.ndarray]:
    """The wall as discs of like facets, their outward normals, and each facet's disc."""
    corners = mesh.nodes[mesh.wall_vertices]
    middles, edges = corners.mean(axis=1), corners[:, 1:] - corners[:, :1]
    normals = np.ones_like(middles) if mesh.dimension == 1 else np.linalg.svd(edges)[2][:, -1]
    outward = middles - mesh.nodes[mesh.vertices[mesh.wall_facets[:, 0]]].mean(axis=1)
    normals = normals * np.sign((normals * outward).sum(axis=1, keepdims=True))
    groups = _groups(np.c_[middles / (2 * _MERGED[mesh.dimension]), _ALIKE * normals, kinds])
    centres, normals = _means(middles, groups), _means(normals, groups)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    radii = np.full(len(centres), 0.01)
    np.maximum.at(
        radii, groups, np.linalg.norm(corners - centres[groups, None], axis=2).max(axis=1)
    )
    discs = Balls(centres.astype(np.float32), (1.05 * radii).astype(np.float32))
    return discs, normals.astype(np.float32), groups


def _groups(keys: np.ndarray) -> np.ndarray:
    """Rows that round to the same whole numbers get the same label."""
    return np.unique(np.rint(keys).astype(int), axis=0, return_inverse=True)[1].ravel()


def _means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    sums = np.column_stack([np.bincount(groups, column) for column in values.T])
    return sums / np.bincount(groups)[:, None]
