"""Fields in each of their forms."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from femqr.errors import InputError
from femqr.problem.fields import Grid, Places, check_field, evaluate

x, y = np.random.default_rng(0).uniform(-1, 1, (2, 40))
PLACES = Places(
    np.c_[x, y], np.where(x < 0, 1, 2), {"water": 1, "fat": 2}, np.array([[-1, -1], [1, 1]])
)
AXIS = np.linspace(-1, 1, 5)


def values(field, places=PLACES, **options):
    return evaluate("speed", check_field("speed", field), places, **options)


@pytest.mark.parametrize(
    "field", ["x * (2 + y)", lambda x, y: x * (2 + y), np.outer(AXIS, 2 + AXIS[::2])]
)
def test_forms_agree(field):
    assert_allclose(values(field), x * (2 + y))


def test_beyond_a_grid():
    grid = Grid([[1, 1], [2, 2]], [0, -1], [1, 1])
    assert_allclose(values(grid), 1 + np.maximum(x, 0))
    assert_allclose(values(grid, beyond=0), np.where(x < 0, 0, 1 + x))


@pytest.mark.parametrize("key", ["fat", 2, "2", "default"])
def test_groups(key):
    assert_allclose(values({key: "y", "water": 3}), np.where(x < 0, 3, y))


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ("sqrt(x)", "is nan at"),
        ("z", "unknown name 'z'"),
        (True, "finite number"),
        (None, "must be a number"),
        (lambda x, y: x[:3], "one real number for each point"),
        (np.ones(3), "domain is 2D"),
        (Grid(np.eye(2), [5, 5], [6, 6]), "outside the domain"),
        ({"water": 1}, "no value for group 'fat'"),
        ({"watr": 1}, "did you mean 'water'"),
    ],
)
def test_faults(field, message):
    with pytest.raises(InputError, match=f"speed.*{message}"):
        values(field)


def test_groups_need_a_mesh_that_has_them():
    with pytest.raises(InputError, match="domain has none"):
        values({"water": 1}, replace(PLACES, group_names={}))
