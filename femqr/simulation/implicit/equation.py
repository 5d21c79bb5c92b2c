"""The wave equation after discretisation in space.

    M u'' + C u' + K u + sum of N_m w_m = 0

The memories w_m belong to a perfectly matched layer. With s for d/dt, the layer stretches some
axes by S = 1 + rate / s. Each term of the weak form then gains a power of S, and each power is a
sum of s^-j, or holds 1 / (s + rate): the memories are u under those operators.
"""

import math
from dataclasses import dataclass
from typing import Any

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from femqr.fem.coefficients import DiscreteMedium
from femqr.fem.compilation import precompile
from femqr.fem.forms import Forms
from femqr.fem.space import Space


@dataclass(frozen=True)
class Memory:
    """N, for the w with w' + rate w = row `parent` of the state (u, u', w_1, w_2, ...)."""

    matrix: Any
    rate: float
    parent: int


class ImplicitEquation:
    """The sparse matrices of the equation, ready for implicit steps.

    Collective. `space` is unconstrained; with `fixed`, the wall's unknowns are left out here.
    `free` and `wall` are this rank's unknowns of the space. `stretched` is cells x axes.
    """

    def __init__(
        self,
        space: Space,
        medium: DiscreteMedium,
        fixed: bool,
        stretched: np.ndarray | None = None,
        rate: float = 0.0,
    ) -> None:
        self.space, self._medium, self._forms = space, medium, Forms(space, medium)
        dimension = space.mesh.dimension
        self._by_cell = dolfinx.fem.functionspace(space.distributed, ("DG", 0))
        self._weights = [dolfinx.fem.Function(self._by_cell) for _ in range(1 + 2 * dimension)]
        precompile([self._mass_form(medium.one), self._elliptic_form()])
        self.symmetric = not medium.samples.drift.any()
        on_wall = space.wall_dofs() if fixed else np.zeros(0, int)
        self.wall = np.sort(on_wall[on_wall < space.local_size])
        self.free = np.setdiff1d(np.arange(space.local_size), self.wall)
        self._fixed, self._rate = fixed, rate

        axes = np.zeros((len(space.mesh.cells), dimension), int)
        axes += 0 if stretched is None else stretched
        # The powers of S beside u v, beside each d_i u d_i v, and beside each b_i d_i u v.
        count = axes.sum(axis=1, keepdims=True)
        self._powers = np.hstack([count, count - 2 * axes, count - axes]).T
        self._whole = [self._beside(power) for power in (2, 1, 0)]
        self.mass, self.damping, self.stiffness = (
            self.block(matrix, self.free, self.free) for matrix in self._whole
        )
        self.memories = []
        if stretched is not None:
            self.memories = [
                Memory(self._beside(-j), 0.0, 0 if j == 1 else j) for j in range(1, dimension + 1)
            ]
            fading = self._assemble(self._elliptic_form(), -rate * (self._powers < 0))
            self.memories.append(Memory(fading, rate, 0))

    def plain_mass(self) -> Any:
        """int u v, on the free unknowns."""
        whole = self._assemble(self._mass_form(self._medium.one), np.ones(self._powers.shape))
        return self.block(whole, self.free, self.free)

    def wall_rows(self) -> list[Any]:
        """The rows of M, C and K that a fixed wall leaves out."""
        return [self.block(matrix, self.wall, self.free) for matrix in self._whole]

    def wall_mass(self) -> Any:
        """int_wall u v, on the unknowns of a fixed wall."""
        return self.block(self.space.matrix(self._forms.wall_mass()), self.wall, self.wall)

    def block(self, matrix: Any, rows: np.ndarray, columns: np.ndarray) -> Any:
        """The part of a matrix in some of this rank's rows, and of every rank's columns."""
        if not self._fixed:
            return matrix
        starts = matrix.getOwnershipRange()[0], matrix.getOwnershipRangeColumn()[0]
        sets = [
            PETSc.IS().createGeneral((start + local).astype(PETSc.IntType), comm=self.space.comm)
            for start, local in zip(starts, (rows, columns), strict=True)
        ]
        return matrix.createSubMatrix(*sets)

    def _beside(self, power: int) -> Any:
        """The matrix that multiplies s^power."""
        medium = self._medium
        matrix = self._assemble(
            self._mass_form(medium.squared_slowness), self._expansion(2 - power)
        )
        others = [(self._elliptic_form(), self._expansion(-power))]
        if medium.samples.damping.any():
            others.append((self._mass_form(medium.damping), self._expansion(1 - power)))
        for form, weights in others:
            if weights.any():
                matrix.axpy(1, self._assemble(form, weights), matrix.Structure.SAME)
        return matrix

    def _expansion(self, j: int) -> np.ndarray:
        """The coefficient of s^-j in each power of S."""
        binomials = np.array([math.comb(n, j) if j >= 0 else 0 for n in range(4)])
        return binomials[self._powers.clip(0)] * self._rate ** max(j, 0)

    def _mass_form(self, coefficient: Any) -> Any:
        forms = self._forms
        return self._weights[0] * coefficient * forms.u * forms.v * forms.dx

    def _elliptic_form(self) -> Any:
        """The weak form of -L, with a weight on each of its terms."""
        u, v, medium = self._forms.u, self._forms.v, self._medium
        dimension = self.space.mesh.dimension
        integrand = -self._weights[0] * medium.potential * u * v
        for i in range(dimension):
            diffusion, drift = self._weights[1 + i], self._weights[1 + dimension + i]
            integrand += ufl.grad(u)[i] * (diffusion * ufl.grad(v)[i] - drift * medium.drift[i] * v)
        return integrand * self._forms.dx

    def _assemble(self, form: Any, weights: np.ndarray) -> Any:
        for function, values in zip(self._weights, weights, strict=True):
            function.x.array[self._by_cell.dofmap.list[:, 0]] = values[self.space.cells]
        return self.space.matrix(form)
