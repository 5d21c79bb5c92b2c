"""Values at points that a user gives."""

import numpy as np
from numpy.typing import ArrayLike

from femqr.errors import InputError
from femqr.geometry.locate import locate
from femqr.geometry.piecewise import Piecewise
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


def values_at(functions: Piecewise, scaled: np.ndarray) -> np.ndarray:
    """The values (functions x ...) at scaled points (... x dimension), NaN outside the mesh."""
    inside, where = locate(functions.mesh, scaled.reshape(-1, scaled.shape[-1]))
    values = np.full((len(functions.coefficients), len(inside)), np.nan)
    values[:, inside] = functions.at(where)
    return values.reshape(len(values), *scaled.shape[:-1])
