"""The pieces of the wave equation's forms, in UFL. u is the trial and v the test function.

L is laplace + drift . grad + potential. Where the density varies, the whole equation is divided by
it, and so is the gradient in L and in the normal derivative.
"""

from typing import Any

import dolfinx
import numpy as np
import ufl

from femqr.fem.coefficients import DiscreteMedium
from femqr.fem.space import Space


class Forms:
    """UFL forms on a space. They share one quadrature, so a sum of squares stays one."""

    def __init__(self, space: Space, medium: DiscreteMedium) -> None:
        self.space, self.medium = space, medium
        self.u, self.v = ufl.TrialFunction(space.functions), ufl.TestFunction(space.functions)
        self.normal = ufl.FacetNormal(space.distributed)
        self.exactness = 2 * space.degree + (space.mesh.dimension < 3)
        rule = {"quadrature_degree": self.exactness}
        self.dx, self.dS, self.ds = (
            ufl.Measure(kind, space.distributed, metadata=rule) for kind in ("dx", "dS", "ds")
        )

    def constant(self, value: float) -> Any:
        return dolfinx.fem.Constant(self.space.distributed, np.float64(value))

    def elliptic(self, u: Any) -> Any:
        """L u, cell by cell."""
        lower = ufl.dot(self.medium.drift, ufl.grad(u)) + self.medium.potential * u
        return ufl.div(self._flux(u)) + lower

    def normal_derivative(self, u: Any) -> Any:
        """d_n u, out of a cell."""
        return ufl.dot(self._flux(u), self.normal)

    def _flux(self, u: Any) -> Any:
        ease = self.medium.inverse_density
        return ufl.grad(u) if ease is None else ease * ufl.grad(u)

    def penalty(self) -> Any:
        """sigma: 0.375 (p + 1) (p + dim) / dim times a cell's surface over its volume."""
        space = self.space
        dimension, degree = space.mesh.dimension, space.degree
        sigma = dolfinx.fem.Function(dolfinx.fem.functionspace(space.distributed, ("DG", 0)))
        factor = 0.375 * (degree + 1) * (degree + dimension) / dimension
        ratios = space.mesh.surface_to_volume[space.cells]
        sigma.x.array[sigma.function_space.dofmap.list[:, 0]] = factor * ratios
        return sigma

    def spreading(self) -> Any:
        """Half the curvature of a wave front from the centre, in the condition of an open wall."""
        x = ufl.SpatialCoordinate(self.space.distributed)
        facing = ufl.max_value(ufl.dot(x, self.normal), 0)
        half = self.constant(self.space.wall.is_open * (self.space.mesh.dimension - 1) / 2)
        return half * facing / ufl.max_value(ufl.dot(x, x), 0.25)

    def leak(self, u: Any) -> Any:
        """d_n u + spreading u, which on an open wall balances sqrt(a) u_t."""
        return ufl.dot(ufl.grad(u), self.normal) + self.spreading() * u

    def wall_mass(self) -> Any:
        """int_wall u v."""
        return self.u * self.v * self.ds
