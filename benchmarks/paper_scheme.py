"""Baseline: the paper's finite differences, weighted as in its matrix form, solved by MUMPS.

python paper_scheme.py CASE.toml [NODES MODES]
"""

import sys

import numpy as np
from differences import Square, print_result
from mpi4py import MPI
from scipy import sparse

import femqr

_EPSILON = 1e-12


def main(path: str, nodes: int = 81, modes: int = 35) -> None:
    from petsc4py import PETSc

    from femqr.fem.mumps import mumps

    square = Square(path, nodes)
    data, identity = square.data, sparse.eye_array(modes)
    basis = femqr.time_basis("klibanov", modes, data.times[-1])
    d, inside = sparse.csr_array(basis.derivative), sparse.diags_array(square.interior * 1.0)
    rows = square.step**2 * inside
    scalars = [rows @ square.elliptic, -rows * square.squared_slowness, -rows * square.damping]
    parts = list(zip(scalars, (identity, d @ d, d), strict=True))
    normal = sum(sparse.kron(a.T @ b, s.T @ t, "csr") for a, s in parts for b, t in parts)

    values, fluxes = square.values(data.points), square.fluxes(data.points)
    smoothness = [inside @ term for term in (inside, *square.gradient, square.laplace)]
    scalar = values.T @ values + fluxes.T @ fluxes + _EPSILON * sum(m.T @ m for m in smoothness)
    normal = sparse.csr_array(normal + sparse.kron(scalar, identity, "csr"))
    normal.sort_indices()
    csr = (normal.indptr.astype(PETSc.IntType), normal.indices.astype(PETSc.IntType), normal.data)
    matrix = PETSc.Mat().createAIJ(normal.shape, csr=csr, comm=MPI.COMM_SELF)
    del normal, csr

    given, found = matrix.createVecs()
    observed = fluxes if square.wall == "dirichlet" else values
    given.array[:] = (observed.T @ basis.project(data.times, data.values)).ravel()
    mumps(matrix, "cholesky").apply(given, found)
    source = np.reshape(found.array, (-1, modes)) @ basis.values([0])[0]
    print_result(relative_error=square.error(source))


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
