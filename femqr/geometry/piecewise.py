"""Finite-element functions as plain arrays, whole on every rank."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import basix
import numpy as np

from femqr.geometry.locate import Located
from femqr.geometry.mesh import SimplexMesh, cell_type


@cache
def lagrange_element(dimension: int, degree: int) -> Any:
    """The continuous element of every wave field."""
    variant = basix.LagrangeVariant.gll_warped
    return basix.create_element(basix.ElementFamily.P, cell_type(dimension), degree, variant)


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Some functions on a mesh; `coefficients` is functions x cells x Lagrange points of a cell."""

    mesh: SimplexMesh
    degree: int
    coefficients: np.ndarray

    def at(self, where: Located) -> np.ndarray:
        """The values (functions x points) at located points."""
        if len(where.cells) == 0:
            return np.zeros((len(self.coefficients), 0))
        shape = self._shape(where.reference)
        return np.array([np.einsum("pi,pi->p", c[where.cells], shape) for c in self.coefficients])

    def in_all_cells(self, reference: np.ndarray) -> np.ndarray:
        """The values (functions x cells x points) at the same reference points in every cell."""
        return self.coefficients @ self._shape(reference).T

    def _shape(self, reference: np.ndarray) -> np.ndarray:
        element = lagrange_element(self.mesh.dimension, self.degree)
        return element.tabulate(0, np.ascontiguousarray(reference))[0, :, :, 0]
