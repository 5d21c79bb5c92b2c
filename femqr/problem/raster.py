"""Sensors on a rectangular grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femqr.errors import InputError
from femqr.problem import checks
from femqr.problem.keys import described


@dataclass(frozen=True, kw_only=True)
class Raster:
    """Sensors `pitch` apart along x and y, round a `center` in a plane of constant z.

    Their `count` along x and y may be left to the traces.
    """

    pitch: float | Sequence[float]
    center: Sequence[float] = (0.0, 0.0, 0.0)
    count: Sequence[int] | None = None

    def __post_init__(self) -> None:
        pitch = tuple(
            checks.positive("pitch", x) for x in checks.vector("pitch", self.pitch, (1, 2))
        )
        checks.store(self, pitch=pitch, center=checks.vector("center", self.center, (3,)))
        if self.count is not None:
            checks.vector("count", self.count, (2,))
            checks.store(
                self, count=tuple(checks.integer("count", n, 1, 10**4) for n in self.count)
            )

    def points(self) -> np.ndarray:
        """The coordinates, sensors x 3, with y running fastest."""
        if self.count is None:
            raise InputError(
                "grid lacks the key 'count'; add the numbers along x and y, as [nx, ny]"
            )
        cells = np.indices(self.count).reshape(2, -1).T - (np.array(self.count) - 1) / 2
        return np.asarray(np.pad(cells * self.pitch, ((0, 0), (0, 1))) + self.center)


def check_raster(given: object) -> Raster:
    """The grid that a table of keys describes."""
    return described("grid", Raster, given, "{ pitch = 0.6 }")
