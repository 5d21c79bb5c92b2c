"""The sensors' phase and sign, from exact traces."""

from dataclasses import replace

import numpy as np
import pytest
from open_water import BALLS, SPOTS, SQUARE, WATER, codes, error, noisy, ring, sphere

import femqr

pytestmark = pytest.mark.mpi

TIMES, PHASE = np.linspace(0, 4, 241), femqr.Method(calibrate=["phase"])


@pytest.mark.parametrize(("degrees", "turn"), [(360, 0), (360, np.pi), (360, 1.2), (260, -2)])
def test_the_phase_is_found_with_its_sign(degrees, turn):
    def phase(w):
        return turn + 0.4 * np.sin(w / 15) - 0.03 * w

    data = noisy(
        SPOTS.far_data(ring(2, 96, degrees), TIMES, factor=lambda w: np.exp(1j * phase(w)))
    )
    solver = femqr.Reconstructor(SQUARE, WATER, data, PHASE)
    result = solver.reconstruct(truth=SPOTS.source)
    table = result.report["calibration"]["phase"]
    gaps = np.exp(1j * (table["radians"] - phase(2 * np.pi * np.array(table["frequencies"]))))
    assert abs(np.angle(gaps)).max() < 0.15
    assert result.report["relative_error"] < 0.06
    further = solver.reconstruct(replace(data, values=-2 * data.values))
    assert error(further.source, -2 * result.source) < 1e-4


def test_an_inverting_amplifier_in_three_dimensions():
    data = noisy(BALLS.data(sphere(2, 200), np.linspace(0, 4, 81)))
    data, domain = replace(data, values=-data.values), femqr.Ball(1, wall="open")
    result = femqr.reconstruct(domain, WATER, data, PHASE, truth=BALLS.source)
    assert result.report["relative_error"] < 0.03


def test_without_opposite_views_only_the_sign_is_found():
    data = noisy(SPOTS.data(ring(2, 48, 170), TIMES))
    result = femqr.reconstruct(SQUARE, WATER, replace(data, values=-data.values), PHASE)
    assert "180 degrees or less" in result.report["warnings"][0]
    assert result.at([[0.3, 0.1]]) == pytest.approx(1, abs=0.15)


def test_a_phase_that_predicts_worse_is_undone(monkeypatch):
    monkeypatch.setattr("femqr.calibration.phase.fit_phase", lambda views: 0.1 * views.frequencies)
    data = noisy(SPOTS.data(ring(2, 96), TIMES))
    report = femqr.reconstruct(SQUARE, WATER, data, PHASE, truth=SPOTS.source).report
    assert codes(report, "warning") == {"calibration-rejected"}
    assert report["relative_error"] < 0.01
    assert report["settings"]["calibrate"] == []
