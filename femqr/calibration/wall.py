"""Changes to the uncertain part of a wall, and that wall in a case's own form."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from femqr.problem.wall import FASTEST_SHEAR, ElasticWall, Kind, Wall, reflection_of

_DIGITS = 5


@dataclass(frozen=True)
class WallChange:
    """A reflection is lower by `leak`. The rest are logarithms of factors on an elastic wall's
    `thickness`, on its `shear` speed, and on both its `speeds`.
    """

    leak: float = 0.0
    thickness: float = 0.0
    shear: float = 0.0
    speeds: float = 0.0

    def __bool__(self) -> bool:
        return self != WallChange()

    def __call__(self, kind: Kind) -> Kind:
        if not isinstance(kind, ElasticWall):
            return round(reflection_of(kind) - self.leak, 4)
        speed = kind.sound_speed * math.exp(self.speeds)
        shear = kind.shear_speed * math.exp(self.speeds + self.shear)
        numbers = {
            "thickness": kind.thickness * math.exp(self.thickness),
            "sound_speed": speed,
            "shear_speed": min(shear, 0.99 * FASTEST_SHEAR * speed),
        }
        rounded: dict[str, Any] = {k: float(f"{v:.{_DIGITS}g}") for k, v in numbers.items()}
        return replace(kind, **rounded)

    def values(self, wall: Wall) -> dict[str, float]:
        """What can be found of the wall after the change, as a mean over its uncertain part."""
        part = wall[wall.uncertain]
        kinds = [self(part.kinds[number]) for number in np.unique(part.numbers)]
        shells = [kind for kind in kinds if isinstance(kind, ElasticWall)]
        found = {
            "wall": [reflection_of(kind) for kind in kinds],
            "thickness": [shell.thickness for shell in shells],
            "shear_speed": [shell.shear_speed for shell in shells],
        }
        return {name: float(np.mean(values or [0])) for name, values in found.items()}


def as_stated(wall: Kind | Mapping[str, Kind]) -> Any:
    """In plain tables, numbers and words."""
    if isinstance(wall, Mapping):
        return {side: as_stated(kind) for side, kind in wall.items()}
    return asdict(wall) if isinstance(wall, ElasticWall) else wall
