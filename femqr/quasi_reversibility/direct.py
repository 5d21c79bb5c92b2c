"""The Hessian assembled and factored by MUMPS, for small problems and as a cross-check."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from petsc4py import PETSc

from femqr.fem.mumps import mumps
from femqr.quasi_reversibility.kronecker import Term


class DirectSolver:
    """The whole Hessian, factored by MUMPS.

    Collective. As a preconditioner it leaves conjugate gradients a step or two of refinement.
    """

    def __init__(self, terms: Sequence[Term]) -> None:
        matrix = assembled(terms)
        self._given, self._found = matrix.createVecs()
        self._factors = mumps(matrix, "cholesky")

    def apply(self, block: np.ndarray, out: np.ndarray) -> None:
        for frame in range(block.shape[1]):
            self._given.array[:] = block[:, frame].ravel()
            self._factors.apply(self._given, self._found)
            out[:, frame] = self._found.array_r.reshape(-1, block.shape[2])


def assembled(terms: Sequence[Term]) -> Any:
    """Collective: the sum as one PETSc matrix, with the modes of an unknown adjacent."""
    from scipy import sparse

    shape = terms[0].space.getLocalSize()[0], terms[0].space.size[1]
    modes = len(terms[0].time)
    total = sparse.csr_array((shape[0] * modes, shape[1] * modes))
    for term in terms:
        space = sparse.csr_array(term.space.getValuesCSR()[::-1], shape=shape)
        total += sparse.kron(space, sparse.csr_array(term.time), format="csr")
    total.sort_indices()
    csr = (total.indptr.astype(PETSc.IntType), total.indices.astype(PETSc.IntType), total.data)
    return PETSc.Mat().createAIJ((total.shape, total.shape), csr=csr, comm=terms[0].space.comm)
