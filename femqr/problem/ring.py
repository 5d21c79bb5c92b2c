"""Sensors evenly spaced on a circle."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femqr.errors import InputError
from femqr.problem import checks


@dataclass(frozen=True, kw_only=True)
class Ring:
    """`count` sensors from `start_angle`, in degrees anticlockwise from the x axis.

    On an `arc` of less than 360 degrees, the first and last sensors are at its two ends.
    If the ring `repeats_first`, so they are on a full circle: the last sensor is at the first.
    A `center` with three coordinates puts the ring in a plane of constant z.
    """

    radius: float
    count: int
    start_angle: float = 0.0
    center: Sequence[float] = (0.0, 0.0)
    clockwise: bool = False
    arc: float = 360.0
    repeats_first: bool = False

    def __post_init__(self) -> None:
        checks.store(
            self,
            radius=checks.positive("radius", self.radius),
            count=checks.integer("count", self.count, 1, 10**5),
            start_angle=checks.number("start_angle", self.start_angle),
            center=checks.vector("center", self.center, (2, 3)),
            clockwise=checks.flag("clockwise", self.clockwise),
            arc=checks.positive("arc", self.arc),
            repeats_first=checks.flag("repeats_first", self.repeats_first),
        )
        if self.arc > 360:
            raise InputError(f"arc is in degrees and must be at most 360, not {self.arc:g}")
        if self.repeats_first and self.arc < 360:
            raise InputError("repeats_first is for a full circle; leave it out, or arc")

    def points(self) -> np.ndarray:
        """The coordinates, sensors x dimension."""
        turned = np.linspace(0, self.arc, self.count, endpoint=self.arc < 360 or self.repeats_first)
        angles = np.radians(self.start_angle + (-turned if self.clockwise else turned))
        directions = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(self.count)])
        return np.array(self.center) + self.radius * directions[:, : len(self.center)]
