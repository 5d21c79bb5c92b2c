"""Maps of the sound speed, from traces of a solver that shares nothing with femqr."""

from dataclasses import replace
from functools import cache

import k_space
import numpy as np
import pytest
from mpi4py import MPI
from open_water import SPOTS, SQUARE, WATER, codes, error, noisy, ring
from scipy.interpolate import RegularGridInterpolator
from scipy.signal import hilbert

import femqr

TANK = replace(SQUARE, wall="neumann")
MAP = femqr.Method(calibrate=["speed_map"])


@cache
def scan(kind, is_uniform=False):
    """The data, the source and the speed."""
    source, speed = k_space.body(0.75, 0.11 if kind == "tank" else 0.055)
    speed = (lambda x, y: 1 + 0 * x) if is_uniform else speed
    if kind == "tank":
        points, times = ring(1.5, 80), np.linspace(0, 4, 121)
        points, half, band = points / abs(points).max(axis=1, keepdims=True), 1, 60
    else:
        points, times, half, band = ring(1.5, 128), np.linspace(0, 2.7, 163), 2.6, 110
    values = k_space.traces(half, source, speed, points, times, band)
    return noisy(femqr.Measurements(times, points, values), 0.03), source, speed


def map_error(result, speed):
    true = speed(*np.ix_(*result.axes))
    return error(result.sound_speed - 1, true - 1)


@pytest.mark.parametrize(
    ("kind", "domain", "engine", "most"),
    [("tank", TANK, "stepping", (0.03, 0.15)), ("ring", SQUARE, "free-space", (0.06, 0.3))],
)
@pytest.mark.mpi
def test_a_body_is_found_alike_on_any_number_of_ranks(common_folder, kind, domain, engine, most):
    data, source, speed = scan(kind)
    method = replace(MAP, engine=engine)
    result = femqr.reconstruct(domain, WATER, data, method, truth=source)
    report = result.report
    assert (report["warnings"], report["settings"]["calibrate"]) == ([], ["speed_map"])
    assert report["relative_error"] < most[0]
    assert map_error(result, speed) < most[1]
    mean = speed(*np.ix_(*result.axes)).mean()
    assert report["calibration"]["sound_speed"] == pytest.approx(mean, abs=3e-3)
    if MPI.COMM_WORLD.size > 1:
        alone = femqr.reconstruct(domain, WATER, data, method, comm=MPI.COMM_SELF)
        assert map_error(result, map_of(alone)) < 0.05
        return

    # What it prints can be stated in a later case.
    folder = result.save(common_folder)
    assert (folder / "sound_speed.png").exists()
    (folder / "source.npz").rename(folder / "map.npz")
    head = f'[domain]\nshape = "box"\nlower = [-1, -1]\nupper = [1, 1]\nwall = "{domain.wall}"\n'
    (folder / "case.toml").write_text(head + "\n".join(report["calibration"]["lines"]))
    case = femqr.load_case(folder / "case.toml")
    again = femqr.reconstruct(
        domain, case.medium, data, replace(case.method, engine=engine), truth=source
    )
    assert again.report["relative_error"] == pytest.approx(report["relative_error"], rel=0.1)


def map_of(result):
    values = RegularGridInterpolator(result.axes, result.sound_speed)
    return lambda x, y: values((x, y))


@pytest.mark.parametrize(("kind", "domain"), [("tank", TANK), ("ring", SQUARE)])
def test_uniform_water_gets_no_structure(kind, domain):
    data, source, _ = scan(kind, is_uniform=True)
    method = replace(MAP, engine="stepping" if kind == "tank" else "auto")
    plain, mapped = (
        femqr.reconstruct(domain, WATER, data, m, truth=source)
        for m in (replace(method, calibrate=[]), method)
    )
    assert abs(mapped.sound_speed - 1).max() < 2e-3
    assert mapped.report["relative_error"] < 1.02 * plain.report["relative_error"]
    assert (codes(mapped.report, "note"), mapped.report["warnings"]) == (
        {"calibration-rejected"},
        [],
    )
    assert plain.sound_speed is None


@pytest.mark.parametrize(
    ("points", "words"),
    [
        (ring(1.5, 48, 150), "180 degrees"),
        (ring(1.5, 6), "too few"),
        (ring(1.5, 11), "predict each other"),
    ],
)
@pytest.mark.mpi
def test_a_view_that_cannot_tell_a_map_keeps_the_stated_speed(points, words):
    data = noisy(SPOTS.data(points, np.linspace(0, 3, 91)))
    result = femqr.reconstruct(SQUARE, WATER, data, MAP)
    assert any(
        words in text and "stated speed was kept" in text for text in result.report["warnings"]
    )
    assert (result.sound_speed == 1).all()
    assert result.report["calibration"]["undetermined"] == ["speed_map"]


def test_one_map_serves_a_film_whose_phase_is_found_too():
    data, source, speed = scan("ring")
    turned = (hilbert(data.values, 1024)[:, : len(data.times)] * np.exp(0.8j)).real
    film = replace(data, values=np.array([turned, 0.5 * turned]))
    result = femqr.reconstruct(SQUARE, WATER, film, femqr.Method(calibrate=["phase", "speed_map"]))
    assert result.report["settings"]["calibrate"] == ["phase", "speed_map"]
    assert any("map's level" in text for text in result.report["notes"])
    x = np.ix_(*result.axes)
    within = np.hypot(*x) < 0.6
    assert np.corrcoef(result.sound_speed[within], speed(*x)[within])[0, 1] > 0.9
    assert error(2 * result.source[1], source(*x)) < 0.2


def test_a_map_that_takes_up_the_sensors_phase_is_warned_of():
    data = scan("ring")[0]
    turned = (hilbert(data.values, 1024)[:, : len(data.times)] * np.exp(0.8j)).real
    report = femqr.reconstruct(SQUARE, WATER, replace(data, values=turned), MAP).report
    assert any('add "phase"' in text for text in report["warnings"])


@pytest.mark.usefixtures("patient")
def test_a_poor_fit_that_a_map_would_mend_says_so():
    report = femqr.reconstruct(SQUARE, WATER, scan("ring")[0]).report
    assert codes(report, "warning") == {"poor-fit", "speed-map"}


def test_a_map_needs_two_dimensions():
    data = femqr.Measurements(np.linspace(0, 4, 81), [[-1], [1]], np.eye(2, 81, 20))
    with pytest.raises(femqr.InputError, match="2D or 3D"):
        femqr.reconstruct(femqr.Box([-1], [1], wall="neumann"), WATER, data, MAP)
