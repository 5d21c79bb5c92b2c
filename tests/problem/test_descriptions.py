"""Domains, media, measurements, rings and settings check what they are given."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from femqr.errors import InputError
from femqr.problem.domain import Ball, Box, Disk, Ellipse, Polar, Spline
from femqr.problem.measurements import Measurements
from femqr.problem.medium import Medium
from femqr.problem.ring import Ring
from femqr.problem.settings import Method, Simulation

TIMES, POINTS, VALUES = np.arange(9), [-1, 1], np.ones((2, 9))
RUN = {"duration": 1, "samples": 10, "sensors": 4}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Disk(1, wall="neuman"), "did you mean 'neumann'"),
        (lambda: Disk(1, wall={"xmin": "open"}), "for a box or a mesh file"),
        (lambda: Box([0, 0], [1, 1], wall={"xmin": "open"}), "no kind for xmax"),
        (lambda: Box([0, 0], [1, 1], wall={"zmax": "open", "default": "open"}), "cannot be 'zmax'"),
        (lambda: Medium(1, density=0), "density must be positive"),
        (lambda: Medium(1, absorption=0.5), "absorption must be written like"),
        (lambda: Medium(1, absorption={"coefficient": 1, "power": 1}), "lacks the key 'frequency'"),
        (lambda: Disk(0, wall="open"), "radius must be positive"),
        (lambda: Ball(1, [0, 0], wall="open"), "center must be a list of 3"),
        (lambda: Box([0, 0], [1, 0], wall="open"), "must exceed"),
        (lambda: Ellipse([1, -1], wall="open"), "semi_axes must be positive"),
        (lambda: Polar("1 + x", wall="open"), "unknown name 'x'"),
        (lambda: Spline([[0, 0], [1]], wall="open"), "rows of one length"),
        (lambda: Medium(0), "sound_speed must be positive"),
        (lambda: Medium(1, damping=np.nan), "damping must be a finite"),
        (lambda: Medium(1, drift=[1, 2, 3, 4]), "one component for each"),
        (lambda: Measurements(TIMES[::-1], POINTS, VALUES), "must increase"),
        (lambda: Measurements(TIMES - 5, POINTS, VALUES), "after the pulse"),
        (lambda: Measurements(TIMES, POINTS, VALUES.T), "sensors x samples"),
        (lambda: Measurements(TIMES, POINTS, VALUES * np.nan), "NaN"),
        (lambda: Method(modes=10**6), "lower it"),
        (lambda: Method(modes=True), "whole number"),
        (lambda: Method(formulation="papr"), "did you mean 'paper'"),
        (lambda: Method(formulation=None), "formulation"),
        (lambda: Method(tolerance=2), "below 1"),
        (lambda: Simulation(**RUN, noise=-1), "noise must be at least 0"),
        (lambda: Simulation(**RUN | {"sensors": []}), "sensors must be a count"),
        (lambda: Simulation(**RUN | {"duration": None}), "duration"),
        (lambda: Ring(radius=1, count=4, arc=400), "degrees"),
    ],
)
def test_faults(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_values_are_stored_in_one_form():
    assert Box(0, np.array([2]), wall="open") == Box([0], [2.0], wall="open")
    assert Ellipse([1, 2, 3], wall="open").center == (0, 0, 0)
    assert Medium(1, drift=0).drift == ()
    assert Simulation(**RUN | {"sensors": POINTS}).sensors.shape == (2, 1)


def test_measurements_are_a_frozen_copy():
    values = VALUES.copy()
    data = Measurements(TIMES, POINTS, values)
    values[:] = 0
    assert data.values.all()
    assert not data.values.flags.writeable


@pytest.mark.parametrize(
    ("keys", "points"),
    [
        ({"count": 4}, [[2, 0], [0, 2], [-2, 0], [0, -2]]),
        ({"count": 3, "arc": 180}, [[2, 0], [0, 2], [-2, 0]]),
        ({"count": 2, "arc": 90, "start_angle": 90, "clockwise": True}, [[0, 2], [2, 0]]),
        ({"count": 2, "center": [1, 1, 5]}, [[3, 1, 5], [-1, 1, 5]]),
    ],
)
def test_rings(keys, points):
    assert_allclose(Ring(radius=2, **keys).points(), points, atol=1e-14)
