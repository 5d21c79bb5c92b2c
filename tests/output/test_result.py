import numpy as np
import pytest
from mpi4py import MPI

from femqr.api.result import Result
from femqr.errors import InputError
from femqr.problem.domain import Box, Disk

SLAB = Box([10, -1], [14, 1], wall="neumann")


def cubic(x, y):
    return (x - 12) ** 3 - 2 * x * y + y**2


def plane(x, y):
    return x + 2 * y


def test_values_are_the_finite_elements_own(solution_of):
    result = Result(solution_of(SLAB, cubic), MPI.COMM_SELF)
    points = np.random.default_rng(0).uniform([10, -1], [14, 1], (4, 5, 2))
    np.testing.assert_allclose(result.at(points), cubic(*points.T).T, atol=1e-10)
    assert result.at([14, 1]) == pytest.approx(cubic(14, 1))
    assert np.isnan(result.at([[9.9, 0], [1e200, 0]])).all()
    assert result.at(np.empty((0, 2))).shape == (0,)
    assert result.source.shape == (33, 33)
    np.testing.assert_array_equal(result.source, result.linear)


def test_plain_numbers_are_points_in_1d(solution_of):
    result = Result(solution_of(Box([0], [3], wall="neumann"), np.square), MPI.COMM_SELF)
    np.testing.assert_allclose(result.at([1, 2, 4]), [1, 4, np.nan])
    np.testing.assert_allclose(result.at([[1], [2]]), [1, 4])
    assert result.at(1.5) == pytest.approx(2.25)


def test_a_prior_is_masked_and_interpolated_for_each_frame(solution_of):
    disk = Disk(2, (1, 0), wall="neumann")
    solution = solution_of(disk, plane, lambda x, y: -y, sharpen=lambda values: 3 * values)
    result = Result(solution, MPI.COMM_SELF)
    x, y = np.meshgrid(*result.axes, indexing="ij")
    radius = np.hypot(x - 1, y)
    assert result.source.shape == (2, 33, 33)
    assert np.isnan(result.source[:, radius > 2.01]).all()
    np.testing.assert_allclose(result.source[1, radius < 1.99], -3 * y[radius < 1.99])
    np.testing.assert_allclose(result.source, 3 * result.linear)
    np.testing.assert_allclose(result.at([[0.3, 0.1], [3, 2]]), [[1.5, np.nan], [-0.3, np.nan]])
    np.testing.assert_allclose(result.at([0.3, 0.1]), [1.5, -0.3])
    assert np.isnan(result.at([3, 2])).all()


def test_it_cannot_be_changed(solution_of):
    result = Result(solution_of(SLAB, plane), MPI.COMM_SELF)
    for array in (result.source, result.linear, *result.axes):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(AttributeError):
        result.source = 0


@pytest.mark.parametrize(
    ("points", "message"), [([1, 2, 3], "2 coordinates"), (5, "2D"), ([np.nan, 0], "NaN")]
)
def test_bad_points(solution_of, points, message):
    with pytest.raises(InputError, match=message):
        Result(solution_of(SLAB, plane), MPI.COMM_SELF).at(points)
