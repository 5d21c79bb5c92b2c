"""Each option is honoured or refused, and `converged` is true to the residual."""

import numpy as np
import pytest
from mpi4py import MPI
from petsc4py import PETSc

from femqr.errors import InputError
from femqr.quasi_reversibility.conjugate_gradients import ConjugateGradients

pytestmark = pytest.mark.mpi
DIAGONAL = np.linspace(1, 10, 200).reshape(100, 1, 2)


def solve(options, tolerance=None):
    """The verdict and the true relative residual, for a diagonal matrix."""
    solver = ConjugateGradients(
        MPI.COMM_WORLD,
        lambda block, out: np.multiply(DIAGONAL, block, out),
        lambda block, out: np.copyto(out, block),
        tolerance,
        100,
    )
    database = PETSc.Options()
    database.insertString(options)
    try:
        found, verdict = solver.solve(np.ones_like(DIAGONAL), np.ones(1), lambda _: None)
    finally:
        for word in options.split():
            if word.startswith("-"):
                del database[word[1:]]
    return verdict, np.sqrt(np.mean((1 - DIAGONAL * found) ** 2))


@pytest.mark.parametrize(
    ("options", "converged"),
    [
        ("", True),
        ("-ksp_type gmres", True),
        ("-pc_type none -ksp_rtol 1e-8", True),
        ("-ksp_cg_single_reduction", True),
        ("-ksp_type preonly", False),
        ("-ksp_convergence_test skip -ksp_max_it 2", False),
        ("-ksp_converged_maxits -ksp_max_it 2", False),
        ("-ksp_atol 1e10", False),
        ("-ksp_rtol 1e-25", False),
    ],
)
def test_the_verdict_is_true_to_the_residual(options, converged):
    verdict, residual = solve(options)
    assert verdict.converged == converged
    assert verdict.residual == pytest.approx(residual, rel=1e-4, abs=1e-14)


def test_a_tolerance_below_rounding_is_not_met():
    assert not solve("", tolerance=1e-25)[0].converged


def test_the_fewest_iterations():
    assert solve("")[0].iterations < solve("-ksp_min_it 30")[0].iterations == 30


@pytest.mark.parametrize(
    "options", ["-pc_type jacobi", "-pc_type lu", "-ksp_type bicg", "-ksp_rtoll 1", "-ksp_min_it x"]
)
def test_options_that_cannot_be_honoured(options):
    with pytest.raises(InputError, match=options.split()[0]):
        solve(options)
