"""The quasi-reversibility functional, as the Kronecker terms of its Hessian.

    R(U) = L U - a D^2 U - d D U
    J(U) = w int |R(U)|^2 / s                                     residual
         + w mu int a (Psi'(0) . U)^2                             rest
         + sum_s area_s |Omega (X Obs U(x_s) - f_s)|^2            misfit
         + beta int_wall |leak(U) / sqrt(a) + D U|^2              outflow, on an open wall
         + epsilon |U|^2_H2                                       regularisation
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from petsc4py import PETSc

from femqr.basis import TimeBasis, windowed_projection
from femqr.fem.forms import Forms
from femqr.inverse.kronecker import Term
from femqr.inverse.sensors import Sensors
from femqr.problem.checks import Array


@dataclass(frozen=True)
class Weights:
    """w, mu, beta and epsilon, and the length of the window's fade.

    If `balanced`, s is a, and Omega makes pressure data count like a derivative; else both are 1.
    """

    residual: float
    rest: float
    outflow: float
    regularization: float
    fade: float
    balanced: bool


class Functional:
    """Collective. `terms` sum to the Hessian; `stiffness` and `mass` are K and M of -L and a."""

    def __init__(
        self, forms: Forms, basis: TimeBasis, sensors: Sensors, times: Array, weights: Weights
    ) -> None:
        self.forms, self.basis, self.sensors, self.weights = forms, basis, sensors, weights
        medium, self.wall = forms.medium, forms.space.wall
        self.projection, self.overlap = windowed_projection(basis, times, self.window)
        pressure = self.wall != "dirichlet"
        self.emphasis = 1 + basis.frequencies**2 * (pressure and weights.balanced)  # Omega^2
        self.initial = basis.values([0])[0]
        self.initial_slope = self.initial @ basis.derivative

        rates = medium.samples.damping / medium.samples.inertia
        self.mean_rate = float(np.average(rates, weights=medium.weights))
        self._uniform_rate = np.ptp(rates) <= 1e-12 * abs(self.mean_rate)
        self.has_drift = bool(medium.samples.drift.any())

        self.wave_terms = self._residual()
        self.terms = [*self.wave_terms, self._misfit(), *self._outflow()]
        first = self.terms[0]
        self.terms[0] = Term(first.space, first.time + self._rest())

    def window(self, times: Array) -> Array:
        """g(t): 1, then a quarter sine down to 0 at the end of the record."""
        left = (self.basis.duration - times) / max(self.weights.fade, 1e-300)
        return np.asarray(np.sin(np.pi / 2 * np.clip(left, 0, 1)))

    def right_hand_side(self, traces: Array) -> Array:
        """This rank's block, from scaled traces (frames x sensors x samples)."""
        projected = (traces @ self.projection * self.emphasis) @ self.overlap
        return self.sensors.spread(projected.transpose(1, 0, 2))

    def _residual(self) -> list[Term]:
        """The residual and the regularisation. The first term is the one with the mass matrix."""
        forms, medium, w = self.forms, self.forms.medium, self.weights.residual
        a, d = medium.inertia, self.basis.derivative
        s = a if self.weights.balanced else medium.one
        # R(U) = L U - sum of factor (x) time.
        parts = [(a, d @ d), (medium.damping, d)]
        if self._uniform_rate:
            parts = [(a, d @ d + self.mean_rate * d)]
        pairs = [(i, j) for i in range(len(parts)) for j in range(i + 1)]
        squared, *matrices = forms.space.matrices([
            forms.elliptic_squared(s, self.weights.regularization / w),
            *(forms.elliptic_against_mass(factor, s) for factor, _ in parts),
            *(forms.mass(parts[i][0], parts[j][0], s) for i, j in pairs),
        ])  # fmt: skip
        masses = matrices[len(parts) :]
        crosses = [_on_pattern(matrix, masses[0]) for matrix in matrices[: len(parts)]]
        self.mass, self.stiffness = masses[0], -crosses[0]
        if not self.weights.balanced:
            self.mass = forms.space.matrix(forms.mass(a, a, a))
            galerkin = forms.space.matrix(forms.elliptic_against_mass(a, a))
            self.stiffness = -_on_pattern(galerkin, self.mass)

        terms = []
        for mass, (i, j) in zip(masses, pairs, strict=True):
            product = parts[i][1].T @ parts[j][1]
            terms.append(Term(mass, w * (product if i == j else product + product.T)))
        for cross, (_, time) in zip(crosses, parts, strict=True):
            terms += _with_transpose(cross, -w * time.T)
        return [*terms, Term(squared, w * np.eye(len(d)))]

    def _rest(self) -> Array:
        """The time factor, beside the mass matrix, that holds u_t(x, 0) at zero."""
        weight = self.weights.residual * self.weights.rest
        return weight * np.outer(self.initial_slope, self.initial_slope)

    def _misfit(self) -> Term:
        return Term(self.sensors.gram(), self.overlap * self.emphasis @ self.overlap)

    def _outflow(self) -> list[Term]:
        if self.wall != "open":
            return []
        forms, beta, d = self.forms, self.weights.outflow, self.basis.derivative
        squared, cross, mass = forms.space.matrices(
            [forms.leak_squared(), forms.leak_against_mass(), forms.wall_mass()]
        )
        return [
            Term(squared, beta * np.eye(len(d))),
            *_with_transpose(cross, beta * d.T),
            Term(mass, beta * d.T @ d),
        ]


def _with_transpose(space: Any, time: Array) -> list[Term]:
    return [Term(space, time), Term(space.transpose(PETSc.Mat()), time.T)]


def _on_pattern(matrix: Any, pattern: Any) -> Any:
    """The matrix without the zeros that facet integrals leave between neighbouring cells."""
    narrow = pattern.duplicate()
    narrow.setOption(PETSc.Mat.Option.NEW_NONZERO_LOCATIONS, False)
    narrow.setValuesCSR(*matrix.getValuesCSR())
    narrow.assemble()
    matrix.destroy()
    return narrow
