import numpy as np
import pytest
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from femqr.quasi_reversibility.kronecker import KroneckerSum, Term
from femqr.runtime.parallel import share


@pytest.mark.mpi
@pytest.mark.parametrize(("modes", "frames"), [(1, 1), (13, 3), (24, 1), (35, 2), (107, 1)])
def test_the_product_is_that_of_the_kronecker_matrix(modes, frames):
    comm, random, size = MPI.COMM_WORLD, np.random.default_rng(modes), 70
    local, terms, expected = share(size, comm.size, comm.rank), [], 0
    block = random.normal(size=(size, frames, modes))
    for density in (0.2, 0.0005, 0.05):
        space = sparse.random_array((size, size), density=density, format="csr", rng=random)
        time, rows = random.normal(size=(modes, modes)), space[local]
        sizes, csr = [(rows.shape[0], size)] * 2, (rows.indptr, rows.indices, rows.data)
        terms.append(Term(PETSc.Mat().createAIJ(sizes, csr=csr, comm=comm), time))
        expected += np.einsum("ij,jfm->ifm", space.toarray(), block @ time.T)
    found = np.empty_like(block[local])
    KroneckerSum(comm, terms).apply(block[local], found)
    np.testing.assert_allclose(found, expected[local], atol=1e-11)
