"""A set-up as it was stated, and the corrections that the data call for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np

from femqr.calibration.wall import WallChange
from femqr.errors import InputError
from femqr.meshing.model import Model
from femqr.meshing.walls import OFF_THE_WALL
from femqr.problem.domain import Ball, Disk
from femqr.problem.fields import Field, Grid, Product, constant_value
from femqr.problem.measurements import Measurements
from femqr.signals.traces import Traces

_ROUND = 0.1  # the share of its radius by which a ring's sensors may miss the circle
_FLATTEST = 20  # the radius of an arc over its width, from which on it counts as a line


@dataclass(frozen=True, eq=False)
class Setup:
    """The `stated` cavity, with its sound speed times `speed` and its ring's radius times `radius`.

    `delay` is added to the times, whose stated first one is `start`. `phase` has the sensors' phase
    as angular frequencies and radians. These are in the user's units. `wall` changes the wall,
    `damping` is added to the medium's, and `speed_map` is a further factor on the liquid's speed.
    """

    stated: Model
    start: float
    ring: "FittedRing | None" = None
    speed: float = 1.0
    delay: float = 0.0
    radius: float = 1.0
    wall: WallChange = field(default_factory=WallChange)
    phase: tuple[np.ndarray, np.ndarray] | None = None
    damping: float = 0.0
    speed_map: Grid | None = None

    @cached_property
    def model(self) -> Model:
        """Collective, the first time."""
        stated = self.stated.with_wall(self.wall) if self.wall else self.stated
        domain = stated.domain
        if self.radius != 1 and self.ring and self.ring.is_the_wall:
            assert isinstance(domain, Disk | Ball)
            domain = replace(domain, radius=self.radius * domain.radius)
        medium = stated.medium
        if self.speed != 1:
            speed, shear = (
                multiplied(f, self.speed) for f in (medium.sound_speed, medium.shear_speed)
            )
            medium = replace(medium, sound_speed=speed, shear_speed=shear)
        if self.damping:
            medium = replace(medium, damping=self.values["damping"])
        if self.speed_map:
            medium = replace(medium, sound_speed=self.mapped(medium.sound_speed, self.speed_map))
        if domain is not stated.domain:
            return Model(stated.comm, domain, medium)
        return stated if medium is stated.medium else stated.with_medium(medium, keeps_units=False)

    def mapped(self, speed: Field, factor: Grid) -> Field:
        """A speed times a factor, in the liquid."""
        if uniform := constant_value(speed):
            return multiplied(factor, uniform)
        solids = {int(group): speed for group in self.stated.solid_groups}
        liquid = Product(speed, factor)
        return cast(Field, solids | {"default": liquid}) if solids else liquid

    def with_phase(self, phase: tuple[np.ndarray, np.ndarray]) -> "Setup":
        """The same set-up, with the very same model."""
        other = replace(self, phase=phase)
        vars(other)["model"] = self.model
        return other

    @property
    def values(self) -> dict[str, float]:
        """What a case file would state, with the mean of a speed or a reflection that varies."""
        return self.wall.values(self.stated.wall) | {
            "sound_speed": self.stated.scaling.speed * self.speed,
            "damping": (constant_value(self.stated.medium.damping) or 0) + self.damping,
            "start_time": self.start + self.delay,
            "radius": self.ring.radius * self.radius if self.ring else 0.0,
        }

    def traces(self, data: Measurements) -> Traces:
        """The measurements with the right times and positions, in scaled units."""
        if self.delay != 0 or self.radius != 1:
            points = self.ring.resized(data.points, self.radius) if self.ring else data.points
            data = replace(data, times=data.times + self.delay, points=points)
        scaling = self.model.scaling
        traces = Traces.of(data, scaling, self.model.walls.record_flux)
        if self.phase is None:
            return traces
        phase = self.phase[0] * scaling.time, self.phase[1]
        return traces.with_sensors(response=replace(traces.response, phase=phase))


@dataclass(frozen=True, eq=False)
class FittedRing:
    """The circle or sphere through the sensors, in the user's units.

    If it `is_the_wall` of a disk or a ball, that grows with it. If it `is_the_only_length` of the
    problem, a larger ring gives just the traces that slower sound gives.
    """

    center: np.ndarray
    radius: float
    is_the_wall: bool
    is_the_only_length: bool

    @classmethod
    def of(cls, model: Model, points: np.ndarray) -> "FittedRing":
        """Refuses sensors that form no ring, or that a wall holds in place."""
        scaled = model.scaling.scale_sensors(points)
        offsets = scaled - scaled.mean(axis=0)
        squares = (offsets**2).sum(axis=1)
        middle = np.linalg.lstsq(2 * offsets, squares - squares.mean(), rcond=1e-3)[0]
        radii = np.linalg.norm(offsets - middle, axis=1)
        radius, width = float(radii.mean()), 2 * math.sqrt(squares.max())
        is_round = len(points) > 2 and abs(radii - radius).max() < _ROUND * radius
        if not is_round or radius > _FLATTEST * width:
            raise InputError(
                'calibrate has "radius", but the sensors do not lie on a circle or a sphere; '
                "leave that word out"
            )
        wall, gaps = model.walls.nearest(scaled)
        on_wall = gaps <= OFF_THE_WALL
        is_the_wall = bool(on_wall.all()) and isinstance(model.domain, Disk | Ball)
        if not is_the_wall and (on_wall & ~wall.open).any():
            raise InputError(
                'calibrate has "radius", but sensors lie on a reflecting wall that cannot grow '
                'with them; use the shape "disk" or "ball", or leave that word out'
            )
        is_uniform = constant_value(model.medium.sound_speed) is not None
        center = model.scaling.unscale(scaled.mean(axis=0) + middle)
        is_the_only_length = is_the_wall or (model.wall.is_open and is_uniform)
        return cls(center, radius * model.scaling.length, is_the_wall, is_the_only_length)

    def resized(self, points: np.ndarray, factor: float) -> np.ndarray:
        return self.center + factor * (points - self.center)

    def widened(self, points: np.ndarray, factor: float) -> np.ndarray:
        """In 2D, with the angles multiplied about the middle of the arc."""
        offsets = (points - self.center) @ [1, 1j]
        rising = np.sort(np.angle(offsets))
        gaps = np.diff(rising, prepend=rising[-1] - 2 * math.pi)
        angles = (np.angle(offsets) - rising[gaps.argmax()]) % (2 * math.pi)
        offsets = offsets * np.exp(1j * (factor - 1) * (angles - angles.mean()))
        return self.center + np.c_[offsets.real, offsets.imag]

    def face_width(self, excess: float) -> float:
        """That of a flat face whose points lie so much farther from the centre, on average."""
        return math.sqrt(24 * self.radius * excess)

    def on_faces(self, points: np.ndarray, width: float, count: int) -> np.ndarray:
        """In 2D, so many evenly spaced points on each sensor's flat face."""
        along = (points - self.center)[:, ::-1] * [-1, 1] / self.radius
        places = np.linspace(-1, 1, count)
        places *= width / math.sqrt(12) / places.std()
        return np.asarray(points[:, None] + places[:, None] * along[:, None]).reshape(-1, 2)


def multiplied(field: Field, factor: float) -> Field:
    """A checked field times a number, in the same form."""
    if isinstance(field, str):
        return f"{factor!r} * ({field})"
    if isinstance(field, Grid):
        return replace(field, values=factor * np.asarray(field.values))
    if isinstance(field, Mapping):
        return {group: multiplied(part, factor) for group, part in field.items()}
    if isinstance(field, Product):
        return replace(field, factor=multiplied(field.factor, factor))
    if callable(field):
        return lambda *x: factor * np.asarray(field(*x))
    return factor * field
