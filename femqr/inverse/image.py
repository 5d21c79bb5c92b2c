"""The recovered source, whichever engine made it."""

from dataclasses import dataclass, replace

import numpy as np

from femqr.geometry.locate import Located
from femqr.geometry.piecewise import Piecewise
from femqr.problem.fields import interpolate


@dataclass(frozen=True, eq=False)
class Image:
    """A recovered source, which can be read on a grid or at any point.

    `values` (frames x grid) on the even grid of scaled `axes`, whole on every rank. The domain is
    the grid's points `inside`. If the engine solved for finite `elements`, those give the source
    between the points. Otherwise the values are continued beyond the domain, so that they can be
    interpolated up to its wall, and `pixel` is the size of their finest detail.
    """

    axes: tuple[np.ndarray, ...]
    values: np.ndarray
    inside: np.ndarray
    elements: Piecewise | None = None
    pixel: float = 0.0

    @property
    def masked(self) -> np.ndarray:
        """The values, with NaN outside the domain."""
        return self.values if self.inside.all() else np.where(self.inside, self.values, np.nan)

    def frames(self, chosen: list[int]) -> "Image":
        """Some of the frames."""
        elements = self.elements
        if elements is not None:
            elements = replace(elements, coefficients=elements.coefficients[chosen])
        return replace(self, values=self.values[chosen], elements=elements)

    def at(self, points: np.ndarray, where: Located) -> np.ndarray:
        """The values (frames x points) at scaled points, which lie at `where` in the mesh."""
        return self.interpolated(points) if self.elements is None else self.elements.at(where)

    def interpolated(self, points: np.ndarray) -> np.ndarray:
        """The grid's values (frames x points) at scaled points."""
        first, second = np.array([axis[:2] for axis in self.axes]).T
        positions = (points - first) / (second - first)
        return np.array([interpolate(frame, positions) for frame in self.values])
