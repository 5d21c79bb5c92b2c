"""Cavities: a shape, and the kind of its wall."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from femqr.errors import InputError
from femqr.problem import checks
from femqr.problem.expression import Expression
from femqr.problem.wall import Kind, checked_kind, is_by_side

BOX_SIDES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")


@dataclass(frozen=True)
class Domain:
    """What all cavities share. `wall` is "dirichlet", "neumann", "open" or a reflection;
    or a table of an elastic wall's thickness, sound_speed, shear_speed, density and outside.

    It may also map a box's sides, or a mesh's boundary groups, and "default" to these.
    """

    wall: Kind | Mapping[str, Kind] = field(kw_only=True)

    def __post_init__(self) -> None:
        if not (isinstance(self.wall, Mapping) and is_by_side(self.wall)):
            checks.store(self, wall=checked_kind("wall", self.wall))
            return
        kinds = {str(k): checked_kind(f"wall {k}", kind) for k, kind in self.wall.items()}
        if not kinds or not (isinstance(self, Box | MeshFile) or list(kinds) == ["default"]):
            raise InputError(
                "wall must be one word, number or solid, or for a box or a mesh file a table like "
                '{ ymax = "dirichlet", default = "neumann" }'
            )
        checks.store(self, wall=kinds["default"] if list(kinds) == ["default"] else kinds)

    @property
    def wall_kinds(self) -> set[Kind]:
        """The kinds that `wall` names."""
        return set(self.wall.values()) if isinstance(self.wall, Mapping) else {self.wall}


@dataclass(frozen=True)
class Box(Domain):
    """An interval, a rectangle or a brick, between two corners."""

    lower: Sequence[float]
    upper: Sequence[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        lower = checks.vector("lower", self.lower, (1, 2, 3))
        upper = checks.vector("upper", self.upper, (len(lower),))
        if any(a >= b for a, b in zip(lower, upper, strict=True)):
            raise InputError(f"upper {list(upper)} must exceed lower {list(lower)} on every axis")
        checks.store(self, lower=lower, upper=upper)
        if isinstance(self.wall, Mapping):
            sides = BOX_SIDES[: 2 * len(lower)]
            kinds = {
                checks.choice("a side in wall", k, [*sides, "default"]): v
                for k, v in self.wall.items()
            }
            if missing := [side for side in sides if side not in kinds and "default" not in kinds]:
                raise InputError(f"wall has no kind for {missing[0]}; add it, or a 'default'")
            checks.store(self, wall={side: kinds.get(side) or kinds["default"] for side in sides})


@dataclass(frozen=True)
class Disk(Domain):
    """The inside of a circle."""

    radius: float
    center: Sequence[float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        _store_round(self, 2)


@dataclass(frozen=True)
class Ball(Domain):
    """The inside of a sphere."""

    radius: float
    center: Sequence[float] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        _store_round(self, 3)


def _store_round(shape: Disk | Ball, dimension: int) -> None:
    radius = checks.positive("radius", shape.radius)
    checks.store(shape, radius=radius, center=checks.vector("center", shape.center, (dimension,)))


@dataclass(frozen=True)
class Ellipse(Domain):
    """An ellipse, or with three semi-axes an ellipsoid, along the axes. `center` defaults to 0."""

    semi_axes: Sequence[float]
    center: Sequence[float] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        semi_axes = checks.vector("semi_axes", self.semi_axes, (2, 3))
        checks.positive("semi_axes", min(semi_axes))
        unset = isinstance(self.center, tuple) and not self.center
        center = [0.0] * len(semi_axes) if unset else self.center
        center = checks.vector("center", center, (len(semi_axes),))
        checks.store(self, semi_axes=semi_axes, center=center)


@dataclass(frozen=True)
class Polar(Domain):
    """A star-shaped plane domain. `radius` is a formula in theta, or a function of it."""

    radius: float | str | Callable[[np.ndarray], ArrayLike]
    center: Sequence[float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.radius, str):
            Expression("radius", self.radius, ["theta"])
        elif not callable(self.radius):
            checks.positive("radius", self.radius)
        checks.store(self, center=checks.vector("center", self.center, (2,)))


@dataclass(frozen=True, eq=False)
class Spline(Domain):
    """The inside of the smooth closed curve through `points` (count x 2), in their order."""

    points: ArrayLike

    def __post_init__(self) -> None:
        super().__post_init__()
        points = checks.real_array("points", self.points)
        if points.ndim != 2 or points.shape[1] != 2 or len(points) < 3:
            raise InputError("points must list at least three [x, y] pairs along the wall")
        checks.store(self, points=points)


@dataclass(frozen=True)
class MeshFile(Domain):
    """The cells of a Gmsh .msh file."""

    file: str | Path

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.file, str | Path):
            raise InputError(f"file must be the path of a .msh file, not {self.file!r}")
        checks.store(self, file=Path(self.file))


SHAPES: dict[str, type[Domain]] = {
    "box": Box,
    "disk": Disk,
    "ball": Ball,
    "ellipse": Ellipse,
    "polar": Polar,
    "spline": Spline,
}
