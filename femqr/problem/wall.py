"""What a wall does to a wave."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

REFLECTIONS = {"dirichlet": -1.0, "neumann": 1.0, "open": 0.0}  # by the words of a case


@dataclass(frozen=True, eq=False)
class Wall:
    """Pieces of wall, such as facets, each with its `reflection` coefficient for a wave head on.

    `open`, `rigid` and `soft` mark pieces, and the properties named `is_` hold for all of them.
    """

    reflection: np.ndarray

    @classmethod
    def named(cls, names: Iterable[str]) -> "Wall":
        return cls(np.array([REFLECTIONS[name] for name in names]))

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
    def is_open(self) -> bool:
        return bool(self.open.all())

    @property
    def is_mixed(self) -> bool:
        return bool(np.ptp(self.reflection))


RIGID = Wall.named(["neumann"])
