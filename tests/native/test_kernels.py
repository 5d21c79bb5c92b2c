import numpy as np
import pytest
from scipy import sparse

from femqr.native.library import aligned_empty, call
from femqr.native.shifted_lu import LANES, Fronts, Pencil, ShiftedFactors


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize(("size", "density"), [(1, 1), (40, 0.02), (300, 0.03)])
def test_shifted_factors_solve_like_dense_ones(symmetric, size, density):
    random = np.random.default_rng(size)
    pattern = random.random((size, size)) < density
    pattern |= pattern.T | np.eye(size, dtype=bool)
    stiffness, skew = pattern * random.normal(size=(2, size, size))
    stiffness = stiffness + stiffness.T + (0 if symmetric else 0.2 * (skew - skew.T))
    mass, wall = np.eye(size) + 0.01 * pattern, np.diag(random.random(size))
    shifts = random.normal(size=6) + 1j * (1 + random.random(6))
    csr = sparse.csr_array(pattern)
    values = (stiffness[pattern], None if symmetric else stiffness.T[pattern])
    pencil = Pencil(csr.indptr.astype(np.int64), csr.indices, *values, mass[pattern], wall[pattern])
    factors = ShiftedFactors(pencil, Fronts(pencil, random.permutation(size)), shifts)

    for adjoint in (False, True):
        block = aligned_empty((size, 3, 2, 2, LANES))
        block[:] = random.normal(size=block.shape)
        given = (block[..., 0, :] + 1j * block[..., 1, :]).reshape(size, 3, -1)
        factors.solve(block, adjoint)
        found = (block[..., 0, :] + 1j * block[..., 1, :]).reshape(size, 3, -1)
        for i, z in enumerate(shifts):
            matrix = stiffness + z * mass + np.sqrt(z) * wall
            expected = np.linalg.solve(matrix.conj().T if adjoint else matrix, given[..., i])
            np.testing.assert_allclose(found[..., i], expected, atol=1e-4)


@pytest.mark.parametrize("vectors", [1, 4, 5, 13])
def test_the_block_product_is_the_matrix_product(vectors):
    random = np.random.default_rng(vectors)
    matrix = sparse.random_array((30, 20), density=0.2, format="csr", rng=random)
    block, out = random.normal(size=(20, 2, 8 * vectors)), np.empty((30, 2, 8 * vectors))
    csr = (matrix.indptr.astype(np.int64), matrix.indices, matrix.data)
    call("block_product", 30, *csr, 2, vectors, block, out, vectors)
    np.testing.assert_allclose(out.reshape(30, -1), matrix @ block.reshape(20, -1), atol=1e-13)
