"""The points of a regular grid that lie in a domain, and operations that act axis by axis."""

from collections.abc import Sequence

import numpy as np


def along(matrices: Sequence[np.ndarray], image: np.ndarray) -> np.ndarray:
    """Apply one matrix along each axis."""
    first = matrices[0]
    image = (first @ image.reshape(len(image), -1)).reshape(len(first), *image.shape[1:])
    if len(matrices) == 3:
        image = matrices[1] @ image
    return image @ matrices[-1].T if len(matrices) > 1 else image


class Lattice:
    """`inside` marks the domain, and must mark some point. `spacing` is the step of each axis."""

    def __init__(self, inside: np.ndarray, spacing: np.ndarray) -> None:
        self.inside, self.spacing = inside, spacing
        self._nearest = _nearest_inside(inside)
        self._windows: dict[float, tuple[list[np.ndarray], np.ndarray]] = {}

    def continued(self, image: np.ndarray) -> np.ndarray:
        """Each point outside takes the value of a nearest point inside."""
        return image.ravel()[self._nearest]

    def mean(self, image: np.ndarray, width: float) -> np.ndarray:
        """Averages over the domain in Gaussian windows of deviation `width`, continued outside."""
        if width not in self._windows:
            windows = [
                np.exp(-0.5 * np.minimum((np.subtract.outer(x, x) / width) ** 2, 200))
                for x in map(np.multiply, map(np.arange, self.inside.shape), self.spacing)
            ]
            self._windows[width] = windows, self.continued(along(windows, self.inside * 1.0))
        windows, area = self._windows[width]
        return self.continued(along(windows, np.where(self.inside, image, 0.0))) / area

    def slope(self, image: np.ndarray) -> np.ndarray:
        """The length of the gradient, by forward differences."""
        rises = (
            np.diff(image, axis=axis, append=image.take([-1], axis)) / step
            for axis, step in enumerate(self.spacing)
        )
        return np.sqrt(sum(rise**2 for rise in rises))

    def laplacian(self, image: np.ndarray) -> np.ndarray:
        """From the second differences that stay in the domain, so the wall adds no kink."""
        known, total = np.where(self.inside, image, np.nan), np.zeros(image.shape)
        for axis, step in enumerate(self.spacing):
            total += np.nan_to_num(np.diff(known, 2, axis, np.nan, np.nan)) / step**2
        return total


def _nearest_inside(inside: np.ndarray) -> np.ndarray:
    """Flat indices, found breadth first. -1 marks a point not yet reached, and -2 the frame."""
    own = np.where(inside, np.arange(inside.size).reshape(inside.shape), -1)
    if inside.all():
        return own
    framed = np.pad(own, 1, constant_values=-2)
    flat, strides = framed.ravel(), np.array(framed.strides) // framed.itemsize
    front = np.flatnonzero(flat >= 0)
    while front.size:
        reached = []
        for offset in (*strides, *-strides):
            givers = front[flat[front + offset] == -1]
            flat[givers + offset] = flat[givers]
            reached.append(givers + offset)
        front = np.concatenate(reached)
    return framed[(slice(1, -1),) * inside.ndim].copy()
