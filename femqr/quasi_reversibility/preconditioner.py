"""The spectral preconditioner: the Hessian's inverse, were the sensors spread over the domain.

On an eigenfunction of M^-1 K with eigenvalue x, that Hessian is w Q(x), where

    Q(x) = (x + S)^T (x + S) + E = (x + G)^H (x + G),    G = W diag(z) W^-1,

so its inverse takes two solves with K + z M for each of the N shifts z. If K is symmetric and no
waves leave, partial fractions need only one:

    Q(x)^-1 = Re V diag(1 / (x + z)) V^T
"""

import numpy as np
from numpy.polynomial.legendre import leggauss

from femqr.fem.space import Space
from femqr.quasi_reversibility.basis import TimeBasis
from femqr.quasi_reversibility.functional import Functional
from femqr.quasi_reversibility.kronecker import KroneckerSum, Term
from femqr.quasi_reversibility.shifted import Helmholtz, ShiftedSolver
from femqr.runtime.parallel import on_root

_SPREAD = (0.4, 0.4, 0.13)  # of the misfit's weight per volume, in 1D to 3D; less lifts eigenvalues
_AGAINST_DRIFT = 2.3  # the least weight of that stand-in, for each unit of |drift|^2
_ROUNDING = 2.0**-24  # of the factors
_SPOILT = 0.5  # the most that the bound on the fractions' error may be; they fail from about 10 on
_ROWS_IN_CACHE = 512


class SpectralPreconditioner:
    """An approximate inverse of the Hessian, by one or two scalar solves for each of N shifts.

    Making and applying it are collective.
    """

    def __init__(self, functional: Functional, matrices: Helmholtz) -> None:
        comm = functional.forms.space.comm
        weights, d = functional.weights, functional.basis.derivative
        wave, extra = d @ d + functional.mean_rate * d, _stand_in(functional)
        # The regularisation adds e x^2 to Q; completing the square restores its form.
        e = weights.regularization / weights.residual
        extra = (extra + e / (1 + e) * wave.T @ wave) / (1 + e)
        shifts, vectors = on_root(comm, lambda: spectral_factor(wave / (1 + e), extra))

        self._middle: KroneckerSum | None = None
        self.solver = ShiftedSolver(comm, matrices, shifts)
        weight, fractions = weights.residual * (1 + e), None
        if matrices.symmetric and matrices.wall is None:
            largest = (matrices.stiffness.getDiagonal() / matrices.mass.getDiagonal()).max()[1]
            fractions = on_root(comm, lambda: partial_fractions(shifts, vectors, largest))
        if fractions is not None:
            self._into = self._in_slots(fractions) / weight
            self._back = self._in_slots(fractions.conj())
            return
        self._into = self._back = self._in_slots(vectors.conj())
        inverse, slots = np.linalg.inv(vectors), np.r_[self.solver.real, self.solver.imaginary]
        gram, middle = inverse @ inverse.conj().T / weight, np.zeros((self.solver.width,) * 2)
        middle[np.ix_(slots, slots)] = np.block([[gram.real, -gram.imag], [gram.imag, gram.real]])
        self._middle = KroneckerSum(comm, [Term(matrices.mass, middle)])

    def _in_slots(self, vectors: np.ndarray) -> np.ndarray:
        """A complex column for each shift, as real ones in the solver's order."""
        real = np.zeros((len(vectors), self.solver.width))
        real[:, self.solver.real], real[:, self.solver.imaginary] = vectors.real, vectors.imag
        return real

    def apply(self, block: np.ndarray, out: np.ndarray) -> None:
        """Put the product into `out`; both are this rank's contiguous rows x frames x modes."""
        parts = self.solver.parts(block.shape[1])
        for part in parts:
            np.matmul(_flat(block[part.rows]), self._into[:, part.columns], out=_flat(part.values))
        if self._middle is not None:
            self.solver.solve(adjoint=True)
            self._middle.apply_to_parts(parts, parts)
        self.solver.solve(adjoint=False)
        for start in range(0, len(out), _ROWS_IN_CACHE):
            out[start : start + _ROWS_IN_CACHE] = 0
            for part in parts:
                first = max(start, part.rows.start)
                count = max(min(start + _ROWS_IN_CACHE, part.rows.stop) - first, 0)
                values = part.values[first - part.rows.start :][:count]
                _flat(out[first : first + count])[:] += (
                    _flat(values) @ self._back[:, part.columns].T
                )


def _flat(block: np.ndarray) -> np.ndarray:
    return block.reshape(block.shape[0] * block.shape[1], block.shape[2])


def _stand_in(functional: Functional) -> np.ndarray:
    """E: the terms of the Hessian, over w, that (x + S)^T (x + S) leaves out."""
    weights, basis = functional.weights, functional.basis
    density = functional.sensors.areas.sum() / functional.forms.medium.weights.sum()
    seen = 1 + basis.frequencies**2 if functional.sensors.flux else functional.weighting
    # E acts like a damping, which must outweigh the growth of waves that travel against the drift.
    drift = np.square(functional.forms.medium.samples.drift).sum(axis=-1).max()
    spread = _SPREAD[functional.forms.space.mesh.dimension - 1] * density / weights.residual * seen
    misfit = np.diag(np.maximum(spread, _AGAINST_DRIFT * drift * (1 + basis.frequencies**2)))
    rest = weights.rest * np.outer(functional.slope, functional.slope)
    return rest + misfit + _locking(basis, functional.forms.space)


def _locking(basis: TimeBasis, space: Space) -> np.ndarray:
    """What the interior penalty charges a wave that the mesh barely resolves, and K does not.

    That is a share of |u_tt|^2 which grows with k h / p, as fitted to the eigenvectors of K. It
    matters most near the ends of the record, where polynomials oscillate fastest. The fourth
    derivative stands for u_tt at the fastest local frequency, and spares slower waves.
    """
    x, gauss = leggauss(basis.modes + 20)
    band, p = 2 * basis.modes / basis.duration, space.degree
    fastest = band / np.sqrt(1 - x**2)
    coarseness = fastest * np.average(space.mesh.sizes, weights=space.mesh.volumes) / p
    share = 1 / ((1.47 / coarseness) ** (2 * p - 2) / 0.15 + 9 / coarseness**2 + 0.4)
    fourth = basis.values((x + 1) * basis.duration / 2) @ np.linalg.matrix_power(
        basis.derivative, 4
    )
    return (fourth.T * (gauss * basis.duration / 2 * share / fastest**4)) @ fourth


def spectral_factor(wave: np.ndarray, extra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """z, with Im z > 0, and W for S = `wave` and a positive definite E = `extra`."""
    modes, identity = len(wave), np.eye(len(wave))
    # Rounding can put a pair of eigenvalues on the real axis; a larger E parts them.
    for floor in (0, *np.logspace(-24, 0, 13)):
        raised = extra + floor * (wave**2).sum() * identity
        values, vectors = np.linalg.eig(np.block([[-wave, identity], [-raised, -wave.T]]))
        below = np.flatnonzero(values.imag < 0)
        if len(below) == modes:
            below = below[np.argsort(abs(values[below]))]
            return -values[below], vectors[:modes, below] / np.linalg.norm(
                vectors[:modes, below], axis=0
            )
    raise ArithmeticError("the preconditioner's matrix polynomial has no spectral factor")


def partial_fractions(shifts: np.ndarray, vectors: np.ndarray, largest: float) -> np.ndarray | None:
    """V, from z and W; or None if rounding would spoil it for eigenvalues up to `largest`.

    The fractions fall like 1 / x and their sum like 1 / x^2, so they magnify errors in the solves.
    """
    inverse = np.linalg.inv(vectors)
    residues = inverse @ inverse.conj().T / (shifts.conj() - shifts[:, None]) @ vectors.conj().T
    fractions = vectors * np.sqrt(2 * (residues * vectors.conj().T).sum(axis=1))
    for x in (0, largest):
        factor, poles = vectors * (x + shifts) @ inverse, x + shifts
        error = factor @ (fractions / poles @ fractions.T).real @ factor.conj().T - np.eye(
            len(poles)
        )
        rounding = _ROUNDING * largest * np.linalg.norm(factor @ fractions / poles, 2) ** 2
        if np.linalg.norm(error, 2) + rounding > _SPOILT:
            return None
    return fractions
