"""Sparse factorisations that are spread over the ranks."""

from typing import Any

from petsc4py import PETSc

from femqr.errors import InputError

# MUMPS's codes in INFOG(1).
_SINGULAR = (-6, -10)
_NO_MEMORY = (-5, -7, -13, -19)
_WORKSPACE_TOO_SMALL = (-8, -9, -11, -12, -14, -15, -17, -20)
_EXTRA_WORKSPACE = 60  # ICNTL(14), in per cent: room for delayed pivots


def mumps(matrix: Any, kind: str) -> Any:
    """Collective: a PETSc preconditioner that is the "lu" or "cholesky" factorisation."""
    solver = PETSc.PC().create(matrix.comm)
    solver.setOperators(matrix)
    solver.setType(kind)
    solver.setFactorSolverType("mumps")
    solver.setFactorSetUpSolverType()
    factor = solver.getFactorMatrix()
    factor.setMumpsIcntl(14, _EXTRA_WORKSPACE)
    solver.setUp()
    if solver.getFailedReason():
        raise _failure(factor.getMumpsInfog(1))
    return solver


def _failure(code: int) -> Exception:
    failure = f"MUMPS failed with INFOG(1) = {code}"
    cure = "check [medium] for extreme values, and raise regularization or change time_step"
    if code in _SINGULAR:
        return InputError(f"the problem's matrix is singular ({failure}); {cure}")
    if code in _WORKSPACE_TOO_SMALL:
        return InputError(
            f"the problem's matrix needs more pivoting than was planned for ({failure}); pass "
            f"-mat_mumps_icntl_14 {5 * _EXTRA_WORKSPACE}, or {cure}"
        )
    return MemoryError(failure) if code in _NO_MEMORY else RuntimeError(failure)
