"""Functions of position, in each of the forms that users give them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from femqr.errors import InputError, suggestion
from femqr.problem import checks
from femqr.problem.expression import Expression


@dataclass(frozen=True, eq=False)
class Grid:
    """Values `[ix, iy, iz]` at evenly spaced points from corner `lower` to corner `upper`.

    The corners default to those of the domain's bounding box. Between points the values are
    interpolated linearly; beyond the grid a medium keeps its edge values and a source is zero.
    """

    values: ArrayLike
    lower: Sequence[float] | None = None
    upper: Sequence[float] | None = None

    def __post_init__(self) -> None:
        values = checks.real_array("the array", self.values)
        if not 1 <= values.ndim <= 3 or min(values.shape) < 2:
            raise InputError(
                f"the array has shape {values.shape}; it needs 1 to 3 axes of 2 or more values"
            )
        checks.store(self, values=values)
        if (self.lower is None) != (self.upper is None):
            raise InputError("give both lower and upper for the array, or neither")
        if self.lower is not None:
            lower = checks.vector("lower", self.lower, (values.ndim,))
            upper = checks.vector("upper", self.upper, (values.ndim,))
            checks.positive("upper - lower", min(np.subtract(upper, lower)))
            checks.store(self, lower=lower, upper=upper)


@dataclass(frozen=True, eq=False)
class Product:
    """One checked field times another."""

    field: "Field"
    factor: "Field"


type Field = (
    float | str | Callable[..., ArrayLike] | Grid | np.ndarray | Mapping[str | int, Field] | Product
)


@dataclass(frozen=True, eq=False)
class Places:
    """Points (count x dimension) of a domain, with what a field may need to know of them."""

    points: np.ndarray
    groups: np.ndarray
    group_names: Mapping[str, int]
    bounds: np.ndarray


def check_field(name: str, field: object) -> Field:
    """The field in a checked form, as far as that can be known without the domain."""
    if isinstance(field, str):
        Expression(name, field, "xyz")
        return field
    if isinstance(field, Mapping):
        return {key: check_field(f"{name} of group {key}", item) for key, item in field.items()}
    if isinstance(field, np.ndarray) and field.ndim > 0:
        return Grid(checks.real_array(name, field))
    if isinstance(field, Grid | Product) or callable(field):
        return field
    if isinstance(field, Real):
        return checks.number(name, field)
    raise InputError(f"{name} must be a number, a formula in x, y, z or an array, not {field!r}")


def constant_value(field: Field) -> float | None:
    """A checked field's value if it is plainly the same everywhere. A function is never that."""
    values: set[float | None] = {None}
    if isinstance(field, float):
        return field
    if isinstance(field, Grid):
        values = set(np.unique(field.values)[[0, -1]].tolist())
    elif isinstance(field, Mapping):
        values = set(map(constant_value, field.values()))
    elif isinstance(field, str):
        with suppress(InputError):  # which says that the formula has a variable
            values = {float(Expression("", field, ["unused"])(np.zeros(1))[0])}
    return values.pop() if len(values) == 1 else None


def is_formula(field: object) -> bool:
    """Whether a checked field, or any of a tuple of them, has values beyond the domain too."""
    if isinstance(field, tuple):
        return any(map(is_formula, field))
    if isinstance(field, Product):
        return is_formula(field.field)
    return isinstance(field, str) or callable(field)


def evaluate(name: str, field: Field, places: Places, *, beyond: float | None = None) -> np.ndarray:
    """The finite values of a checked field. `beyond` is a Grid's value outside its corners."""
    count, dimension = places.points.shape
    if isinstance(field, Mapping):
        return _by_group(name, field, places, beyond)
    if isinstance(field, Product):
        return evaluate(name, field.field, places) * evaluate(name, field.factor, places)
    if isinstance(field, Grid):
        return _on_grid(name, field, places, beyond)
    if isinstance(field, str):
        field = Expression(name, field, "xyz"[:dimension])
    values = np.asarray(field(*places.points.T) if callable(field) else field)
    if values.dtype.kind not in "biuf" or values.shape not in ((), (count,)):
        raise InputError(f"{name} must give one real number for each point that it is given")
    values = np.broadcast_to(values, (count,)).astype(float)
    require(name, np.isfinite(values), "a finite number", values, places)
    return values


def require(name: str, good: np.ndarray, wanted: str, values: np.ndarray, places: Places) -> None:
    """Refuse a field that is not `good` at every point."""
    if not good.all():
        first = int(np.argmin(good))
        where = ", ".join(f"{x:.4g}" for x in places.points[first])
        raise InputError(
            f"{name} is {values[first]:.4g} at ({where}); make it {wanted} in the whole domain"
        )


def interpolate(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Multilinear interpolation at fractional indices, which are clamped to the array.

    SciPy has this, but importing it would add a seventh to the time of a small run.
    """
    return np.asarray(sum(share * values[at] for at, share in _corners(values.shape, positions)))


def interpolation(shape: Sequence[int], positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same as positions x corners: flat indices into an array of a shape, and their weights."""
    indices, weights = zip(*_corners(shape, positions), strict=True)
    return np.transpose([np.ravel_multi_index(i, shape) for i in indices]), np.transpose(weights)


def _corners(shape: Sequence[int], positions: np.ndarray) -> Iterator[tuple[Any, Any]]:
    last = np.array(shape) - 1
    positions = np.clip(positions, 0, last)
    corner = np.minimum(positions.astype(int), last - 1)
    offset = positions - corner
    for step in product((0, 1), repeat=len(shape)):
        yield tuple((corner + step).T), np.where(step, offset, 1 - offset).prod(axis=1)


def _on_grid(name: str, grid: Grid, places: Places, beyond: float | None) -> np.ndarray:
    values, dimension = np.asarray(grid.values), places.points.shape[1]
    if values.ndim != dimension:
        raise InputError(
            f"{name} is an array with {values.ndim} axes, but the domain is {dimension}D; "
            "give one axis for each coordinate"
        )
    lower, upper = places.bounds if grid.lower is None else np.array([grid.lower, grid.upper])
    overlap = np.minimum(upper, places.bounds[1]) - np.maximum(lower, places.bounds[0])
    if (overlap < 0.01 * (upper - lower)).any() and (
        overlap < 0.01 * np.ptp(places.bounds, 0)
    ).any():
        raise InputError(f"the array of {name} lies outside the domain; check lower and upper")
    fraction = (places.points - lower) / (upper - lower)
    result = interpolate(values, fraction * (np.array(values.shape) - 1))
    if beyond is not None:
        result[(abs(fraction - 0.5) > 0.5 + 1e-9).any(axis=1)] = beyond
    return result


def _by_group(
    name: str, fields: Mapping[str | int, Field], places: Places, beyond: float | None
) -> np.ndarray:
    names = places.group_names
    if not names:
        raise InputError(
            f"{name} is given by physical group, but the domain has none; "
            "use a .msh file whose cells are in physical groups. If yours names some, "
            "Mesh.SaveAll has dropped their tags, as it does in format 2.2: save it in format 4.1"
        )
    result = np.full(len(places.points), np.nan)
    for key in sorted(fields, key=lambda key: key == "default"):
        if key in names:
            chosen = places.groups == names[str(key)]
        elif (isinstance(key, Integral) or str(key).isdecimal()) and int(key) in names.values():
            chosen = places.groups == int(key)
        elif key == "default":
            chosen = np.isnan(result)
        else:
            raise InputError(f"{name}: the mesh has no group {key!r}; {suggestion(key, names)}")
        part = Places(places.points[chosen], places.groups[chosen], names, places.bounds)
        result[chosen] = evaluate(f"{name} of group {key}", fields[key], part, beyond=beyond)
    if np.isnan(result).any():
        tag = places.groups[np.isnan(result)][0]
        missing = next((f"group '{k}'" for k, v in names.items() if v == tag), "ungrouped cells")
        raise InputError(f"{name} has no value for {missing}; add it, or a 'default'")
    return result
