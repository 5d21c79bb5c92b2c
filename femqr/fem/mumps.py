"""Sparse factorisations that are spread over the ranks."""

from typing import Any

from petsc4py import PETSc


def mumps(matrix: Any, kind: str) -> Any:
    """Collective: a PETSc preconditioner that is the "lu" or "cholesky" factorisation."""
    solver = PETSc.PC().create(matrix.comm)
    solver.setOperators(matrix)
    solver.setType(kind)
    solver.setFactorSolverType("mumps")
    solver.setFactorSetUpSolverType()
    factor = solver.getFactorMatrix()
    factor.setMumpsIcntl(14, 60)  # room for delayed pivots, in per cent
    solver.setUp()
    if solver.getFailedReason():
        raise MemoryError(f"MUMPS failed with INFOG(1) = {factor.getMumpsInfog(1)}")
    return solver
