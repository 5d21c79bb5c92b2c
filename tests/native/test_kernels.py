import numpy as np
import pytest
from scipy import sparse

from femqr.native.kernels import aligned_empty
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
        block = aligned_empty((size, 7, 2, 2, LANES))
        block[:] = random.normal(size=block.shape)
        given = (block[..., 0, :] + 1j * block[..., 1, :]).reshape(size, 7, -1)
        factors.solve(block, adjoint)
        found = (block[..., 0, :] + 1j * block[..., 1, :]).reshape(size, 7, -1)
        for i, z in enumerate(shifts):
            matrix = stiffness + z * mass + np.sqrt(z) * wall
            expected = np.linalg.solve(matrix.conj().T if adjoint else matrix, given[..., i])
            np.testing.assert_allclose(found[..., i], expected, atol=1e-4)
