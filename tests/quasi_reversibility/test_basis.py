import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.polynomial.legendre import leggauss

import femqr
from femqr.quasi_reversibility.basis import windowed_projection

NAMES = ["klibanov", "legendre", "trigonometric"]


def gauss(duration, count=300):
    """Newton's method polishes NumPy's points, whose own error would otherwise be measured."""
    x = leggauss(count)[0].astype(np.longdouble)
    for _ in range(3):
        low, high = np.ones_like(x), x
        for n in range(2, count + 1):
            low, high = high, ((2 * n - 1) * x * high - (n - 1) * low) / n
        slope = count * (x * high - low) / (x**2 - 1)
        x = x - high / slope
    weights = duration / ((1 - x**2) * slope**2)
    return ((x + 1) * duration / 2).astype(float), weights.astype(float)


@settings(max_examples=25)
@given(st.sampled_from(NAMES), st.integers(1, 150), st.floats(0.05, 200))
@example("klibanov", 150, 2.0)
@example("klibanov", 150, 4.0)
def test_bases_are_orthonormal(name, modes, duration):
    times, weights = gauss(duration)
    values = femqr.time_basis(name, modes, duration).values(times)
    assert abs((values.T * weights) @ values - np.eye(modes)).max() < 1e-12


def test_klibanovs_basis_is_gram_schmidt_on_its_definition():
    t, w = gauss(2.0)
    q, r = np.linalg.qr(np.sqrt(w)[:, None] * t[:, None] ** np.arange(6) * np.exp(t)[:, None])
    expected = q * np.sign(np.diag(r)) / np.sqrt(w)[:, None]
    np.testing.assert_allclose(femqr.time_basis("klibanov", 6, 2).values(t), expected, atol=1e-9)


@pytest.mark.parametrize("name", NAMES)
def test_the_derivative_matrix_differentiates(name):
    basis, t, step = femqr.time_basis(name, 21, 3), np.linspace(0.1, 2.9, 30), 1e-5
    differences = (basis.values(t + step) - basis.values(t - step)) / (2 * step)
    np.testing.assert_allclose(basis.values(t) @ basis.derivative, differences, atol=1e-5)


def test_klibanovs_derivative_matrix_is_triangular_with_a_unit_diagonal():
    derivative = femqr.time_basis("klibanov", 35, 2).derivative
    np.testing.assert_allclose(np.tril(derivative), np.eye(35), atol=1e-12)


@settings(max_examples=15)
@given(st.floats(0, 0.45), st.integers(0, 100))
def test_uneven_samples_are_projected_accurately(jitter, seed):
    times = np.linspace(0, 2, 201)
    times[1:-1] += jitter * 0.01 * np.random.default_rng(seed).uniform(-1, 1, 199)
    basis, (t, w) = femqr.time_basis("klibanov", 35, 2), gauss(2.0)
    exact = (np.cos(20 * t + 1) * w) @ basis.values(t)
    assert abs(basis.project(times, np.cos(20 * times + 1)) - exact).max() < 1e-5


def test_nearly_repeated_samples_do_not_amplify_noise():
    times = np.sort(np.r_[np.linspace(0, 2, 60), np.linspace(0, 2, 60)[1:-1] + 1e-7])
    noise = np.random.default_rng(0).normal(size=len(times))
    assert np.linalg.norm(femqr.time_basis("klibanov", 20, 2).project(times, noise)) < 2


def test_the_windowed_projection_of_a_basis_function_is_a_column_of_the_overlap():
    basis, times = femqr.time_basis("klibanov", 12, 2), np.linspace(0, 2, 401)
    projection, overlap = windowed_projection(basis, times, np.cos)
    np.testing.assert_allclose(basis.values(times).T @ projection, overlap, atol=1e-8)


@pytest.mark.parametrize("arguments", [("fourier", 5, 1), ("legendre", 151, 1), ("legendre", 5, 0)])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(femqr.InputError):
        femqr.time_basis(*arguments)
