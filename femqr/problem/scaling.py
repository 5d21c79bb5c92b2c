"""From the user's units to those of the solvers: half-width 1, reference sound speed 1."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from femqr.errors import InputError
from femqr.problem.fields import Field, Places, evaluate, require
from femqr.problem.medium import Absorption, Medium

_FASTEST_RATE = 1000  # of damping, drift and potential, in scaled units


@dataclass(frozen=True, eq=False)
class Coefficients:
    """a u_tt + d u_t = density div(grad u / density) + b . grad u + c u, scaled, at some points.

    `squared_slowness` is a, `damping` d, `potential` c, and `drift` b, with its components on the
    last axis. `absorption` is the coefficient of the power law, in the user's units.
    """

    squared_slowness: np.ndarray
    damping: np.ndarray
    drift: np.ndarray
    potential: np.ndarray
    density: np.ndarray
    absorption: np.ndarray

    def check_magnitudes(self) -> None:
        """Refuse terms that are surely in the wrong units."""
        rates = {
            "damping": (float(abs(self.damping / self.squared_slowness).max()), "time / length^2"),
            "drift": (float(abs(self.drift).max()), "1 / length"),
            "potential": (math.sqrt(abs(self.potential).max()), "1 / length^2"),
        }
        for name, (rate, unit) in rates.items():
            if rate > _FASTEST_RATE:
                raise InputError(
                    f"{name} is so large that it acts within 1/{rate:.3g} of the cavity, and no "
                    f"wave would cross it; check its units, which are {unit}"
                )


@dataclass(frozen=True, eq=False)
class Scaling:
    """The units of one cavity. `bounds` are the corners of its box, in the user's units."""

    bounds: np.ndarray
    group_names: Mapping[str, int]
    speed: float = 1.0

    @property
    def length(self) -> float:
        """The unit of length: half the longest side of the box."""
        return float(np.ptp(self.bounds, axis=0).max() / 2)

    @property
    def time(self) -> float:
        """The unit of time."""
        return self.length / self.speed

    def frequency(self, angular: float) -> float:
        """A scaled angular frequency in cycles per unit of the user's time."""
        return angular / (2 * np.pi * self.time)

    def scale(self, points: np.ndarray) -> np.ndarray:
        return np.asarray((points - self.bounds.mean(axis=0)) / self.length)

    def scale_sensors(self, points: np.ndarray) -> np.ndarray:
        """Sensors x dimension, which must be the domain's."""
        dimension = self.bounds.shape[1]
        if points.shape[1] != dimension:
            raise InputError(
                f"the sensors have {points.shape[1]} coordinate(s) each, but the domain is "
                f"{dimension}D; give {dimension} for each sensor"
            )
        return self.scale(points)

    def unscale(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(points * self.length + self.bounds.mean(axis=0))

    def sample(
        self,
        name: str,
        field: Field,
        points: np.ndarray,
        groups: np.ndarray,
        beyond: float | None = None,
    ) -> np.ndarray:
        """A field's own values at scaled points (... x dimension), whose groups broadcast."""
        values = evaluate(name, field, self._places(points, groups), beyond=beyond)
        return values.reshape(points.shape[:-1])

    def coefficients(self, medium: Medium, points: np.ndarray, groups: np.ndarray) -> Coefficients:
        """The medium at scaled points (... x dimension), whose groups broadcast."""
        places, shape = self._places(points, groups), points.shape[:-1]
        if len(medium.drift) not in (0, points.shape[-1]):
            raise InputError(
                f"drift has {len(medium.drift)} component(s), but the domain is "
                f"{points.shape[-1]}D; give one for each coordinate"
            )
        speed = evaluate("sound_speed", medium.sound_speed, places)
        require("sound_speed", speed > 0, "positive", speed, places)
        drift = [evaluate("drift", b, places) for b in medium.drift or [0.0] * points.shape[-1]]
        damping = evaluate("damping", medium.damping, places)
        potential = evaluate("potential", medium.potential, places)
        density = evaluate("density", medium.density, places)
        require("density", density > 0, "positive", density, places)
        law = medium.absorption
        loss = evaluate(
            "absorption", law.coefficient if isinstance(law, Absorption) else 0.0, places
        )
        require("absorption", loss >= 0, "at least 0", loss, places)
        return Coefficients(
            squared_slowness=(self.speed / speed).reshape(shape) ** 2,
            damping=damping.reshape(shape) * self.speed * self.length,
            drift=np.stack(drift, axis=-1).reshape(points.shape) * self.length,
            potential=potential.reshape(shape) * self.length**2,
            density=density.reshape(shape),
            absorption=loss.reshape(shape),
        )

    def _places(self, points: np.ndarray, groups: np.ndarray) -> Places:
        flat = self.unscale(points).reshape(-1, points.shape[-1])
        groups = np.broadcast_to(groups, points.shape[:-1]).ravel()
        return Places(flat, groups, self.group_names, self.bounds)
