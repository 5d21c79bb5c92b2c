"""Walls with a reflection coefficient, against plane pulses and their mirror images."""

import tomllib

import numpy as np
import pytest
from open_water import SQUARE, WATER, codes, error, noisy

import femqr

TIMES = np.linspace(0, 5, 126)


def pulse(x, *_):
    return np.exp(-(((x - 0.2) / 0.22) ** 2))


def exact(points, left, right):
    """Between walls at x = -1 and 1 that reflect so much. No wave crosses the other sides."""
    x, values = points[:, :1], 0
    for way, first, second in ((1, right, left), (-1, left, right)):
        strength = 0.5
        for echoes in range(5):
            unfolded = way * 2 * echoes + (-1) ** echoes * x
            values += strength * pulse(unfolded - way * TIMES)
            strength *= second if echoes % 2 else first
    return femqr.Measurements(TIMES, points, values)


def channel(dimension, left, right):
    sides = {"xmin": left, "xmax": right, "default": "neumann"}
    return femqr.Box([-1] + [0] * (dimension - 1), [1] + [0.5] * (dimension - 1), wall=sides)


def sensors(dimension):
    return np.c_[[-1, -0.4, 0.55, 1], np.tile([[0.1], [0.4]], (2, dimension - 1))]


@pytest.mark.parametrize(
    ("dimension", "left", "right", "most"),
    [(2, 0.8, 0.3, 2e-3), (2, -0.6, 1, 2e-3), (3, 0.8, 0.3, 1e-2)],
)
@pytest.mark.mpi
def test_each_side_reflects_its_share(dimension, left, right, most):
    points = sensors(dimension)
    scan = femqr.Simulation(duration=TIMES[-1], samples=len(TIMES), sensors=points)
    found = femqr.simulate(channel(dimension, left, right), WATER, pulse, scan)
    assert error(found.values, exact(points, left, right).values) < most


@pytest.mark.parametrize("reflection", [0.97, 0.7, -0.5])
def test_quasi_reversibility_takes_robins_condition(reflection):
    data = exact(np.array([[-1.0], [1.0]]), reflection, reflection)
    rod = femqr.Box([-1], [1], wall=reflection)
    report = femqr.reconstruct(rod, WATER, noisy(data, 0.01), truth=pulse).report
    assert (report["engine"], report["warnings"]) == ("quasi-reversibility", [])
    assert report["relative_error"] < 0.02


@pytest.mark.mpi
def test_the_reflection_is_found_and_can_be_stated(common_folder):
    points = np.c_[np.repeat([-1.0, 1.0], 3), np.tile([0.1, 0.25, 0.4], 2)]
    data, method = noisy(exact(points, 0.75, 0.75), 0.05), femqr.Method(calibrate=["wall"])
    result = femqr.reconstruct(channel(2, 0.9, 0.9), WATER, data, method, truth=pulse)
    assert (result.save(common_folder) / "focus.png").exists()
    report = result.report
    found = report["calibration"]["wall"]
    assert found["xmin"] == found["xmax"] == pytest.approx(0.75, abs=0.02)
    assert found["ymin"] == "neumann"
    assert tomllib.loads("\n".join(report["calibration"]["lines"])) == {"domain": {"wall": found}}
    assert report["relative_error"] < 0.05
    assert "poor-fit" not in codes(report)


def test_a_rigid_wall_is_found_to_be_rigid():
    points = np.c_[np.repeat([-1.0, 1.0], 3), np.tile([0.1, 0.25, 0.4], 2)]
    data, method = noisy(exact(points, 1, 1), 0.05), femqr.Method(calibrate=["wall"])
    report = femqr.reconstruct(channel(2, 0.9, 0.9), WATER, data, method, truth=pulse).report
    assert report["relative_error"] < 0.03
    assert report["settings"]["calibrate"] == ["wall"]


@pytest.mark.parametrize("wall", [0, -1, 1.2, float("nan"), True, [0.5], {"default": 2}])
def test_a_reflection_that_no_wall_has_is_refused(wall):
    with pytest.raises(femqr.InputError, match="wall"):
        femqr.Disk(1, wall=wall)


def test_an_open_wall_has_no_reflection_to_find():
    data, method = exact(sensors(2), 1, 1), femqr.Method(calibrate=["wall"])
    with pytest.raises(femqr.InputError, match="no part of the wall has a reflection"):
        femqr.reconstruct(SQUARE, WATER, data, method)


@pytest.mark.parametrize(("left", "right"), [(0.8, 0.3), (1, 0.6)])
@pytest.mark.mpi
def test_quasi_reversibility_takes_a_reflection_for_each_side(left, right):
    along = np.linspace(0, 0.5, 7)
    points = np.r_[np.c_[0 * along - 1, along], np.c_[0 * along + 1, along]]
    data = noisy(exact(points, left, right), 0.01)
    method = femqr.Method(engine="quasi-reversibility")
    report = femqr.reconstruct(channel(2, left, right), WATER, data, method, truth=pulse).report
    assert report["relative_error"] < 0.02
