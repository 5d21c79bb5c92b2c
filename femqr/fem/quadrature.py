"""Integrals of products, cell by cell, as dense matrix products.

FFCx's kernels for whole bilinear forms are ten times slower than BLAS at degree 5 in 3D. So here
DOLFINx only evaluates the factors at the quadrature points.
"""

from typing import Any

import numpy as np
import ufl

from femqr.fem.compilation import compile_expression
from femqr.fem.space import Space
from femqr.geometry.mesh import quadrature

_NUMBERS_AT_ONCE = 2**18  # of a table, which then stays in the cache


class Quadrature:
    """Collective: a rule of some `degree` in the cells of a space, and on each cell's sides.

    Results are for the cells that this rank owns, unless stated. `volumes` (cells x points) and
    `areas` (cells x sides x points) are the rule's weights.
    """

    def __init__(self, space: Space, degree: int) -> None:
        self._space, mesh, dimension = space, space.distributed, space.mesh.dimension
        self._inner, weights = quadrature(dimension, degree)
        self.volumes = weights * self.in_cells(abs(ufl.JacobianDeterminant(mesh)))
        self._outer, weights = quadrature(dimension - 1, degree)
        self.areas = weights * np.ones(space.neighbours.shape[1:])[..., None]
        if dimension > 1:
            stretch = ufl.geometry.FacetJacobianDeterminant(mesh)
            self.areas *= self.on_sides(abs(stretch))[: space.owned_cells]

    def in_cells(self, expression: Any) -> np.ndarray:
        """A UFL expression's values, as cells x points x ...

        If it has a test function, the last axis runs over the cell's functions.
        """
        cells = np.arange(self._space.owned_cells)
        return self._values(compile_expression(expression, self._inner), cells)

    def on_sides(self, expression: Any) -> np.ndarray:
        """Its values as cells x sides x points x ..., with the ghost cells too.

        The points of a side come in the same order in both its cells.
        """
        shape = len(self._space.cells), self._space.mesh.dimension + 1
        sides = np.indices(shape).reshape(2, -1).T
        values = self._values(compile_expression(expression, self._outer), sides)
        return values.reshape(*shape, *values.shape[1:])

    def squares(self, vector: Any, weights: np.ndarray) -> np.ndarray:
        """Each cell's matrix of the integral of sum_k weights_k vector_k(u) vector_k(v)."""
        compiled, size = compile_expression(vector, self._inner), self._space.dofs.shape[1]
        roots = np.sqrt(self.volumes[..., None] * weights)[..., None]
        blocks = np.empty((len(roots), size, size))
        count = 1 + _NUMBERS_AT_ONCE // (size * roots.shape[1] * roots.shape[2])
        for first in range(0, len(roots), count):
            cells = np.arange(first, min(first + count, len(roots)))
            table = (roots[cells] * self._values(compiled, cells)).reshape(len(cells), -1, size)
            blocks[cells] = table.mT @ table
        return blocks

    def _values(self, compiled: Any, entities: np.ndarray) -> np.ndarray:
        return np.asarray(compiled.eval(self._space.distributed, np.ascontiguousarray(entities)))


def products(test: np.ndarray, weights: np.ndarray, trial: np.ndarray) -> np.ndarray:
    """The weighted sums over the points, from ... x points x functions to ... x test x trial."""
    return np.asarray((test * weights[..., None]).mT @ trial)
