"""The noise model and the solvers on small matrices, against dense algebra."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from scipy.optimize import nnls

import femqr
from femqr.inverse.least_squares import Stopping, least_squares
from femqr.inverse.operator import Operator
from femqr.inverse.pixels import Pixels
from femqr.inverse.prior import LinearFit
from femqr.inverse.slabs import Slabs
from femqr.inverse.statistics import Statistics
from femqr.noise.model import Noise, PickUp
from femqr.priors.from_traces import ProximalPrior
from femqr.signals.linear import Chain, Gather

CHANNELS, COEFFICIENTS = 6, 9
SEEDS = st.integers(0, 2**16)


class Dense(Operator):
    """A random matrix."""

    gain = None

    def __init__(self, random):
        pixels, comm = Pixels(np.array([[-1.0, -1], [1, 1]]), 0.5), MPI.COMM_SELF
        self.entries = random.normal(size=(CHANNELS * COEFFICIENTS, pixels.count))
        waves = SimpleNamespace(
            forward=lambda x: (self.entries @ x.ravel()).reshape(CHANNELS, -1).astype("f4"),
            adjoint=lambda y: (y.ravel() @ self.entries).reshape(pixels.shape).astype("f4"),
        )
        parts = Slabs(comm, pixels), Gather(comm, CHANNELS)
        super().__init__(*parts, np.ones(pixels.shape, bool), None, waves, None, Chain())


def random_noise(random, drifts=True, picks_up=True):
    """And its covariance."""
    spectrum, weights = random.uniform(0.5, 3, COEFFICIENTS), random.uniform(0.1, 1, CHANNELS)
    drift, rows = 3 * random.normal(size=(2, 2, COEFFICIENTS))
    pattern = random.normal(size=CHANNELS)
    covariance = np.kron(np.diag(1 / weights), np.diag(spectrum) + drifts * drift.T @ drift)
    covariance += picks_up * np.kron(np.outer(pattern, pattern), rows.T @ rows)
    pick_up = PickUp(pattern, rows) if picks_up else None
    return Noise(spectrum, weights, drift if drifts else None, pick_up), covariance


def problem(seed):
    random = np.random.default_rng(seed)
    operator, (noise, covariance) = Dense(random), random_noise(random)
    ones = np.ones(operator.pixels.shape, "f4")
    statistics = Statistics(operator.slabs, 4 * ones, 10 * ones, 1.0, False, None)
    data = random.normal(size=(CHANNELS, COEFFICIENTS)).astype("f4")
    # J is the squared norm of matrix @ image - target.
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    matrix = np.r_[whiten @ operator.entries, np.eye(ones.size) / 2]
    return (
        (operator, noise, statistics, data),
        matrix,
        np.r_[whiten @ data.ravel(), 0 * ones.ravel()],
    )


@settings(max_examples=30)
@given(SEEDS, st.booleans(), st.booleans())
def test_weighing_inverts_the_covariance(seed, drifts, picks_up):
    random = np.random.default_rng(seed)
    noise, covariance = random_noise(random, drifts, picks_up)
    residual = random.normal(size=(CHANNELS, COEFFICIENTS))
    exact = np.linalg.solve(covariance, residual.ravel())
    np.testing.assert_allclose(noise.weigh(residual).ravel(), exact, atol=1e-5)


@settings(max_examples=20)
@given(SEEDS)
def test_a_channel_without_weight_counts_for_nothing(seed):
    random = np.random.default_rng(seed)
    noise = random_noise(random)[0].of_channels(np.arange(CHANNELS) != 2)
    residual = random.normal(size=(CHANNELS, COEFFICIENTS))
    cost = noise.cost(residual)
    residual[2] = 1e6
    assert noise.cost(residual) == pytest.approx(cost, rel=1e-5)


@settings(max_examples=20)
@given(SEEDS)
def test_least_squares_finds_the_minimum(seed):
    arguments, matrix, target = problem(seed)
    found = least_squares(*arguments, Stopping(200, tolerance=1e-5))
    assert found.convergence.converged
    np.testing.assert_allclose(found.image.ravel(), np.linalg.lstsq(matrix, target)[0], atol=1e-4)
    np.testing.assert_allclose(found.predicted, arguments[0].waves(found.image), atol=1e-4)


def test_a_start_changes_the_way_but_not_the_minimum():
    arguments, matrix, target = problem(0)
    start = np.array([[1, -2, 0], [3, 0, 1], [0, 0, 2]], "f4")
    found = least_squares(*arguments, Stopping(200, tolerance=1e-5), start=start)
    np.testing.assert_allclose(found.image.ravel(), np.linalg.lstsq(matrix, target)[0], atol=1e-3)
    np.testing.assert_allclose(found.predicted, arguments[0].waves(found.image), atol=1e-3)
    step = least_squares(*arguments, Stopping(1), start=found.image)
    np.testing.assert_allclose(step.image, found.image, atol=1e-3)


def test_least_squares_that_runs_out_has_not_converged():
    ending = least_squares(*problem(0)[0], Stopping(3, tolerance=1e-5)).convergence
    assert (ending.converged, ending.iterations) == (False, 3)


@pytest.mark.parametrize("costly", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_nonnegative_fit_is_the_constrained_minimum(seed, costly):
    (operator, noise, statistics, data), matrix, target = problem(seed)
    linear = least_squares(operator, noise, statistics, data, Stopping(200, 1e-5))
    method = femqr.Method(nonnegative=True, tolerance=1e-5)
    found = ProximalPrior(method).fit_traces(
        LinearFit(operator, noise, statistics, data, linear, costly), lambda _: None
    )
    exact = nnls(matrix, target)[0]
    # The fit restores the contrast at the end.
    image = found.image.ravel() * exact.sum() / found.image.sum()
    assert found.convergence.converged
    np.testing.assert_allclose(image, exact, atol=2e-3 * exact.max())


@pytest.mark.parametrize("most", [15, 900])
def test_a_prior_obeys_max_iterations(most):
    (operator, noise, statistics, data), *_ = problem(0)
    operator.entries *= np.geomspace(1, 1e-3, operator.pixels.count)
    statistics = replace(statistics, source=1e9 * statistics.source)
    data = abs(data) + operator.waves(np.full(operator.pixels.shape, 1e3))
    linear = least_squares(operator, noise, statistics, data, Stopping(1))
    method = femqr.Method(nonnegative=True, tolerance=1e-12, max_iterations=most)
    arguments = LinearFit(operator, noise, statistics, data, linear), lambda _: None
    ending = ProximalPrior(method).fit_traces(*arguments).convergence
    assert (ending.converged, ending.iterations) == (False, most)
