"""Absorption that varies, formulas beyond the domain, a stated map by rays, and the damping."""

import tomllib
from dataclasses import replace

import k_space
import numpy as np
import pytest
from open_water import SPOTS, SQUARE, WATER, codes, error, noisy, ring

import femqr


def test_a_pulse_loses_only_in_the_slab_that_absorbs():
    law = {"coefficient": "where(abs(x - 0.25) < 0.25, 0.1, 0)", "power": 2, "frequency": 1}
    channel = femqr.Box(
        [-1.5, 0], [1.5, 0.25], wall={"xmin": "open", "xmax": "open", "default": "neumann"}
    )
    scan = femqr.Simulation(duration=2.2, samples=111, sensors=[[-1.4, 0.1], [1, 0.1]])
    found = femqr.simulate(
        channel, femqr.Medium(1, absorption=law), "exp(-((x + 0.6) / 0.15)**2)", scan
    )
    # A loss that grows like the frequency's square widens a Gaussian.
    for trace, way, loss in zip(found.values, (0.8, 1.6), (0, 0.5 * 0.1), strict=True):
        square = 0.15**2 + 4 * loss / (2 * np.pi) ** 2
        exact = 0.075 / square**0.5 * np.exp(-((found.times - way) ** 2) / square)
        assert error(trace, exact) < 0.025


def test_strong_absorption_of_high_frequencies_stays_stable():
    medium = femqr.Medium(1, absorption={"coefficient": 0.1, "power": 2, "frequency": 1})
    scan = femqr.Simulation(duration=1, samples=61, sensors=[[0.9, 0.2]])
    found = femqr.simulate(replace(SQUARE, wall="neumann"), medium, SPOTS.source, scan)
    assert 0 < abs(found.values).max() < 0.2


def test_absorption_is_read_as_a_field_and_checked(tmp_path):
    np.save(tmp_path / "loss.npy", np.full((3, 3), 0.1))
    head = '[domain]\nshape = "disk"\nradius = 1\nwall = "open"\n[medium]\nsound_speed = 1\n'
    law = 'absorption = { coefficient = { file = "loss.npy" }, power = 1.5, frequency = 1 }'
    (tmp_path / "case.toml").write_text(head + law)
    medium = femqr.load_case(tmp_path / "case.toml").medium
    scan = femqr.Simulation(duration=3, samples=61, sensors=ring(1.2, 4))
    number = femqr.Medium(1, absorption=vars(medium.absorption) | {"coefficient": 0.1})
    first, second = (femqr.simulate(SQUARE, m, SPOTS.source, scan).values for m in (medium, number))
    assert error(first, second) < 1e-5
    with pytest.raises(femqr.InputError, match=r"absorption is -.*at least 0"):
        gain = femqr.Medium(1, absorption=vars(medium.absorption) | {"coefficient": "x"})
        femqr.simulate(SQUARE, gain, SPOTS.source, scan)


def pad(x, y):
    return 1 - 0.1 * np.exp(-(((x - 1.3) / 0.15) ** 4) - (y / 1.0) ** 4)


def test_a_formula_holds_up_to_the_sensors():
    points, times = ring(1.7, 32), np.linspace(0, 3, 121)
    data = femqr.Measurements(
        times, points, k_space.traces(2.8, SPOTS.source, pad, points, times, 90)
    )
    report = femqr.reconstruct(SQUARE, femqr.Medium(pad), noisy(data), truth=SPOTS.source).report
    assert "medium" in codes(report, "note")
    assert report["data_misfit"] < 0.025


def test_a_formula_that_is_invalid_out_there_goes_on_as_at_the_edge():
    scan = femqr.Simulation(duration=3, samples=121, sensors=ring(1.8, 4))
    found = femqr.simulate(
        SQUARE, femqr.Medium("1 + 0 * sqrt(2.1 - x**2 - y**2)"), SPOTS.source, scan
    )
    assert error(found.values, SPOTS.data(found.points, found.times).values) < 0.01


def test_rays_take_a_stated_map_and_say_so():
    (source, speed) = k_space.body(0.75, 0.06)
    points = ring(1.5, 128)
    times = np.linspace(0, 2.7, 163)
    data = femqr.Measurements(times, points, k_space.traces(2.6, source, speed, points, times, 100))
    rays = femqr.Method(engine="free-space")
    report = femqr.reconstruct(SQUARE, femqr.Medium(speed), noisy(data), rays, truth=source).report
    assert (codes(report), report["warnings"]) == ({"rays"}, [])
    assert report["relative_error"] < 0.04
    strong = femqr.Medium(lambda x, y: speed(x, y) ** 5)
    assert "too much for rays" in femqr.forward_operator(SQUARE, strong, data, rays).warnings[0]


@pytest.mark.parametrize("wall", ["neumann", "open"])
def test_the_damping_is_found_and_can_be_stated(wall):
    times, points, rate = np.linspace(0, 4, 161), ring(1, 48), 0.3
    if wall == "open":
        data = SPOTS.far_data(points, times, lambda w: np.sqrt(w**2 - 1j * w * rate))
    else:
        orders = np.array([[3, 2], [5, 1], [2, 7], [6, 5], [9, 4]]) * np.pi / 2
        points = points / abs(points).max(axis=1, keepdims=True)
        w = np.sqrt((orders**2).sum(axis=1, keepdims=True) - rate**2 / 4)
        swings = np.exp(-rate * times / 2) * (
            np.cos(w * times) + rate / (2 * w) * np.sin(w * times)
        )
        data = femqr.Measurements(
            times, points, np.cos(orders * (points[:, None] + 1)).prod(2) @ swings
        )
    method = femqr.Method(calibrate=["damping"])
    report = femqr.reconstruct(replace(SQUARE, wall=wall), WATER, noisy(data), method).report
    assert report["calibration"]["damping"] == pytest.approx(rate, rel=0.05)
    stated = tomllib.loads("\n".join(report["calibration"]["lines"]))
    assert stated["medium"]["damping"] == pytest.approx(report["calibration"]["damping"], rel=1e-4)


def test_a_damping_that_varies_is_not_calibrated():
    data = SPOTS.data(ring(1, 8), np.linspace(0, 3, 61))
    method = femqr.Method(calibrate=["damping"])
    with pytest.raises(femqr.InputError, match="stated damping varies"):
        femqr.reconstruct(SQUARE, femqr.Medium(1, damping="x**2"), data, method)
