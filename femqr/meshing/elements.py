"""Reference cells."""

import numpy as np

from femqr.problem.checks import Array


def barycentric(points: Array) -> Array:
    """The weights of a reference simplex's vertices at each point."""
    return np.column_stack([1 - points.sum(axis=1), points])
