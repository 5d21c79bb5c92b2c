"""Values at points that a user gives."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from femqr.errors import InputError
from femqr.geometry.locate import Located, locate
from femqr.geometry.mesh import SimplexMesh
from femqr.problem import checks
from femqr.problem.scaling import Scaling


def scaled_points(scaling: Scaling, points: ArrayLike) -> np.ndarray:
    """The user's points (... x dimension; in 1D also plain numbers) in scaled units."""
    given, dimension = checks.real_array("points", points), scaling.bounds.shape[1]
    if dimension == 1 and (given.ndim < 2 or given.shape[-1] != 1):
        given = given[..., None]
    if given.shape[-1:] != (dimension,):
        raise InputError(
            f"points has shape {given.shape}, but the domain is {dimension}D; "
            f"give a row of {dimension} coordinates for each point"
        )
    return scaling.scale(given)


def values_at(
    mesh: SimplexMesh, evaluate: Callable[[np.ndarray, Located], np.ndarray], scaled: np.ndarray
) -> np.ndarray:
    """The values (functions x ...) at scaled points (... x dimension), NaN outside the mesh.

    `evaluate` gets the points that are inside, and where they lie.
    """
    points = scaled.reshape(-1, scaled.shape[-1])
    inside, where = locate(mesh, points)
    found = evaluate(points[inside], where)
    values = np.full((len(found), len(inside)), np.nan)
    values[:, inside] = found
    return values.reshape(len(values), *scaled.shape[:-1])
