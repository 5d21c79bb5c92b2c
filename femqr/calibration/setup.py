"""A set-up as it was stated, and the corrections that the data call for."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from femqr.calibration.ring import FittedRing
from femqr.calibration.wall import WallChange
from femqr.meshing.model import Model
from femqr.problem.channels import Channels
from femqr.problem.domain import Ball, Disk
from femqr.problem.fields import Field, Grid, Product, constant_value
from femqr.problem.measurements import Measurements
from femqr.signals.traces import Traces


@dataclass(frozen=True, eq=False)
class Setup:
    """The `stated` cavity, with its sound speed times `speed` and its ring's radius times `radius`.

    The angles of that ring are multiplied by `span`, and `channels` replace any stated ones.
    `delay` is added to the times, whose stated first one is `start`. `phase` has the sensors' phase
    as angular frequencies and radians. These are in the user's units. `wall` changes the wall,
    `damping` is added to the medium's, and `speed_map` is a further factor on the liquid's speed.
    """

    stated: Model
    start: float
    ring: FittedRing | None = None
    speed: float = 1.0
    delay: float = 0.0
    radius: float = 1.0
    wall: WallChange = field(default_factory=WallChange)
    phase: tuple[np.ndarray, np.ndarray] | None = None
    damping: float = 0.0
    speed_map: Grid | None = None
    span: float = 1.0
    channels: Channels | None = None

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

    def with_sensors(self, **changes: Any) -> "Setup":
        """With another `phase` or other `channels`, and the very same model."""
        other = replace(self, **changes)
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
            "span": self.span,
        }

    def points(self, stated: np.ndarray) -> np.ndarray:
        """Where the sensors really are."""
        return self.ring.moved(stated, self.radius, self.span) if self.ring else stated

    def traces(self, data: Measurements) -> Traces:
        """The measurements with the right times, positions and channels, in scaled units."""
        if self.delay != 0 or self.radius != 1 or self.span != 1 or self.channels:
            times, channels = data.times + self.delay, self.channels or data.channels
            data = replace(data, times=times, points=self.points(data.points), channels=channels)
        scaling = self.model.scaling
        traces = Traces.of(data, scaling, self.model.walls.record_flux)
        if self.phase is None:
            return traces
        phase = self.phase[0] * scaling.time, self.phase[1]
        return traces.with_sensors(response=replace(traces.response, phase=phase))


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
