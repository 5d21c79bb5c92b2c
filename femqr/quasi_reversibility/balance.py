"""Whether the recovered wave keeps the balances of energy that the stated model demands.

The wave equation holds only in the mean square, so a leaking wall or a wrong speed hardly shows in
the misfit of the traces: the wave simply fades, or runs at its own pace. But the residual then
follows u_t or u all along, which the error of the discretisation does not.
"""

import math

import numpy as np
from petsc4py import PETSc

from femqr.quasi_reversibility.functional import Functional
from femqr.quasi_reversibility.shifted import Helmholtz

_TIMES = 4  # for each mode


class Balance:
    """Collective. `acceleration` and `departure` take the `products` of one frame's modes."""

    def __init__(self, functional: Functional, matrices: Helmholtz) -> None:
        self._comm, basis = functional.forms.space.comm, functional.basis
        self._matrices = matrices.mass.copy(), matrices.stiffness.copy()
        self._is_closed = not functional.admittances and matrices.symmetric
        samples = functional.forms.medium.samples
        rates = samples.damping / samples.squared_slowness
        self._rates, self._derivative = (rates.min(), rates.max()), basis.derivative
        self._duration = basis.duration - functional.weights.fade
        shares = np.linspace(0, 1, _TIMES * basis.modes)
        values = basis.values(self._duration * shares)
        self._overlap = values.T * np.sin(math.pi * shares) ** 2 @ values

    def products(self, modes: np.ndarray) -> np.ndarray:
        """U^T M U and U^T K U, from this rank's rows of U."""
        modes = np.asfortranarray(modes)
        block = PETSc.Mat().createDense(
            ((len(modes), None), (None, modes.shape[1])), array=modes, comm=self._comm
        )
        found = []
        for matrix in self._matrices:
            product = matrix.matMult(block)
            found.append(modes.T @ product.getDenseArray())
            product.destroy()
        block.destroy()
        return np.asarray(self._comm.allreduce(np.array(found)))

    def acceleration(self, products: np.ndarray) -> float:
        """The integral of a u_tt^2."""
        twice = self._derivative @ self._derivative
        return float(np.sum(products[0] * (twice.T @ twice)))

    def departure(self, products: np.ndarray) -> tuple[float, float]:
        """How many nepers the wave loses beyond the model's in the record, and radians it lags."""
        (mass, stiffness), d, once = products, self._derivative, np.eye(len(self._derivative))

        def mean(matrix: np.ndarray, first: np.ndarray, second: np.ndarray) -> float:
            return float(np.sum(matrix * (first.T @ self._overlap @ second)))

        kinetic, potential = mean(mass, d, d), mean(stiffness, once, once)
        if not self._is_closed or min(kinetic, potential) <= 0:
            return 0.0, 0.0
        rate = -(mean(mass, d @ d, d) + mean(stiffness, once, d)) / kinetic
        stated = float(np.clip(rate, *self._rates))
        slowness = (mean(mass, d @ d + stated * d, once) + potential) / potential / 2
        frequency = math.sqrt(mean(stiffness, d, d) / kinetic)
        return (rate - stated) * self._duration / 2, slowness * frequency * self._duration
