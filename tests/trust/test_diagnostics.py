"""Each fault of an experiment is named by its code, and by no other; a sound one gets none."""

import re
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from open_water import SPOTS, SQUARE, WATER, Blobs, codes, noisy, ring
from scipy.signal import lfilter
from standing_waves import StandingWaves, square

import femqr
from femqr.diagnostics import Code
from femqr.problem.ring import Ring
from femqr.problem.scaling import Scaling
from femqr.signals.traces import Traces
from femqr.trust.symptoms import resting_level

pytestmark = pytest.mark.usefixtures("patient")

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


def with_faces(width):
    points = ring(1.5, 64)
    along = points[:, ::-1] * [-1, 1] / 1.5 * width / 2
    nodes = zip(*np.polynomial.legendre.leggauss(10), strict=True)
    values = sum(w / 2 * SPOTS.data(points + s * along, TIMES).values for s, w in nodes)
    return noisy(femqr.Measurements(TIMES, points, values))


def with_aliases():
    fast = np.cos(np.pi * 0.93 * np.arange(161) + 6 * RANDOM[:, :1])
    return changed(
        CLEAN.values + SIZE * (1e-3 * RANDOM + 0.1 * np.diff(RANDOM, 6, append=fast[:, :6]))
    )


def in_square(data=None, waves=None, **method):
    """By quasi-reversibility."""
    return (waves or square()).reconstruct(data, **{"modes": 16} | method).report


def with_losses():
    waves = replace(square(), damping=0)
    return in_square(noisy(replace(waves, damping=0.12).data(duration=4)), waves, modes=20)


def negated_half():
    return noisy(Blobs((((0.3, 0), 0.2, 1.0), ((-0.3, 0), 0.2, -1.0))).data(SENSORS, TIMES))


def memory_for_half():
    data = StandingWaves("neumann", {(20, 20): 1.0}).data(samples=301, each_side=80)
    method = femqr.Method(engine="quasi-reversibility", max_memory_gb=0.3, max_iterations=1)
    return femqr.reconstruct(square().domain, square().medium, data, method).report


# A report, the code that it must have, and those that it may have besides "poor-fit".
FAULTS = {
    "only noise": (lambda: report_of(changed(RANDOM)), "no-signal"),
    "all zero": (lambda: report_of(changed(0 * RANDOM)), "no-signal"),
    "offset": (lambda: report_of(changed(DATA.values + 0.1 * SIZE)), "drift"),
    "offsets": (lambda: report_of(changed(DATA.values + SIZE * RANDOM[:, :1] / 3)), "drift"),
    "tone": (lambda: report_of(changed(DATA.values + SIZE * np.sin(20 * TIMES))), "pick-up"),
    "holder": (
        lambda: report_of(noisy(Blobs((*SPOTS.rows, ((1.2, 0), 0.1, 5))).data(SENSORS, TIMES))),
        "outside-sound",
    ),
    "one channel": (
        lambda: report_of(changed(DATA.values + 3 * SIZE * np.eye(48)[:, [7]] * RANDOM)),
        "channels",
    ),
    "dead channel in a cavity": (
        lambda: in_square(
            replace(d := square().data(), values=d.values * (1 - np.eye(96)[:, [7]]))
        ),
        "channels",
    ),
    "clipping": (
        lambda: report_of(changed(DATA.values.clip(max=0.6 * DATA.values.max()))),
        "saturated",
    ),
    "polarity": (lambda: report_of(changed(-DATA.values)), "polarity"),
    "aliases": (lambda: report_of(with_aliases()), "aliasing"),
    "late start": (
        lambda: in_square(replace(d := square().data(), times=d.times[4:], values=d.values[:, 4:])),
        "late-start",
    ),
    "shuffled": (lambda: report_of(changed(DATA.values[RANDOM[:, 0].argsort()])), "poor-fit"),
    "speed": (lambda: report_of(speed=1.03), "sound-speed", "geometry", "start-time"),
    "delay": (lambda: report_of(replace(DATA, times=TIMES - 0.15)), "start-time"),
    "arc": (
        lambda: report_of(
            replace(noisy(SPOTS.data(ring(1.52, 96, 266), TIMES)), points=ring(1.5, 96, 270))
        ),
        "geometry",
    ),
    "faces": (lambda: report_of(with_faces(0.5)), "sensor-size"),
    "pass band": (
        lambda: report_of(through(lambda w: np.exp(-(((w - 25) / 12) ** 2)))),
        "response",
    ),
    "phase": (lambda: report_of(through(lambda w: np.exp(-1.3j))), "response"),
    "spreading": (
        lambda: report_of(
            noisy(replace(SPOTS.sheet_data(SENSORS, TIMES), spreading="cylindrical"))
        ),
        "spreading",
    ),
    "losses in a cavity": (with_losses, "wall"),
    "rising gain": (lambda: report_of(changed(DATA.values * np.exp(TIMES / 2))), "attenuation"),
    "negative source": (lambda: report_of(negated_half(), nonnegative=True), "negative-values"),
    "a third of a ring": (
        lambda: report_of(noisy(SPOTS.data(ring(1.5, 48, 120), TIMES))),
        "partial-view",
    ),
    "two thirds of a ring dead": (
        lambda: report_of(changed(DATA.values * (np.arange(48) < 16)[:, None])),
        "partial-view",
        "channels",
    ),
    "short record": (lambda: in_square(square().data(duration=1)), "short-record", "partial-view"),
    "few sensors": (
        lambda: report_of(noisy(SPOTS.data(ring(1.5, 7), TIMES))),
        "sparse-sensors",
        "partial-view",
    ),
    "few samples": (lambda: in_square(square().data(samples=17), modes=25), "slow-sampling"),
    "sensors off the wall": (
        lambda: in_square(replace(d := square().data(), points=1.01 * d.points)),
        "sensors-moved",
    ),
    "calibrated": (lambda: report_of(speed=1.03, calibrate=["sound_speed"]), "calibration"),
    "nothing to calibrate on": (
        lambda: report_of(changed(RANDOM), calibrate=["sound_speed"]),
        "calibration-rejected",
        "no-signal",
    ),
    "little memory": (memory_for_half, "record-cut", "band-limited", "not-converged"),
    "too little memory": (memory_for_half, "band-limited", "record-cut", "not-converged"),
    "coarse mesh": (lambda: in_square(modes=25, mesh_size=0.7), "mesh"),
    "few iterations": (lambda: report_of(max_iterations=2), "not-converged"),
    "a key without effect": (lambda: in_square(ranks_per_shift=2), "unused-setting"),
}
# These are raised in test_nuisances.py and test_folder.py.
ELSEWHERE = {"file", "engine", "speed-map", "medium", "rays", "validation", "output"}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named(fault):
    make, code, *allowed = FAULTS[fault]
    report = make()
    assert {code} <= codes(report) <= {code, "poor-fit", *allowed}
    for level in ("warning", "note"):
        said = [item["message"] for item in report["diagnostics"] if item["level"] == level]
        assert said == report[f"{level}s"]


def with_a_spike():
    data = square().data()
    sizes = np.random.default_rng(0).normal(size=(96, 1))
    return in_square(
        replace(data, values=data.values + 3 * sizes * np.exp(-((data.times / 0.06) ** 2)))
    )


def high_passed():
    return through(lambda w: 1 - 0.8 * np.exp(-((w / 9) ** 2)))


def in_a_larger_square():
    data = square().data()
    return in_square(replace(data, points=1.04 * data.points), modes=24)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: report_of(high_passed()), "dark rims"),
        (in_a_larger_square, "moved onto the wall, by up to 0.04, which blurs"),
        (with_a_spike, "a laser's spike"),
        (lambda: report_of(negated_half(), calibrate=["phase"]), "sign is uncertain"),
    ],
)
def test_warnings_that_share_a_code_with_others(make, words):
    assert any(words in text for text in make()["warnings"])


def test_every_code_is_tested_and_has_an_entry_in_the_manual():
    every = set(get_args(Code.__value__))
    assert {code for _, code, *_ in FAULTS.values()} | ELSEWHERE == every
    manual = (Path(__file__).parents[2] / "docs" / "diagnostics.md").read_text()
    assert sorted(re.findall(r"^\| `([a-z-]+)` \|", manual, re.MULTILINE)) == sorted(every)


@pytest.mark.mpi
def test_advice_has_the_right_value_and_mends_the_fit():
    advice = next(text for text in report_of(speed=1.03)["warnings"] if "sound_speed = " in text)
    speed = float(re.search(r"sound_speed = ([\d.]+)", advice)[1])
    assert speed == pytest.approx(1, abs=2e-3)
    assert report_of(speed=speed)["diagnostics"] == []


def test_the_width_of_the_sensors_is_told_and_no_speed():
    text = " ".join(report_of(with_faces(0.5))["warnings"])
    assert float(re.search(r"about ([\d.]+) wide", text)[1]) == pytest.approx(0.5, rel=0.15)
    assert "sound_speed" not in text


def test_without_time_to_seek_a_cause_the_candidates_are_listed(monkeypatch):
    monkeypatch.setattr("femqr.api.reconstruction._EXPLAINING", -60)
    report = report_of(noisy(SPOTS.data(ring(1.5, 128), TIMES)), speed=1.03)
    assert codes(report) == {"poor-fit"}
    assert "The candidates are" in report["warnings"][-1]


def test_a_fit_that_explains_next_to_nothing_is_warned_of():
    times = np.linspace(0, 8, 401)
    data = noisy(SPOTS.data(SENSORS, times))
    echo = 300 * SIZE * np.exp(-(((times - 6 - RANDOM[:, :1] / 9) / 0.1) ** 2))
    report = report_of(replace(data, values=np.minimum(data.values + echo, 200 * SIZE)))
    assert codes(report, "warning") == {"poor-fit"}  # the clipped echo is not fitted


def test_a_long_record_is_judged_by_the_part_that_is_fitted():
    values = 0.02 * SIZE * np.random.default_rng(0).normal(size=(48, 12_000))
    values[:, :161] = DATA.values
    data = femqr.Measurements(0.02 * np.arange(12_000), SENSORS, values)
    assert report_of(data)["warnings"] == []
    assert "sound-speed" in codes(report_of(data, speed=1.03))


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
    assert report_of(data)["diagnostics"] == []


def test_too_few_sensors_though_they_fit():
    report = report_of(noisy(SPOTS.data(ring(1.5, 7), TIMES)))
    assert "too few" in report["warnings"][0]
    assert report["data_misfit"] < 1.1 * report["noise_level"]


def test_a_scan_that_repeats_its_first_angle_and_the_cure():
    stated = Ring(radius=1.5, count=61)
    truly = replace(stated, repeats_first=True).points()
    assert np.arctan2(*truly[1, ::-1]) == pytest.approx(np.radians(6))
    data = noisy(SPOTS.data(truly, TIMES))
    assert "repeats_first" in report_of(replace(data, points=stated.points()))["warnings"][0]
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


def test_the_foot_of_a_wave_after_a_muted_start_is_no_offset():
    times, points = np.linspace(0, 4, 400), ring(1, 128)
    noise = 0.004 * np.random.default_rng(0).normal(size=(128, 400))

    def level(values):
        data = femqr.Measurements(times, points, values, sample_weights=1.0 * (times > 0.4))
        traces = Traces.of(data, Scaling(np.array([[-1, -1], [1, 1]]), {}), lambda x: x[:, 0] > 9)
        return resting_level(traces, 0, 0.015)

    wave = 0.1 * np.exp(-(((times - 2) / 0.26) ** 2))
    assert level(noise + wave + 0.02 * (times - 0.33).clip(0, 0.5)) is None
    assert level(noise + wave + 0.004).code == "drift"
