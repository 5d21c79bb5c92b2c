"""PETSc's conjugate gradients, on a shell matrix and a shell preconditioner."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from femqr.fem import petsc_options
from femqr.inverse.convergence import Convergence

type Operator = Callable[[np.ndarray, np.ndarray], None]

_SHARE_OF_MISFIT = 0.05  # what is left to gain is this small beside what cannot be fitted
_LOOSEST, _TIGHTEST = 1e-2, 2e-4  # bounds on the relative residual that the rule above asks for
_DRIFT = 1.5  # by this factor, rounding may lift the true residual above the one that PETSc tracks
_NEAR_ROUNDING = 1e-9  # below this tolerance, the tracked residual may fall and the true one not
_REASONS = PETSc.KSP.ConvergedReason


@dataclass(frozen=True, eq=False)
class ConjugateGradients:
    """Minimises J(U) = J(0) - 2 b . U + U . A U for each frame of a block, in one Krylov space.

    Without a `tolerance`, a frame is done when its residual in the preconditioned norm, which
    estimates what further steps could take from J, is small beside J: noise and the band limit
    leave the minimiser no more certain than that. PETSc's options override all of it.
    """

    comm: MPI.Intracomm
    hessian: Operator
    preconditioner: Operator
    tolerance: float | None
    max_iterations: int

    def solve(
        self, block: np.ndarray, at_zero: np.ndarray, on_step: Callable[[float], None]
    ) -> tuple[np.ndarray, Convergence]:
        """Collective. `on_step` gets the share of the way that is behind."""
        matrix = _Shell(self.hessian, block.shape)
        inverse = _Shell(self.preconditioner, block.shape)
        solution = np.zeros(block.shape)
        with ExitStack() as cleanup:

            def owned(made: Any) -> Any:
                cleanup.callback(made.destroy)
                return made

            sizes = (block.size, self.comm.allreduce(block.size))
            given, found = (
                owned(PETSc.Vec().createWithArray(array.reshape(-1), sizes, comm=self.comm))
                for array in (block, solution)
            )
            ksp = owned(PETSc.KSP().create(self.comm))
            ksp.setOperators(owned(PETSc.Mat().createPython((sizes, sizes), matrix, self.comm)))
            ksp.setType("cg")
            ksp.getPC().setType("python")
            ksp.getPC().setPythonContext(inverse)
            if not petsc_options.change_the_norm():
                ksp.setNormType(PETSc.KSP.NormType.NATURAL)
            ksp.setTolerances(self.tolerance or _TIGHTEST, max_it=self.max_iterations)
            petsc_options.apply(ksp)
            norms: list[float] = []
            ksp.setMonitor(lambda _, __, norm: norms.append(norm))
            own_rule = not petsc_options.change_the_iteration()
            if own_rule:
                test = _FrameTest(self, block, at_zero, solution, inverse, on_step)
                ksp.setConvergenceTest(test)
            else:
                goal = ksp.getTolerances()[0]
                ksp.setMonitor(lambda _, __, norm: on_step(_way(norm, norms[0], goal)))
            with petsc_options.blamed_for_errors():
                ksp.solve(given, found)
                if own_rule and (self.tolerance or _TIGHTEST) >= _NEAR_ROUNDING:
                    residual, met = norms[-1] / norms[0] if norms and norms[0] else 0.0, True
                else:
                    residual, met = _true_residual(ksp, given, found)
            reason = ksp.getConvergedReason()
            name = next((k for k, v in vars(_REASONS).items() if v == reason), str(reason))
            if reason > 0 and not met:
                name = f"{name}, which the true residual belies"
            converged = reason > 0 and met
            return solution, Convergence(ksp.getIterationNumber(), residual, converged, name)


def _true_residual(ksp: Any, given: Any, found: Any) -> tuple[float, bool]:
    """The relative residual, computed afresh, and whether it meets the tolerances.

    PETSc also reports convergence for methods and tests that never look at the residual.
    """
    residual, preconditioned = given.duplicate(), given.duplicate()

    def norm(vector: Any) -> float:
        if ksp.getNormType() == PETSc.KSP.NormType.UNPRECONDITIONED:
            return float(vector.norm())
        ksp.getPC().apply(vector, preconditioned)
        if ksp.getNormType() == PETSc.KSP.NormType.PRECONDITIONED:
            return float(preconditioned.norm())
        return math.sqrt(abs(vector.dot(preconditioned)))

    ksp.getOperators()[0].mult(found, residual)
    residual.aypx(-1, given)
    first, last = norm(given), norm(residual)
    residual.destroy()
    preconditioned.destroy()
    if first == 0:
        return 0.0, True
    relative, absolute = ksp.getTolerances()[:2]
    return last / first, last < first and last <= _DRIFT * max(relative * first, absolute)


def _way(norm: float, first: float, goal: float) -> float:
    """The share of the way to a relative residual of `goal` that is behind."""
    if min(norm, first) > 0 and 0 < goal < 1:
        return math.log(norm / first) / math.log(goal)
    return 1.0


class _Shell:
    """An operator on blocks as the context of a PETSc Mat or PC. It keeps its last arguments."""

    def __init__(self, operator: Operator, shape: tuple[int, ...]) -> None:
        self._operator, self._shape = operator, shape
        self.given = self.found = np.zeros(0)

    def mult(self, _: Any, given: Any, found: Any) -> None:
        self.given = given.array_r.reshape(self._shape)
        self.found = found.array.reshape(self._shape)
        self._operator(self.given, self.found)

    apply = mult


class _FrameTest:
    """A KSP convergence test that holds each frame to its own tolerance."""

    def __init__(
        self,
        solver: ConjugateGradients,
        block: np.ndarray,
        at_zero: np.ndarray,
        solution: np.ndarray,
        inverse: _Shell,
        on_step: Callable[[float], None],
    ) -> None:
        self._solver, self._inverse, self._on_step = solver, inverse, on_step
        self._block, self._at_zero, self._solution = block, at_zero, solution
        self._first, self._fewest = np.zeros(0), petsc_options.fewest_iterations()

    def __call__(self, _: Any, iteration: int, norm: float) -> int:
        if not math.isfinite(norm):
            return int(_REASONS.DIVERGED_NANORINF)
        r, z, u = self._inverse.given, self._inverse.found, self._solution
        squares, *gained = frame_products(self._solver.comm, (r, z), (self._block, u), (r, u))
        if iteration == 0:
            self._first = np.maximum(squares, 1e-300)
        left = np.sqrt(abs(squares) / self._first)
        misfit = np.sqrt(abs(self._at_zero - sum(gained)) / self._first)
        goal = self._solver.tolerance or np.clip(_SHARE_OF_MISFIT * misfit, _TIGHTEST, _LOOSEST)
        self._on_step(float((np.log(np.maximum(left, goal)) / np.log(goal)).min()))
        done = (left <= goal).all() and (iteration >= self._fewest or norm == 0)
        done = self._solver.comm.bcast(done)  # unlike processors round J(0) differently
        return int(_REASONS.CONVERGED_RTOL if done else _REASONS.ITERATING)


def frame_products(comm: MPI.Intracomm, *pairs: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Collective: the inner products (pairs x frames) of distributed blocks."""
    products = np.array([np.einsum("ifm,ifm->f", *pair) for pair in pairs])
    comm.Allreduce(MPI.IN_PLACE, products)
    return products
