"""Each fault of an experiment gets one warning, which names it; a sound one gets none."""

from dataclasses import replace

import numpy as np
import pytest
from open_water import SPOTS, SQUARE, WATER, Blobs, noisy, ring
from scipy.signal import lfilter
from standing_waves import StandingWaves, square

import femqr
from femqr.problem.ring import Ring

TIMES, SENSORS = np.linspace(0, 3.2, 161), ring(1.5, 48)
CLEAN = SPOTS.data(SENSORS, TIMES)
DATA = noisy(CLEAN)
SIZE = CLEAN.values.std()
RANDOM = np.random.default_rng(1).normal(size=CLEAN.values.shape)


def report_of(data=DATA, speed=1, **method):
    return femqr.reconstruct(SQUARE, femqr.Medium(speed), data, femqr.Method(**method)).report


def changed(values):
    return replace(DATA, values=values)


def through(factor):
    return noisy(SPOTS.far_data(SENSORS, TIMES, factor=factor))


FAULTS = {
    "offset": (lambda: changed(DATA.values + 0.1 * SIZE), "remove_offset"),
    "channels' offsets": (lambda: changed(DATA.values + SIZE * RANDOM[:, :1] / 3), "remove_offset"),
    "clipping": (lambda: changed(DATA.values.clip(max=0.6 * DATA.values.max())), "saturated"),
    "only noise": (lambda: changed(RANDOM), "nearly all noise"),
    "polarity": (lambda: changed(-DATA.values), "polarity"),
    "delay": (lambda: replace(DATA, times=TIMES - 0.06), "start_time seems wrong: about 0 fits"),
    "spreading": (
        lambda: noisy(replace(SPOTS.sheet_data(SENSORS, TIMES), spreading="cylindrical")),
        'spreading = "spherical"',
    ),
    "pass band": (lambda: through(lambda w: np.exp(-(((w - 25) / 12) ** 2))), "low frequencies"),
    "phase": (lambda: through(lambda w: np.exp(-1.3j)), 'calibrate = ["phase"]'),
    "one channel": (
        lambda: changed(
            DATA.values + 3 * SIZE * np.outer(np.eye(48)[7], np.sin(9 * TIMES) * (TIMES > 1))
        ),
        "drop_channels",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named(fault):
    make, words = FAULTS[fault]
    (warning,) = report_of(make())["warnings"]
    assert words in warning


@pytest.mark.mpi
def test_a_wrong_speed_is_named_with_the_right_one():
    (warning,) = report_of(speed=1.03)["warnings"]
    assert "sound_speed seems wrong: about 1 fits" in warning


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        noisy(CLEAN, 0.5),
        changed(np.rint(60 * DATA.values / DATA.values.max())),
        noisy(Blobs((((0.3, 0), 0.1, 1.0),)).data(SENSORS, TIMES)),
    ],
    ids=["no noise", "much noise", "few bits", "symmetric about the ring's seam"],
)
def test_a_sound_experiment_has_no_warning(data):
    assert report_of(data)["warnings"] == []


def test_too_few_sensors_though_they_fit():
    report = report_of(noisy(SPOTS.data(ring(1.5, 7), TIMES)))
    assert "too few" in report["warnings"][0]
    assert report["data_misfit"] < 1.1 * report["noise_level"]


def test_a_scan_that_repeats_its_first_angle_and_the_cure():
    stated = Ring(radius=1.5, count=61)
    truly = replace(stated, repeats_first=True).points()
    assert np.arctan2(*truly[1, ::-1]) == pytest.approx(np.radians(6))
    data = noisy(SPOTS.data(truly, TIMES))
    (warning,) = report_of(replace(data, points=stated.points()))["warnings"]
    assert "repeats_first" in warning
    assert report_of(data)["warnings"] == []


def test_a_small_offset_within_rigid_walls_though_it_fits():
    box, shifts = replace(SQUARE, wall="neumann"), (-2, 0, 2)
    images = [((x + (-1) ** (x // 2) * 0.2, y), 0.25, 1.0) for x in shifts for y in shifts]
    points = square().data().points
    data = noisy(Blobs(tuple(images)).data(points, np.linspace(0, 2, 101)))
    solver = femqr.Reconstructor(box, WATER, data, femqr.Method(modes=16, mesh_size=0.4))
    assert solver.reconstruct().report["warnings"] == []
    raised = replace(data, values=data.values + 0.05 * data.values.std())
    (warning,) = solver.reconstruct(raised).report["warnings"]
    assert "remove_offset" in warning


def test_the_fit_is_that_of_the_image_that_the_prior_left():
    waves = StandingWaves("dirichlet", {(1, 1): -1.0})
    report = waves.reconstruct(modes=8, mesh_size=0.7, prior="tv", nonnegative=True).report
    assert report["data_misfit"] == pytest.approx(1, abs=0.05)
    assert "nonnegative removed" in report["warnings"][0]


def test_sensors_that_miss_the_wall_are_mentioned():
    data = square().data()
    report = square().reconstruct(replace(data, points=1.01 * data.points), modes=12).report
    assert "96 sensor(s) were moved onto the wall, by up to 0.01" in report["notes"][-1]


@pytest.mark.parametrize("start", [0, -0.6], ids=["before the arrival", "before the pulse"])
def test_coloured_noise_is_measured_in_the_quiet_samples(start):
    times = np.arange(start, 3.2, 0.02)
    sensors = ring(1 if start else 2, 64)
    clean = SPOTS.data(sensors, times).values * (times >= 0)
    noise = lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=clean.shape))
    noise *= 0.2 * clean.std() / noise.std()
    report = report_of(femqr.Measurements(times, sensors, clean + noise))
    exact = np.linalg.norm(noise[:, times >= 0]) / np.linalg.norm((clean + noise)[:, times >= 0])
    assert report["noise_level"] == pytest.approx(exact, rel=0.1)
    assert report["warnings"] == []
