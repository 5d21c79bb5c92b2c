"""The medium as discontinuous finite-element functions, so that a new one compiles nothing."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl

from femqr.fem.space import Space
from femqr.geometry.mesh import cell_type, lattice, quadrature
from femqr.problem.scaling import Coefficients
from femqr.runtime.parallel import shared_errors

_DEGREE = 3


class DiscreteMedium:
    """Collective: the L2 projection, cell by cell, of `coefficients(points, groups)`.

    `squared_slowness`, `damping`, `drift`, `potential` and `one` go into forms. If the density
    varies, they are divided by it, and `inverse_density` is not None. `samples` has the values at
    the quadrature points of all cells, and `weights` the volumes that those stand for.
    """

    def __init__(
        self, space: Space, coefficients: Callable[[np.ndarray, np.ndarray], Coefficients]
    ) -> None:
        mesh, simplex = space.mesh, cell_type(space.mesh.dimension)
        points, weights = quadrature(mesh.dimension, 2 * _DEGREE + 2)
        with shared_errors(space.comm):
            self.samples = coefficients(mesh.map(points), mesh.groups[:, None])
        varies = np.ptp(self.samples.density) > 0
        ease = self.samples.density.mean() / self.samples.density
        given = self.samples
        if varies:
            given = replace(
                given,
                squared_slowness=ease * given.squared_slowness,
                damping=ease * given.damping,
                drift=ease[..., None] * given.drift,
                potential=ease * given.potential,
            )
        self.weights = mesh.volumes[:, None] * weights / weights.sum()

        variant = basix.LagrangeVariant.legendre
        element = basix.ufl.element("DG", simplex, _DEGREE, variant)
        self._cells = space.cells
        self._functions = dolfinx.fem.functionspace(space.distributed, element)
        self._project = weights[:, None] * element.tabulate(0, points)[0]
        self._on_lattice = element.tabulate(0, lattice(mesh.dimension, 3 * _DEGREE))[0].T

        self.squared_slowness = self._function(self._kept_positive(given.squared_slowness))
        self.inverse_density = self._function(self._kept_positive(ease)) if varies else None
        self.damping = self._function(given.damping @ self._project)
        self.potential = self._function(given.potential @ self._project)
        self.one = self._function(np.ones_like(self.weights) @ self._project)
        components = np.moveaxis(given.drift, -1, 0)
        self.drift = ufl.as_vector([self._function(b @ self._project) for b in components])

    def times(self, function: Any, factors: np.ndarray) -> Any:
        """One of the functions, multiplied by a factor in each cell."""
        product = function.copy()
        product.x.array[self._functions.dofmap.list] *= factors[self._cells, None]
        return product

    def _kept_positive(self, values: np.ndarray) -> np.ndarray:
        """The projection, flattened in cells where a jump would make it undershoot by half."""
        modes = values @ self._project
        mean, lowest = modes[:, 0] * self._on_lattice[0, 0], (modes @ self._on_lattice).min(axis=1)
        room = mean - 0.5 * values.min(axis=1)
        modes[:, 1:] *= (room / np.maximum(mean - lowest, room))[:, None]
        return np.asarray(modes)

    def _function(self, modes: np.ndarray) -> Any:
        function = dolfinx.fem.Function(self._functions)
        function.x.array[self._functions.dofmap.list] = modes[self._cells]
        return function
