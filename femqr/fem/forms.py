"""The scalar bilinear forms. In each, u is the trial and v the test function.

L is laplace + drift . grad + potential. F is the set of interior facets and, on a Neumann wall,
the wall's too. [d_n v] is the jump of the normal derivative on F, and {.} the mean.
Where the density varies, the whole equation is divided by it, and so is the gradient in L and d_n.
"""

from typing import Any

import dolfinx
import numpy as np
import ufl

from femqr.fem.coefficients import DiscreteMedium
from femqr.fem.space import Space
from femqr.problem.wall import Kind


class Forms:
    """UFL forms on a space. They share one quadrature, so a sum of squares stays one."""

    def __init__(self, space: Space, medium: DiscreteMedium) -> None:
        self.space, self.medium = space, medium
        self.u, self.v = ufl.TrialFunction(space.functions), ufl.TestFunction(space.functions)
        self.normal = ufl.FacetNormal(space.distributed)
        rule = {"quadrature_degree": 2 * space.degree + (space.mesh.dimension < 3)}
        self.dx, self.dS, self.ds = (
            ufl.Measure(kind, space.distributed, metadata=rule) for kind in ("dx", "dS", "ds")
        )
        self._parts = {
            kind: self.ds(1, subdomain_data=marks, metadata=rule)
            for kind, marks in space.marks.items()
        }
        # A factor, not a branch, so that all walls of one kind share the compiled forms.
        self._neumann = self.constant(float(space.wall.rigid.any()))

    def constant(self, value: float) -> Any:
        return dolfinx.fem.Constant(self.space.distributed, np.float64(value))

    def on_wall(self, kind: Kind | None) -> Any:
        """The measure of a kind's part of the wall; for None, of all of it."""
        return self.ds if kind is None else self._parts.get(kind, self.ds)

    def elliptic(self, u: Any) -> Any:
        """L u, cell by cell."""
        lower = ufl.dot(self.medium.drift, ufl.grad(u)) + self.medium.potential * u
        return ufl.div(self._flux(u)) + lower

    def _flux(self, u: Any) -> Any:
        ease = self.medium.inverse_density
        return ufl.grad(u) if ease is None else ease * ufl.grad(u)

    def mass(self, first: Any, second: Any, scale: Any) -> Any:
        """int (first u) (second v) / scale."""
        first, second, scale = _distinct(first, second, scale)
        return first * second / scale * self.u * self.v * self.dx

    def elliptic_against_mass(self, factor: Any, scale: Any, *, closed: bool = False) -> Any:
        """int (L u) (factor v) / scale - int_F [d_n u] {factor v / scale}.

        If `closed`, F includes the wall, whatever its kind.
        """
        factor, scale = _distinct(factor, scale)
        weighted = factor / scale * self.v
        return self.elliptic(self.u) * weighted * self.dx - self._on_facets(
            self.u, weighted, closed
        )

    def half_elliptic_squared(self, scale: Any, regularization: float) -> Any:
        """H, where H + H^T is int (L u) (L v) / scale + regularization (u, v)_H2 + the penalty.

        The C0 interior penalty is int_F sigma [d_n u] [d_n v] / scale - [d_n u] {L v / scale} -
        [d_n v] {L u / scale}. Leaving the last term to the transpose nearly halves the assembly.
        """
        u, v, n, (scale,) = self.u, self.v, self.normal, _distinct(scale)
        penalty = self.penalty() / scale
        du, dv = ufl.grad(u), ufl.grad(v)
        h2 = u * v + ufl.inner(du, dv) + ufl.inner(ufl.grad(du), ufl.grad(dv))
        du, dv = self._flux(u), self._flux(v)
        cells = self.elliptic(u) * self.elliptic(v) / scale + self.constant(regularization) * h2
        return (
            cells / 2 * self.dx
            - self._on_facets(u, self.elliptic(v) / scale)
            + ufl.avg(penalty) / 2 * ufl.jump(du, n) * ufl.jump(dv, n) * self.dS
            + self._neumann * penalty * ufl.dot(du, n) * ufl.dot(dv, n) * self.on_wall("neumann")
        )

    def penalty(self) -> Any:
        """sigma: 0.375 (p + 1) (p + dim) / dim times a cell's surface over its volume."""
        space = self.space
        dimension, degree = space.mesh.dimension, space.degree
        sigma = dolfinx.fem.Function(dolfinx.fem.functionspace(space.distributed, ("DG", 0)))
        factor = 0.375 * (degree + 1) * (degree + dimension) / dimension
        ratios = space.mesh.surface_to_volume[space.cells]
        sigma.x.array[sigma.function_space.dofmap.list[:, 0]] = factor * ratios
        return sigma

    def _on_facets(self, jumping: Any, averaged: Any, closed: bool = False) -> Any:
        """int_F [d_n jumping] {averaged}."""
        gradient, wall = self._flux(jumping), self.constant(1) if closed else self._neumann
        return ufl.jump(gradient, self.normal) * ufl.avg(averaged) * self.dS + wall * ufl.dot(
            gradient, self.normal
        ) * averaged * self.on_wall(None if closed else "neumann")

    def spreading(self) -> Any:
        """Half the curvature of a wave front from the centre, in the condition of an open wall."""
        x = ufl.SpatialCoordinate(self.space.distributed)
        facing = ufl.max_value(ufl.dot(x, self.normal), 0)
        half = self.constant(self.space.wall.is_open * (self.space.mesh.dimension - 1) / 2)
        return half * facing / ufl.max_value(ufl.dot(x, x), 0.25)

    def leak(self, u: Any) -> Any:
        """d_n u + spreading u, which on an open wall balances sqrt(a) u_t."""
        return ufl.dot(ufl.grad(u), self.normal) + self.spreading() * u

    def leak_squared(self, kind: Kind) -> Any:
        """int_wall leak(u) leak(v) / a."""
        return (
            self.leak(self.u)
            * self.leak(self.v)
            / self.medium.squared_slowness
            * self.on_wall(kind)
        )

    def leak_against_mass(self, kind: Kind) -> Any:
        """int_wall leak(u) v / sqrt(a)."""
        return (
            self.leak(self.u) * self.v / ufl.sqrt(self.medium.squared_slowness) * self.on_wall(kind)
        )

    def wall_mass(self, kind: Kind | None = None) -> Any:
        """int_wall u v."""
        return self.u * self.v * self.on_wall(kind)


def _distinct(*functions: Any) -> list[Any]:
    """Copies: a form's compiled code depends on which of its functions are the same object."""
    return [function.copy() for function in functions]
