import numpy as np
import pytest

from femqr.quasi_reversibility.basis import TimeBasis
from femqr.quasi_reversibility.preconditioner import spectral_factor


@pytest.mark.parametrize("name", ["klibanov", "legendre", "trigonometric"])
@pytest.mark.parametrize("modes", [2, 35, 150])
def test_the_spectral_factor_inverts_the_matrix_polynomial(name, modes):
    basis = TimeBasis(name, modes, 2)
    wave, scales = basis.derivative @ basis.derivative, np.sqrt(10 * (1 + basis.frequencies**2))
    shifts, vectors = spectral_factor(wave, np.diag(scales**2))
    assert (shifts.imag > 0).all()
    for x in (0, 30, modes**2, 1e6):
        # With Q = F^T F, F (x + G)^-1 has orthonormal columns.
        factor = np.vstack([x * np.eye(modes) + wave, np.diag(scales)])
        product = (factor @ vectors / (x + shifts)) @ np.linalg.inv(vectors)
        np.testing.assert_allclose(np.linalg.svd(product, compute_uv=False), 1, rtol=0.05)
