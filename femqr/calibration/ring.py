"""The circle or the sphere on which the sensors lie, and changes of it."""

import math
from dataclasses import dataclass

import numpy as np

from femqr.errors import InputError
from femqr.meshing.model import Model
from femqr.meshing.walls import OFF_THE_WALL
from femqr.problem.domain import Ball, Disk
from femqr.problem.fields import constant_value

_ROUND = 0.1  # the share of its radius by which a ring's sensors may miss the circle
_FLATTEST = 20  # the radius of an arc over its width, from which on it counts as a line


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
    def of(cls, model: Model, points: np.ndarray, word: str = "radius") -> "FittedRing":
        """For a `word` of calibrate. Refuses sensors in no ring, or that a wall holds in place."""
        scaled = model.scaling.scale_sensors(points)
        offsets = scaled - scaled.mean(axis=0)
        squares = (offsets**2).sum(axis=1)
        middle = np.linalg.lstsq(2 * offsets, squares - squares.mean(), rcond=1e-3)[0]
        radii = np.linalg.norm(offsets - middle, axis=1)
        radius, width = float(radii.mean()), 2 * math.sqrt(squares.max())
        is_round = len(points) > 2 and abs(radii - radius).max() < _ROUND * radius
        if not is_round or radius > _FLATTEST * width:
            raise InputError(
                f'calibrate has "{word}", but the sensors do not lie on a circle or a sphere; '
                "leave that word out"
            )
        wall, gaps = model.walls.nearest(scaled)
        on_wall = gaps <= OFF_THE_WALL
        is_the_wall = bool(on_wall.all()) and isinstance(model.domain, Disk | Ball)
        if not is_the_wall and (on_wall & ~wall.open).any():
            raise InputError(
                f'calibrate has "{word}", but sensors lie on a reflecting wall that cannot move '
                'with them; use the shape "disk" or "ball", or leave that word out'
            )
        is_uniform = constant_value(model.medium.sound_speed) is not None
        center = model.scaling.unscale(scaled.mean(axis=0) + middle)
        is_the_only_length = is_the_wall or (model.wall.is_open and is_uniform)
        return cls(center, radius * model.scaling.length, is_the_wall, is_the_only_length)

    def moved(self, points: np.ndarray, radius: float, span: float) -> np.ndarray:
        """With factors on the radius, and on the angles from the middle of the arc or the bowl."""
        offsets = points - self.center
        if span != 1:
            offsets = _widened(offsets, span)
        return self.center + radius * offsets

    def face_width(self, excess: float) -> float:
        """That of a flat face whose points lie so much farther from the centre, on average."""
        return math.sqrt(24 * self.radius * excess)


def _widened(offsets: np.ndarray, factor: float) -> np.ndarray:
    axes = np.linalg.svd(offsets, full_matrices=False)[2]
    local = offsets @ axes.T
    if abs(local[:, 2:]).max(initial=0) > _ROUND * abs(local).max():  # a bowl
        middle = offsets.mean(axis=0) / np.linalg.norm(offsets.mean(axis=0))
        across = offsets - np.outer(offsets @ middle, middle)
        widths = np.linalg.norm(across, axis=1) + 1e-300
        turned = offsets @ middle + 1j * widths
        turned = abs(turned) * np.exp(1j * factor * np.angle(turned))
        return np.outer(turned.real, middle) + across * (turned.imag / widths)[:, None]
    places = local[:, 0] + 1j * local[:, 1]
    angles = _along_arc(np.angle(places))
    places *= np.exp(1j * (factor - 1) * (angles - (angles.min() + angles.max()) / 2))
    local[:, 0], local[:, 1] = places.real, places.imag
    return local @ axes


def _along_arc(angles: np.ndarray) -> np.ndarray:
    """Without a jump. Sensors in order start at the first, and others after their widest gap."""
    unwrapped = np.unwrap(angles)
    if abs(np.sign(np.diff(unwrapped)).sum()) == len(angles) - 1:
        return unwrapped
    rising = np.sort(angles)
    gaps = np.diff(rising, prepend=rising[-1] - 2 * math.pi)
    return (angles - rising[gaps.argmax()]) % (2 * math.pi)
