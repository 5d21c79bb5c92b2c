"""Which edges the sensors can see.

An edge sends a wave each way along its normal, and is seen if one of the two reaches a sensor
within the record. If both do, or one does twice, the two arrivals also check the model.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from femqr.geometry.wall import squared_distances
from femqr.inverse.image import Image
from femqr.meshing.grids import on_grid, solid_on_grid
from femqr.meshing.model import Model
from femqr.problem.fields import interpolate
from femqr.problem.wall import ElasticWall, Kind
from femqr.runtime.parallel import by_rows
from femqr.signals.traces import Traces
from femqr.trust.rays import Rays

_POINTS_AN_AXIS = {1: 33, 2: 15, 3: 7}
_ORIENTATIONS = {1: 1, 2: 32, 3: 48}
_INWARDS = 0.97  # the grid's points are probed a little nearer to the centre, and so off the wall
_SAMPLES_AN_AXIS = {1: 512, 2: 128, 3: 32}  # of an image, for its statistics
_TUNNELLING = 5.0  # nepers at the band's top, which leave a fifth of a typical wave
_NO_CHECK = 0.03  # the share of the edges seen that are recorded twice
_PARTIAL = 0.96  # the mean below which a view lacks more than a few corners


@dataclass(frozen=True, eq=False)
class Visibility:
    """The share of the edge orientations that are `seen`, on a coarse grid over scaled `bounds`.

    `mean` is that over the domain. `checked` is the share of those seen that are recorded twice.
    """

    bounds: np.ndarray
    seen: np.ndarray
    mean: float
    checked: float

    @property
    def is_complete(self) -> bool:
        return bool(self.seen.min() == 1)

    @property
    def is_partial(self) -> bool:
        return self.mean < _PARTIAL

    @property
    def can_check(self) -> bool:
        """Whether enough waves are recorded twice for the fit to tell a speed or a delay at all."""
        return self.checked >= _NO_CHECK

    def at(self, points: np.ndarray) -> np.ndarray:
        """At scaled points (count x dimension)."""
        if self.is_complete:
            return np.ones(len(points))
        steps = np.ptp(self.bounds, axis=0) / (np.array(self.seen.shape) - 1)
        return interpolate(self.seen, (points - self.bounds[0]) / steps)

    def on_grid(self, image: Image) -> np.ndarray:
        """On an image's grid, with NaN outside the domain."""
        values = self._on_axes(image.axes)
        return values if image.inside.all() else np.where(image.inside, values, np.float32(np.nan))

    def where_bright(self, image: Image) -> float:
        """The mean, weighted by the square of the image's first frame."""
        axes, values = thinned(image, 0)
        if not values.any():
            return self.mean
        return float(np.average(self._on_axes(axes), weights=values**2))

    def _on_axes(self, axes: tuple[np.ndarray, ...]) -> np.ndarray:
        if self.is_complete:
            return np.ones([len(x) for x in axes], np.float32)
        values = self.seen.astype(np.float32)
        for x, ends, count in zip(axes, self.bounds.T, self.seen.shape, strict=True):
            hats = [np.interp(x, np.linspace(ends[0], ends[1], count), e) for e in np.eye(count)]
            values = np.tensordot(values, np.array(hats, np.float32), (0, 0))
        return values.clip(0, 1)


def visibility(
    model: Model, traces: Traces, duration: float, cutoff: float = math.inf
) -> Visibility:
    """Collective: by straight rays at the mean speed, for the record's first `duration`.

    The band ends at the angular frequency `cutoff`.
    """
    mesh, dimension = model.coarse_mesh, model.dimension
    count = _POINTS_AN_AXIS[dimension]
    axes = [_INWARDS * np.linspace(ends[0], ends[1], count) for ends in mesh.bounds.T]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, dimension)
    probes = grid[(on_grid(model, axes)[0] & ~solid_on_grid(model, axes)).ravel()]
    if len(probes) < count:  # a thin domain
        probes = mesh.nodes[mesh.vertices[:: math.ceil(len(mesh.cells) / len(grid))]].mean(axis=1)
    rays = Rays(
        mesh, ~model.wall.open, model.wall.each(partial(_passing, model, cutoff)), traces.points
    )
    record = (float(traces.times[np.argmax(traces.weights > 0)]), duration)
    normals = _normals(dimension)

    def received(most: int) -> np.ndarray:
        """Probes x orientations: how often, up to `most` times."""

        def of_some(local: slice) -> np.ndarray:
            starts = probes[local].repeat(len(normals), axis=0)
            ahead = np.tile(normals, (len(probes[local]), 1))
            counts = rays.times_heard(starts, ahead, record, most)
            more = counts < most
            counts[more] += rays.times_heard(starts[more], -ahead[more], record, most)
            return counts.reshape(-1, len(normals))

        return by_rows(model.comm, len(probes), of_some)

    seen = (received(1) > 0).mean(axis=1)
    checked = 1.0 if seen.min() == 1 else (received(2) > 1).mean() / max(seen.mean(), 1e-9)
    nearest = squared_distances(grid, probes).argmin(axis=1)
    return Visibility(
        mesh.bounds, seen[nearest].reshape([count] * dimension), float(seen.mean()), float(checked)
    )


def _passing(model: Model, cutoff: float, kind: Kind) -> float:
    """The sine of the greatest incidence at which sound passes into liquid behind a wall.

    Beyond the critical angle of its shear waves, sound only tunnels through.
    """
    if not (isinstance(kind, ElasticWall) and kind.outside == "liquid"):
        return 0.0
    tunnelled = _TUNNELLING * model.scaling.length / (cutoff * kind.thickness)
    return math.hypot(model.scaling.speed / kind.shear_speed, tunnelled)


def thinned(image: Image, frame: int) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Some points of an image's axes, and a frame's values there: at the peak 1, and 0 outside."""
    most = _SAMPLES_AN_AXIS[len(image.axes)]
    some = tuple(slice(None, None, math.ceil(len(x) / most)) for x in image.axes)
    values = np.where(image.inside[some], image.values[frame][some], 0).astype(float)
    axes = tuple(x[kept] for x, kept in zip(image.axes, some, strict=True))
    return axes, values / (abs(values).max() or 1)


def _normals(dimension: int) -> np.ndarray:
    """Directions spread evenly over half of all."""
    count = _ORIENTATIONS[dimension]
    shares = (np.arange(count) + 0.5) / count
    if dimension < 3:
        return np.c_[np.sin(np.pi * shares), np.cos(np.pi * shares)][:, :dimension]
    turns, across = np.pi * (3 - math.sqrt(5)) * np.arange(count), np.sqrt(1 - shares**2)
    return np.c_[across * np.cos(turns), across * np.sin(turns), shares]
