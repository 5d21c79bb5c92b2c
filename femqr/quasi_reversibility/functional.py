"""The quasi-reversibility functional, as the Kronecker terms of its Hessian.

R(U) = L U - a D^2 U - d D U
J(U) = w int |R(U)|^2 / s                                     residual
     + w mu int a (Psi'(0) . U)^2                             rest
     + sum_s area_s |Omega (X Obs U(x_s) - f_s)|^2            misfit
     + beta int_wall |leak(U) / sqrt(a) + b D U|^2            outflow, where waves leave
     + epsilon |U|^2_H2                                       regularisation
"""

from typing import Any

import numpy as np
from petsc4py import PETSc

from femqr.fem.forms import Forms
from femqr.fem.matrices import Matrices
from femqr.fem.observation import Observation
from femqr.geometry.corners import at_inward_corners
from femqr.problem.wall import Wall
from femqr.quasi_reversibility.basis import TimeBasis, windowed_projection
from femqr.quasi_reversibility.kronecker import Term
from femqr.quasi_reversibility.shifted import Helmholtz
from femqr.quasi_reversibility.weights import Weights
from femqr.quasi_reversibility.window import Window

_AT_CORNERS = 1e-3  # the residual's weight in cells at a re-entrant corner, where u is not in H2


class Functional:
    """Gives the Hessian and the right-hand side of J.

    Collective. `weighting` is Omega^2, `overlap` X, `initial` Psi(0) and `slope` Psi'(0).
    `admittances` has b for each kind of wall through which waves leave: 1 for an open one.
    """

    def __init__(
        self,
        forms: Forms,
        basis: TimeBasis,
        sensors: Observation,
        times: np.ndarray,
        weights: Weights,
        sample_weights: np.ndarray | None = None,
    ) -> None:
        self.forms, self.basis, self.sensors, self.weights = forms, basis, sensors, weights
        medium, wall = forms.medium, Wall.named(forms.space.wall.kinds)
        pairs = zip(wall.kinds, (wall.admittance + wall.open).tolist(), strict=True)
        self.admittances = {kind: b for kind, b in pairs if b}
        given = np.ones(len(times)) if sample_weights is None else sample_weights
        band = 2 * basis.modes / basis.duration
        self.window = Window(times, given, basis.duration, weights.fade, band)
        self._projection = np.zeros((len(times), basis.modes))
        self._projection[given > 0], self.overlap = windowed_projection(
            basis, times[given > 0], self.window
        )
        self.weighting = 1 + basis.frequencies**2 * (not sensors.flux and weights.balanced)
        self.initial = basis.values([0])[0]
        self.slope = self.initial @ basis.derivative

        rates = medium.samples.damping / medium.samples.squared_slowness
        self.mean_rate = float(np.average(rates, weights=medium.weights))
        self._cornered = at_inward_corners(forms.space.mesh)
        self._uniform_rate = forms.space.comm.bcast(np.ptp(rates) <= 1e-12 * abs(self.mean_rate))

    def assemble(self) -> tuple[list[Term], Helmholtz]:
        """The terms that sum to the Hessian, and the preconditioner's scalar matrices."""
        matrices = Matrices(self.forms)
        (inertial, *others), cross = self._residual(matrices)
        inertial = Term(inertial.space, inertial.time + self._rest())
        terms = [inertial, *others, self._misfit(), *self._outflow(matrices)]
        return terms, self._helmholtz(matrices, inertial.space, cross)

    def right_hand_side(self, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For scaled traces (frames x sensors x samples), this rank's block, and each J(0)."""
        projected = traces @ self._projection
        block = self.sensors.adjoint(
            ((projected * self.weighting) @ self.overlap).transpose(1, 0, 2)
        )
        return block, projected**2 @ self.weighting @ self.sensors.areas

    def observed_energy(self, observed: np.ndarray) -> np.ndarray:
        """The misfit's part of U . A U for each frame, from Obs U (frames x sensors x modes)."""
        return (observed @ self.overlap) ** 2 @ self.weighting @ self.sensors.areas

    def _residual(self, matrices: Matrices) -> tuple[list[Term], Any]:
        """The residual with the regularisation, from the term of a^2 on; and the matrix of a L."""
        medium, w = self.forms.medium, self.weights.residual
        a, d = medium.squared_slowness, self.basis.derivative
        s = a if self.weights.balanced else medium.one
        if self._cornered.any():
            s = medium.times(s, np.where(self._cornered, 1 / _AT_CORNERS, 1))
        # R(U) = L U - sum of factor (x) time.
        parts = [(a, d @ d), (medium.damping, d)]
        if self._uniform_rate:
            parts = [(a, d @ d + self.mean_rate * d)]
        pairs = [(i, j) for i in range(len(parts)) for j in range(i + 1)]
        squared = matrices.elliptic_squared(s, self.weights.regularization / w)
        masses = [matrices.mass(parts[i][0], parts[j][0], s) for i, j in pairs]
        crosses = [matrices.elliptic_against_mass(factor, s) for factor, _ in parts]

        terms = []
        for mass, (i, j) in zip(masses, pairs, strict=True):
            product = parts[i][1].T @ parts[j][1]
            terms.append(Term(mass, w * (product if i == j else product + product.T)))
        for cross, (_, time) in zip(crosses, parts, strict=True):
            terms += _with_transpose(cross, -w * time.T)
        return [*terms, Term(squared, w * np.eye(len(d)))], crosses[0]

    def _rest(self) -> np.ndarray:
        """The time factor, beside the mass matrix, that holds u_t(x, 0) at zero."""
        return self.weights.residual * self.weights.rest * np.outer(self.slope, self.slope)

    def _misfit(self) -> Term:
        return Term(self.sensors.gram(), self.overlap * self.weighting @ self.overlap)

    def _outflow(self, matrices: Matrices) -> list[Term]:
        beta, terms = self.weights.outflow, []
        for kind, admittance in self.admittances.items():
            d = admittance * self.basis.derivative
            squared, cross, mass = matrices.outflow(kind)
            terms += [
                Term(squared, beta * np.eye(len(d))),
                *_with_transpose(cross, beta * d.T),
                Term(mass, beta * d.T @ d),
            ]
        return terms

    def _helmholtz(self, matrices: Matrices, mass: Any, cross: Any) -> Helmholtz:
        """The Galerkin matrices of -L, a and an open wall, from the residual's where they agree."""
        medium, a = self.forms.medium, self.forms.medium.squared_slowness
        agree = self.weights.balanced and not self._cornered.any()
        if not agree:
            mass = matrices.mass(a, a, a)
        if not agree or self.admittances:
            cross = matrices.elliptic_against_mass(a, a, closed=True)
        wall = matrices.wall_mass(self.admittances) if self.admittances else None
        return Helmholtz(-cross, mass, wall, not medium.samples.drift.any())


def _with_transpose(space: Any, time: np.ndarray) -> list[Term]:
    return [Term(space, time), Term(space.transpose(PETSc.Mat()), time.T)]
