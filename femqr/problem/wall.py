"""What a wall does to a wave."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

import numpy as np

from femqr.errors import InputError
from femqr.problem import checks

REFLECTIONS = {"dirichlet": -1.0, "neumann": 1.0, "open": 0.0}  # by the words of a case

type Kind = str | float  # one of those words, or a reflection coefficient


def checked_kind(name: str, kind: object) -> Kind:
    """A reflection of 1 is the rigid wall's word."""
    if isinstance(kind, str) or not isinstance(kind, Real):
        return checks.choice(name, kind, list(REFLECTIONS))
    if (reflection := checks.number(name, kind)) == 0 or not -1 < reflection <= 1:
        raise InputError(
            f"{name} = {reflection:g} must be a reflection coefficient above -1 and up to 1; "
            'in place of 0 write "open", and in place of -1 "dirichlet"'
        )
    return "neumann" if reflection == 1 else reflection


@dataclass(frozen=True, eq=False)
class Wall:
    """Pieces of wall, such as facets, each with its `reflection` coefficient for a wave head on.

    `open`, `rigid` and `soft` mark pieces, and the properties named `is_` hold for all of them.
    """

    reflection: np.ndarray

    @classmethod
    def named(cls, kinds: Iterable[Kind]) -> "Wall":
        return cls(np.array([REFLECTIONS[k] if isinstance(k, str) else k for k in kinds]))

    @property
    def open(self) -> np.ndarray:
        """Waves leave here."""
        return np.asarray(self.reflection == 0)

    @property
    def rigid(self) -> np.ndarray:
        """The normal derivative is zero here: Neumann's condition."""
        return np.asarray(self.reflection == 1)

    @property
    def soft(self) -> np.ndarray:
        """The pressure is zero here: Dirichlet's condition. Sensors record its flux."""
        return np.asarray(self.reflection == -1)

    @property
    def uncertain(self) -> np.ndarray:
        """Where a calibration may change the reflection: where it leaks, or else where rigid."""
        return self.admittance != 0 if self.admittance.any() else self.rigid

    @property
    def admittance(self) -> np.ndarray:
        """The b in Robin's condition u_n = -b u_t / c where the wall leaks, and 0 elsewhere."""
        reflection = np.where(self.open | self.soft, 1, self.reflection)
        return (1 - reflection) / (1 + reflection)

    @property
    def is_open(self) -> bool:
        return bool(self.open.all())

    @property
    def is_mixed(self) -> bool:
        return bool(np.ptp(self.reflection))


RIGID = Wall.named(["neumann"])
