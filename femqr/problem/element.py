"""The size and the direction of the sensors' faces."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from femqr.errors import InputError
from femqr.problem import checks
from femqr.problem.keys import described

_EXAMPLES = "{ width = 5 }, or in 3D { width = 0.3, height = 4 } or { diameter = 3 }"


@dataclass(frozen=True, kw_only=True, eq=False)
class Element:
    """A flat face: a segment of some `width`, in 3D a rectangle with a `height` too, or a disk.

    `normals` has the direction in which each sensor looks, or one for all. Without them, that
    follows from the sensors' positions.
    """

    width: float | None = None
    height: float | None = None
    diameter: float | None = None
    normals: np.ndarray | None = None

    def __post_init__(self) -> None:
        sizes = {name: getattr(self, name) for name in ("width", "height", "diameter")}
        sizes = {name: checks.positive(name, x) for name, x in sizes.items() if x is not None}
        if not sizes:
            raise InputError("has no size; give its width, or its diameter")
        if "diameter" in sizes and len(sizes) > 1:
            raise InputError("has a diameter and a width or height; a face is round or it is not")
        checks.store(self, **sizes)
        if self.normals is not None:
            normals = np.atleast_2d(checks.real_array("normals", self.normals))
            if normals.ndim != 2 or not normals.any(axis=1).all():
                raise InputError("normals must have a row for each sensor, and none all zero")
            checks.store(self, normals=normals)

    def check_against(self, points: np.ndarray) -> None:
        """Refuse a face that sensors at these points cannot have."""
        count, dimension = points.shape
        if dimension == 1:
            raise InputError("in 1D a sensor has no face; remove element")
        if dimension == 2 and self.height is not None:
            raise InputError("element has a height, which a 2D case cannot model; keep the width")
        if self.normals is not None and self.normals.shape not in (points.shape, (1, dimension)):
            raise InputError(
                f"the element's normals have shape {self.normals.shape}, but there are {count} "
                f"sensors in {dimension}D; give one direction for each, or one for all"
            )

    def of_sensors(self, kept: np.ndarray) -> "Element":
        """That of some sensors."""
        if self.normals is None or len(self.normals) == 1:
            return self
        return replace(self, normals=self.normals[kept])


type GivenElement = Element | Mapping[str, Any] | None


def check_element(given: object) -> Element | None:
    """The element that a table of keys describes."""
    return None if given is None else described("element", Element, given, _EXAMPLES)
