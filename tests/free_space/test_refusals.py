"""Input that the free-space engine must refuse, with its cause, on every rank."""

from dataclasses import replace

import numpy as np
import pytest
from open_water import SPOTS, SQUARE, WATER, noisy, ring

import femqr

pytestmark = pytest.mark.mpi

DATA = noisy(SPOTS.data(ring(2, 32), np.linspace(0, 4, 241)))
DEAF = np.hanning(200)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"points": 1000 * DATA.points}, r"no wave from the domain reaches 32 .*scale = 0\.001 "),
        ({"points": DATA.points / 1000}, r"lie within 0\.00398 .*length_scale = 1000 "),
        ({"points": np.pad(DATA.points, ((0, 0), (0, 1)))}, "the domain is 2D"),
        ({"times": DATA.times * 1e-6}, "no wave from the domain reaches .* in the same units"),
        ({"times": DATA.times * 1e6}, "units of the times"),
        ({"times": DATA.times + 10}, "check start_time"),
        ({"response": {"center": 2.5e6, "bandwidth": 1}}, "outside the record's band"),
        ({"response": {"center": 20, "bandwidth": 0.2}}, "at odds with the data"),
        ({"response": {"taps": DEAF, "origin": 100}}, "at odds with the data"),
        ({"response": {"center": 2.5, "bandwidth": 80}}, r"write 0\.8"),
        ({"response": {"taps": [], "origin": 0}}, "empty or all zero"),
        ({"response": {"taps": [0, 0], "origin": 0}}, "empty or all zero"),
        ({"response": {"taps": [1, 2], "origin": 2}}, "origin .* from 0 to 1"),
        ({"response": {"taps": [1], "origin": 0}, "times": DATA.times**1.5}, "unevenly spaced"),
    ],
)
def test_data(changes, message):
    with pytest.raises(femqr.InputError, match=message):
        femqr.reconstruct(SQUARE, WATER, replace(DATA, **changes))


def test_a_grid_past_the_memory_limit():
    with pytest.raises(femqr.InputError, match=r"pixels and .* GB of memory.*lowpass"):
        femqr.reconstruct(SQUARE, WATER, DATA, femqr.Method(max_memory_gb=0.2))


def test_absorption_in_other_units():
    medium = femqr.Medium(1, absorption={"coefficient": 0.01, "power": 1.5, "frequency": 1e-6})
    with pytest.raises(femqr.InputError, match="absorption is so strong"):
        femqr.reconstruct(SQUARE, medium, DATA)


def test_a_few_sensors_out_of_earshot_get_a_warning():
    points = np.r_[DATA.points[:-1], [[500, 0]]]
    report = femqr.reconstruct(SQUARE, WATER, replace(DATA, points=points)).report
    assert (
        "reaches 1 of the sensors within the record, among them sensor 31" in report["warnings"][0]
    )
