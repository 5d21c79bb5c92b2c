"""The sound speed, the time origin and the radius, from exact traces."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
from open_water import SPOTS, SQUARE, WATER, codes, error, noisy, ring
from standing_waves import StandingWaves

import femqr

TIMES = np.linspace(0, 3.2, 161)
DATA = noisy(SPOTS.data(ring(1.5, 48), TIMES))


def calibrated(names, data=DATA, speed=1, domain=SQUARE):
    method = femqr.Method(calibrate=names)
    return femqr.reconstruct(domain, femqr.Medium(speed), data, method, truth=SPOTS.source)


@pytest.mark.mpi
def test_the_speed_is_found_and_serves_further_frames(common_folder):
    method = femqr.Method(calibrate="sound_speed")
    solver = femqr.Reconstructor(SQUARE, femqr.Medium(1.04), DATA, method)
    result = solver.reconstruct(truth=SPOTS.source)
    found = result.report["calibration"]
    assert found["sound_speed"] == pytest.approx(1, abs=1e-3)
    assert result.report["relative_error"] < 0.02
    assert result.report["warnings"] == []
    pasted = tomllib.loads("\n".join(found["lines"]))
    assert pasted == {"medium": {"sound_speed": pytest.approx(1, abs=1e-3)}}
    further = solver.reconstruct(replace(DATA, values=2 * DATA.values))
    assert error(further.source, 2 * result.source) < 1e-4
    assert (result.save(common_folder) / "focus.png").exists()


def test_the_speed_and_a_late_trigger_are_told_apart():
    report = calibrated(
        ["sound_speed", "start_time"], replace(DATA, times=TIMES + 0.1), 0.98
    ).report
    assert report["calibration"]["sound_speed"] == pytest.approx(1, abs=5e-3)
    assert report["calibration"]["start_time"] == pytest.approx(0, abs=8e-3)


def test_the_radius_of_an_arc_off_the_origin():
    centre = np.array([0.1, -0.05])
    data = noisy(SPOTS.data(centre + ring(1.5, 48, 270), TIMES))
    report = calibrated(["radius"], replace(data, points=centre + ring(1.45, 48, 270))).report
    assert report["calibration"]["radius"] == pytest.approx(1.5, rel=1e-3)
    assert report["relative_error"] < 0.03


def test_open_water_cannot_tell_the_radius_from_the_speed():
    report = calibrated(["radius", "sound_speed"], speed=1.03).report
    assert report["calibration"]["radius"] == pytest.approx(1.5)
    assert report["calibration"]["undetermined"] == ["radius"]
    assert "cannot tell radius from sound_speed" in report["warnings"][0]


def test_no_speed_is_invented_from_mere_noise():
    noise = np.random.default_rng(0).normal(size=DATA.values.shape)
    report = calibrated(["sound_speed"], replace(DATA, values=noise), 1.3).report
    assert report["calibration"]["sound_speed"] == pytest.approx(1.3)
    assert "was not calibrated" in report["warnings"][0]


def test_the_speed_beside_an_unknown_phase():
    data = noisy(SPOTS.far_data(ring(1.5, 64), TIMES, factor=lambda w: np.exp(1j - 0.02j * w)))
    report = calibrated(["phase", "sound_speed"], data, 1.03).report
    assert report["calibration"]["sound_speed"] == pytest.approx(1, abs=7e-3)


def test_one_factor_on_a_formula_in_a_cavity():
    waves = StandingWaves("neumann", {(1, 2): 1.0, (4, 1): -0.7, (2, 3): 0.5}, damping=0)
    method = femqr.Method(calibrate=["sound_speed"], modes=16, mesh_size=0.5)
    medium = femqr.Medium("1.03 + 0 * x")
    report = femqr.reconstruct(waves.domain, medium, noisy(waves.data(duration=4)), method).report
    assert report["calibration"]["sound_speed"] == pytest.approx(1, abs=3e-3)
    formula = tomllib.loads("\n".join(report["calibration"]["lines"]))["medium"]["sound_speed"]
    assert float(formula.split()[0]) == pytest.approx(1 / 1.03, abs=3e-3)


@pytest.mark.mpi
def test_a_line_has_no_radius():
    line = np.c_[np.linspace(-1, 1, 48), np.full(48, 1.2)]
    with pytest.raises(femqr.InputError, match="do not lie on a circle"):
        femqr.reconstruct(
            SQUARE, WATER, replace(DATA, points=line), femqr.Method(calibrate="radius")
        )


def under_a_line(delay):
    line = np.c_[np.linspace(-1.6, 1.6, 80), np.full(80, 1.1)]
    return replace(noisy(SPOTS.data(line, TIMES + delay)), times=TIMES)


def test_the_delay_under_a_line():
    found = calibrated(["start_time"], under_a_line(-0.1)).report["calibration"]
    assert found["start_time"] == pytest.approx(-0.1, abs=0.01)


@pytest.mark.usefixtures("unexplained_fits")
def test_under_a_line_no_speed_makes_up_for_a_delay():
    report = calibrated(["sound_speed"], under_a_line(0.12)).report
    assert "calibration-rejected" in codes(report, "warning")
    assert (report["calibration"]["sound_speed"], report["settings"]["calibrate"]) == (1, [])


def test_a_right_value_raises_no_alarm():
    report = calibrated(["sound_speed"]).report
    assert codes(report) == {"calibration"}
