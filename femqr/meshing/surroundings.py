"""The medium beyond an open wall: that of its edge, or formulas that hold up to the sensors."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from femqr.geometry.locate import locate
from femqr.geometry.mesh import SimplexMesh, box_round
from femqr.geometry.wall import nearest_on_wall
from femqr.problem.domain import Ball, Box, Disk, Domain
from femqr.problem.fields import is_formula
from femqr.problem.medium import Medium
from femqr.problem.scaling import Coefficients, Scaling

# The keys of a medium, and the coefficients that they give.
_KEYS = {"sound_speed": "squared_slowness"}
_KEYS |= {key: key for key in ("damping", "drift", "potential", "density", "absorption")}
_PROBES = {1: 256, 2: 96, 3: 24}  # along an axis
_POINTS_AT_ONCE = 10_000
_CHANGED = 1e-3  # of a coefficient's greatest size


@dataclass(frozen=True, eq=False)
class Surroundings:
    """The scaled space up to the sensors: within the corners `bounds` and a `radius`.

    `keys` are those of the medium whose formulas differ there from the domain's edge.
    """

    bounds: np.ndarray
    radius: float
    keys: tuple[str, ...] = ()

    @classmethod
    def of(cls, domain: np.ndarray, sensors: np.ndarray) -> "Surroundings":
        """Round the points of both."""
        both = np.vstack([domain, sensors.clip(-1e6, 1e6)])
        return cls(box_round(both), float(np.linalg.norm(both, axis=1).max()))

    @property
    def probes(self) -> np.ndarray:
        axes = np.linspace(self.bounds[0], self.bounds[1], _PROBES[self.bounds.shape[1]]).T
        return self.within(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes)))

    def within(self, points: np.ndarray) -> np.ndarray:
        """Points beyond it move to its edge."""
        points = points.clip(*self.bounds)
        return points / np.maximum(np.linalg.norm(points, axis=-1, keepdims=True) / self.radius, 1)

    def for_medium(
        self, medium: Medium, scaling: Scaling, edge: Callable[[np.ndarray], Coefficients]
    ) -> "Surroundings":
        """`edge` continues the domain's edge. So does a formula that is invalid out there."""
        fields = vars(medium) | {"absorption": getattr(medium.absorption, "coefficient", 0.0)}
        formulas = [key for key in _KEYS if is_formula(fields[key])]
        if not formulas:
            return replace(self, keys=())
        probes, keys = self.probes, []
        old = vars(edge(probes))
        for key in formulas:
            try:
                new = self.values(key, medium, scaling, probes)
            except Exception:  # a user's function may raise anything where it is not defined
                continue
            if abs(new - old[_KEYS[key]]).max() > _CHANGED * abs(new).max():
                keys.append(key)
        return replace(self, keys=tuple(keys))

    def over(
        self, edge: Coefficients, medium: Medium, scaling: Scaling, points: np.ndarray
    ) -> Coefficients:
        """The coefficients of the `edge` at some points, with the formulas in their place."""
        found = {_KEYS[key]: self.values(key, medium, scaling, points) for key in self.keys}
        return replace(edge, **found)

    def values(self, key: str, medium: Medium, scaling: Scaling, points: np.ndarray) -> np.ndarray:
        alone = replace(Medium(1.0), **{key: getattr(medium, key)})
        found = scaling.coefficients(alone, self.within(points), np.zeros(1, int))
        return np.asarray(getattr(found, _KEYS[key]))


def within(
    domain: Domain, medium: Medium, liquid: SimplexMesh, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The points of the `liquid` whose medium holds at any scaled points, and their groups."""
    fields = medium.sound_speed, medium.damping, medium.potential, medium.density, *medium.drift
    is_uniform = all(isinstance(field, float) for field in fields) and not medium.absorbs_unevenly
    if isinstance(domain, Box) or is_uniform:
        return np.clip(points, *liquid.bounds), np.zeros(1, int)
    if isinstance(domain, Disk | Ball):
        radii = np.linalg.norm(points, axis=-1, keepdims=True)
        return points / np.maximum(radii * (1 + 1e-9), 1), np.zeros(1, int)
    flat = np.clip(points.reshape(-1, liquid.dimension), *liquid.bounds)
    inside, where = locate(liquid, flat)
    cells, outside = np.zeros(len(flat), int), np.flatnonzero(~inside)
    cells[inside] = where.cells
    for start in range(0, len(outside), _POINTS_AT_ONCE):
        run = outside[start : start + _POINTS_AT_ONCE]
        wall = nearest_on_wall(liquid, flat[run])
        flat[run], cells[run] = wall.points, wall.cells
    return flat.reshape(points.shape), liquid.groups[cells].reshape(points.shape[:-1])
