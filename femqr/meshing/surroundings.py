"""Formulas of the medium that hold beyond an open wall, up to the sensors."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from femqr.geometry.mesh import box_round
from femqr.problem.fields import is_formula
from femqr.problem.medium import Medium
from femqr.problem.scaling import Coefficients, Scaling

# The keys of a medium, and the coefficients that they give.
_KEYS = {"sound_speed": "squared_slowness"}
_KEYS |= {key: key for key in ("damping", "drift", "potential", "density", "absorption")}
_PROBES = {1: 256, 2: 96, 3: 24}  # along an axis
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
