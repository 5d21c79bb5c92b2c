"""Every way to solve, and every layout over the ranks, gives one image."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from petsc4py import PETSc
from standing_waves import distance, square

import femqr
from femqr.quasi_reversibility.conjugate_gradients import ConjugateGradients

pytestmark = [pytest.mark.mpi, pytest.mark.usefixtures("unexplained_fits")]
SMALL = {"modes": 12, "mesh_size": 0.7, "tolerance": 1e-8}
MEDIUM = femqr.Medium("1 + 0.1 * x", damping="0.3 + 0.1 * y", drift=[1, 0.5], potential=0.5)


def image(wall="neumann", data=None, comm=None, **method):
    waves = square(wall if wall != "open" else "neumann")
    data = waves.data() if data is None else data
    domain = replace(waves.domain, wall=wall)
    result = femqr.reconstruct(domain, MEDIUM, data, femqr.Method(**SMALL | method), comm=comm)
    assert result.report["converged"]
    return result.source


@pytest.mark.parametrize("wall", ["dirichlet", "neumann", "open"])
def test_iterative_and_direct_solutions_agree(wall):
    assert distance(image(wall), image(wall, solver="direct")) < 1e-6


def test_any_number_of_ranks_gives_the_serial_image():
    settings = {"tolerance": None, "modes": 20, "mesh_size": 0.3}
    assert distance(image(**settings), image(comm=MPI.COMM_SELF, **settings)) < 1e-3


def test_ranks_can_outnumber_the_modes():
    assert distance(image(modes=2), image(modes=2, comm=MPI.COMM_SELF)) < 1e-6


def test_a_rank_can_be_without_sensors():
    data = square().data()
    corner = replace(data, points=data.points[:2], values=data.values[:2])
    settings = {"data": corner, "regularization": 1e-3}
    assert distance(image(**settings), image(comm=MPI.COMM_SELF, **settings)) < 1e-5


def test_ranks_can_outnumber_the_cells():
    data = femqr.Measurements(np.linspace(0, 4, 41), [-1, 1], np.ones((2, 41)))
    domain = femqr.Box([-1], [1], wall="neumann")
    for solver in ("iterative", "direct"):
        method = femqr.Method(modes=12, mesh_size=2, solver=solver, tolerance=1e-8)
        result = femqr.reconstruct(domain, femqr.Medium(1), data, method, truth=1)
        assert result.report["relative_error"] < 1e-2


def test_the_order_of_the_sensors_does_not_matter():
    data = square().data()
    order = np.random.default_rng(0).permutation(len(data.points))
    shuffled = replace(data, points=data.points[order], values=data.values[order])
    assert distance(image(data=shuffled), image()) < 1e-6


def test_frames_are_solved_like_single_measurements():
    waves, data = square(), square().data()
    method = femqr.Method(modes=14, mesh_size=0.5)
    reconstructor = femqr.Reconstructor(waves.domain, waves.medium, data, method)
    noisy = femqr.add_noise(data, 1.0, seed=3).values
    frames = [data.values, -1e-9 * data.values, 0 * data.values, *[noisy] * 7]
    result = reconstructor.reconstruct(replace(data, values=np.array(frames)))
    single = reconstructor.reconstruct().source
    assert result.source.shape == (10, *single.shape)
    assert distance(result.source[0], single) < 2e-3
    assert distance(-1e9 * result.source[1], single) < 2e-3
    assert not result.source[2].any()
    noises = [frame["noise_level"] for frame in result.report["frames"]]
    assert noises[0] < 0.01 < 0.4 < noises[9] == result.report["noise_level"]
    with pytest.raises(femqr.InputError, match="other times"):
        reconstructor.reconstruct(replace(data, times=data.times * 2))


@pytest.mark.parametrize(
    "options", [{"ksp_rtol": 1e-9}, {"ksp_type": "minres", "ksp_rtol": 1e-9}], ids=str
)
def test_petsc_options_override_the_stopping_rule(options):
    expected, database = image(solver="direct"), PETSc.Options()
    try:
        for name, value in options.items():
            database[name] = value
        assert distance(image(tolerance=None), expected) < 1e-6
    finally:
        for name in options:
            del database[name]


def test_a_solve_that_is_cut_short_says_so():
    report = square().reconstruct(**SMALL, max_iterations=3).report
    assert (report["converged"], report["iterations"]) == (False, 3)
    assert any("did not converge" in warning for warning in report["warnings"])


@pytest.mark.parametrize("failure", [KeyboardInterrupt, MemoryError])
def test_a_failure_within_the_iteration_keeps_its_kind(failure):
    def fail(block, out):
        raise failure

    solver = ConjugateGradients(MPI.COMM_SELF, fail, fail, None, 10)
    with pytest.raises(failure):
        solver.solve(np.ones((3, 1, 2)), np.ones(1), print)
