"""The solver against minimisers that are known in closed form."""

import numpy as np
import pytest

from femqr.priors.primal_dual import PrimalDual, steps_for

WEIGHT = 0.1


def denoised(target, inside, spacing, nonnegative=False):
    solver = PrimalDual(inside, spacing, target, steps_for(WEIGHT, spacing), nonnegative)
    return solver.advance(np.full(target.shape, WEIGHT), lambda residual: residual * inside, 300)


@pytest.mark.parametrize(
    ("shape", "axis"), [((37,), 0), ((9, 14), 0), ((9, 14), 1), *(((8, 7, 9), a) for a in range(3))]
)
def test_each_side_of_a_step_moves_by_the_weight_over_its_length(shape, axis):
    spacing, high = np.array([0.3, 0.5, 0.2])[: len(shape)], np.indices(shape)[axis] < 3
    lengths = np.array([3, shape[axis] - 3]) * spacing[axis]
    expected = np.where(high, 1 - WEIGHT / lengths[0], WEIGHT / lengths[1])
    assert denoised(1.0 * high, np.ones(shape, bool), spacing) == pytest.approx(expected, abs=1e-4)


def test_the_variation_is_isotropic():
    """A disk loses the weight times its perimeter over its area; by city blocks, 27% more."""
    radius = np.hypot(*np.indices((81, 81)) - 40) * 0.1
    target = np.clip((2.05 - radius) / 0.1, 0, 1)
    image = denoised(target, np.ones(radius.shape, bool), np.array([0.1, 0.1]))
    assert 1 - image[40, 40] == pytest.approx(2 * WEIGHT / 2.0, rel=0.06)


def test_no_difference_crosses_a_wall_and_the_bound_holds():
    target, inside = np.repeat([1.0, 5, -1], [6, 1, 6]), np.arange(13) != 6
    for nonnegative, lowest in ((False, -1), (True, 0)):
        image = denoised(target, inside, np.array([0.3]), nonnegative)
        assert image[inside] == pytest.approx(np.repeat([1, lowest], 6), abs=1e-6)
