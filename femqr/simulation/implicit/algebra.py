"""PETSc's products and factorisations, on this rank's part of real or complex arrays."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from femqr.fem.mumps import mumps


def multiply(matrix: Any, vector: np.ndarray) -> np.ndarray:
    """Collective: a real matrix times a vector."""
    if np.iscomplexobj(vector):
        return multiply(matrix, vector.real) + 1j * multiply(matrix, vector.imag)
    given, found = matrix.getAttr("vectors") or matrix.createVecs()
    matrix.setAttr("vectors", (given, found))
    given.array[:] = vector
    matrix.mult(given, found)
    return np.array(found.array_r)


class Factors:
    """Collective: the inverse of a sum of real matrices of one pattern, each times a number.

    If any number is complex, A + i B is factored as the real [[A, B], [B, -A]].
    """

    def __init__(self, terms: list[tuple[complex, Any]], symmetric: bool) -> None:
        self._complex = any(isinstance(number, complex) for number, _ in terms)
        matrix = _sum([(number.real, part) for number, part in terms])
        if self._complex:
            imaginary = _sum([(number.imag, part) for number, part in terms])
            blocks = [[matrix, imaginary], [imaginary, -matrix]]
            matrix = PETSc.Mat().createNest(blocks, comm=matrix.comm).convert("aij")
        self._solver = mumps(matrix, "cholesky" if symmetric else "lu")
        self._given, self._found = matrix.createVecs()

    def solve(self, vector: np.ndarray) -> np.ndarray:
        self._given.array[:] = np.r_[vector.real, vector.imag] if self._complex else vector
        self._solver.apply(self._given, self._found)
        found = np.array(self._found.array_r)
        return found[: len(vector)] - 1j * found[len(vector) :] if self._complex else found


def _sum(terms: list[tuple[float, Any]]) -> Any:
    total = terms[0][1].duplicate()
    for number, matrix in terms:
        total.axpy(number, matrix, total.Structure.SAME)
    return total
