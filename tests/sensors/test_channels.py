"""Channels that differ, stated and calibrated, and an arc's span; from exact traces."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from open_water import SPOTS, SQUARE, WATER, codes, error, noisy, ring, sphere

import femqr
from femqr.calibration.ring import FittedRing
from femqr.signals.channels import Delay

TIMES, POINTS = np.linspace(0, 3.2, 161), ring(1.5, 64)
CLEAN = noisy(SPOTS.data(POINTS, TIMES))


def uneven(points=POINTS):
    """Each trace is exact at its own delayed times. One channel is inverted, and one dead."""
    random, trends = np.random.default_rng(0), np.c_[np.ones(len(points)), points]
    gains, delays = np.exp(0.2 * random.normal(size=len(points))), random.normal(size=len(points))
    gains[[5, 20]] = -gains[5], 0
    gains, delays = gains / abs(gains[gains != 0]).mean(), 0.015 * delays * (gains != 0)
    delays -= trends @ np.linalg.lstsq(trends, delays)[0]
    values = [SPOTS.data(x[None], TIMES - d).values[0] for x, d in zip(points, delays, strict=True)]
    return noisy(femqr.Measurements(TIMES, points, gains[:, None] * values)), gains, delays


def reconstructed(data, *words, speed=1):
    method = femqr.Method(calibrate=words)
    return femqr.reconstruct(SQUARE, femqr.Medium(speed), data, method, truth=SPOTS.source)


@pytest.mark.mpi
def test_channels_are_found_on_any_ranks_and_serve_a_later_case(common_folder):
    data, gains, delays = uneven()
    result = reconstructed(data, "channels")
    found, live = result.report["calibration"], gains != 0
    np.testing.assert_allclose(found["gains"], gains, atol=0.02)
    np.testing.assert_allclose(np.array(found["delays"])[live], delays[live], atol=0.0015)
    assert result.report["relative_error"] < 0.025
    assert not codes(result.report, "warning")
    assert (result.save(common_folder) / "channels.png").exists()

    file = common_folder / f"data-{MPI.COMM_WORLD.rank}.npz"
    femqr.write_measurements(file, data)
    later = femqr.read_measurements(file, channels=common_folder / "report.json")
    assert error(reconstructed(later).source, result.source) < 1e-3


def test_a_calibration_goes_on_from_the_stated_channels():
    data, gains, _ = uneven()
    stated = replace(data, channels={"gains": np.sign(gains) * np.sqrt(abs(gains))})
    found = reconstructed(stated, "channels").report["calibration"]
    np.testing.assert_allclose(found["gains"], gains, atol=0.02)


def test_even_channels_are_left_alone():
    report = reconstructed(CLEAN, "channels").report
    assert report["calibration"]["gains"] == [1] * len(POINTS)
    assert report["settings"]["calibrate"] == []
    assert not codes(report, "warning")


@pytest.mark.parametrize("size", [0, 1])
def test_silence_and_noise_tell_nothing_of_the_channels(size):
    values = size * np.random.default_rng(0).normal(size=CLEAN.values.shape)
    report = reconstructed(replace(CLEAN, values=values), "channels").report
    assert report["calibration"]["undetermined"] == ["channels"]


def test_the_speed_and_the_channels_are_found_together():
    report = reconstructed(uneven()[0], "channels", "sound_speed", speed=1.02).report
    assert report["calibration"]["sound_speed"] == pytest.approx(1, abs=7e-4)
    assert not codes(report, "warning")


def test_a_wrong_speed_is_not_taken_for_the_channels():
    report = reconstructed(CLEAN, "channels", speed=1.03).report
    assert np.std(report["calibration"]["delays"]) < 0.002
    assert "poor-fit" in codes(report, "warning")


def test_the_operator_has_the_stated_channels():
    data, gains, delays = uneven()
    data = replace(data, channels={"gains": gains, "delays": delays})
    matrix = femqr.forward_operator(SQUARE, WATER, data)
    image = SPOTS.source(*np.meshgrid(*matrix.axes, indexing="ij")).ravel()
    assert error(matrix @ image, data.values.ravel()) < 0.03
    values = data.values.ravel()
    assert image @ (matrix.T @ values) == pytest.approx(values @ (matrix @ image), rel=1e-4)


def test_threads_may_share_the_stepping_operator():
    method, data = femqr.Method(engine="stepping"), replace(CLEAN, points=POINTS / 2)
    matrix = femqr.forward_operator(SQUARE, WATER, data, method, max_frequency=2)
    images = np.random.default_rng(0).normal(size=(8, matrix.shape[1]))
    with ThreadPoolExecutor(2) as threads:
        found = list(threads.map(matrix.matvec, images))
    np.testing.assert_array_equal(found, [matrix @ image for image in images])


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(40, 61), st.lists(st.floats(-3, 3), min_size=1, max_size=3))
def test_a_delay_shifts_a_pulse_and_has_its_adjoint(count, steps):
    times, delay = np.arange(count) - count / 2, Delay(np.array(steps))
    pulses = np.exp(-((times / 3) ** 2)) * np.ones((len(steps), 1)) + 5
    exact = np.exp(-(((times - np.c_[steps]) / 3) ** 2)) + 5
    np.testing.assert_allclose(delay(pulses), exact, atol=1e-6)
    x, y = np.random.default_rng(0).normal(size=(2, *pulses.shape))
    assert np.vdot(delay(x), y) == pytest.approx(np.vdot(x, delay.adjoint(y)))


@pytest.mark.parametrize(
    ("changes", "words", "cause"),
    [
        ({"channels": {"gains": [1, 2]}}, (), "lists 2 gains"),
        ({"channels": {"gains": np.zeros(64)}}, (), "no channel is left"),
        ({"channels": {}}, (), "needs gains or delays"),
        ({"channels": {"delays": np.full(64, 40.0)}}, (), "unit of time"),
        ({"times": TIMES**1.2}, ("channels",), "evenly spaced"),
        ({"points": POINTS[:4], "values": CLEAN.values[:4]}, ("channels",), "at least 8"),
        ({"points": POINTS * [1, 0] + [0, 1.2]}, ("span",), '"span", but the sensors do not'),
    ],
)
def test_what_cannot_be_stated_or_found_is_refused(changes, words, cause):
    with pytest.raises(femqr.InputError, match=cause):
        reconstructed(replace(CLEAN, **changes), *words)


def test_the_radius_and_the_span_of_an_arc():
    def arc(radius, degrees):
        angles = np.radians(degrees) * np.linspace(-0.5, 0.5, 64) + 1
        return radius * np.c_[np.cos(angles), np.sin(angles)]

    data = noisy(SPOTS.data(arc(1.5, 270), TIMES))
    report = reconstructed(replace(data, points=arc(1.48, 276)), "radius", "span").report
    assert report["calibration"]["span"] == pytest.approx(270 / 276, abs=1e-3)
    np.testing.assert_allclose(report["calibration"]["sensors"], arc(1.5, 270), atol=3e-3)
    assert report["relative_error"] < 0.03
    json.dumps(report)


def test_a_span_opens_a_full_ring_at_its_first_sensor_and_widens_a_bowl():
    at_origin = FittedRing(np.zeros(2), 1, False, True)
    turned = np.angle(at_origin.moved(ring(1, 12), 1, 0.9) @ [1, 1j]) % (2 * np.pi)
    np.testing.assert_allclose(turned - np.pi, 0.9 * (np.radians(np.arange(15, 360, 30)) - np.pi))
    cap = sphere(2, 400)[-120:]
    cap = np.r_[cap, cap * [-1, -1, 1]]
    moved = replace(at_origin, center=np.zeros(3)).moved(cap, 1.5, 1.1)
    np.testing.assert_allclose(
        np.arccos(moved[:, 2] / 3), 1.1 * np.arccos(cap[:, 2] / 2), atol=1e-6
    )
