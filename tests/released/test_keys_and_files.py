"""Released words keep their meaning: walls, sensors, calibration, codes, commands and films.

The files in arc/, tank/ and film/ are as a release wrote them. Never write them again.
"""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from numpy.testing import assert_allclose
from open_water import error
from reports import lost_or_retyped
from standing_waves import StandingWaves, distance

import femqr
from femqr.cli import commands, inspection
from femqr.cli.arguments import parse
from femqr.diagnostics import Code

HERE = Path(__file__).parent
STORED = json.loads((HERE / "arc" / "report.json").read_text())

pytestmark = pytest.mark.usefixtures("unexplained_fits")


def report_of(case, **keys):
    method = replace(case.method, **keys)
    result = femqr.reconstruct(case.domain, case.medium, case.data, method, truth=case.source)
    return json.loads(json.dumps(result.report))


@pytest.fixture
def copy_of(tmp_path, monkeypatch):
    """Work in a copy of a stored folder."""
    return lambda name: monkeypatch.chdir(shutil.copytree(HERE / name, tmp_path / name))


def test_no_code_is_lost():
    assert set((HERE / "codes.txt").read_text().split()) <= set(get_args(Code.__value__))


def test_stored_data_keep_their_element_and_channels():
    data = femqr.read_measurements(HERE / "arc" / "data.npz")
    assert data.element.width == 0.2
    assert (data.channels.gains[7], len(data.channels.delays)) == (-1.19, 40)
    case = replace(femqr.load_case(HERE / "arc" / "case.toml"), data=data)
    assert report_of(case, calibrate=(), validate=False)["relative_error"] < 0.01


def test_the_report_of_a_calibrated_and_validated_case(copy_of):
    copy_of("arc")
    Path("case.toml").write_text(Path("case.toml").read_text().replace("validate = true", ""))
    words = ["reconstruct", "case.toml", "-o", "out", "--no-plots", "--validate"]
    assert commands.reconstruct(parse(words)[0]) == 0
    report = json.loads(Path("out/report.json").read_text())
    assert list(lost_or_retyped(report, STORED)) == []
    assert report["agreement"] == pytest.approx(STORED["agreement"], abs=0.1)
    found, true = report["calibration"], femqr.read_measurements("data.npz").channels
    assert (found["span"], np.abs(found["gains"]).mean()) == pytest.approx((1, 1), abs=0.005)
    assert np.corrcoef(found["gains"], true.gains)[0, 1] > 0.95
    assert np.corrcoef(found["delays"], true.delays)[0, 1] > 0.8
    for level in "warning", "note":
        said = [item["message"] for item in report["diagnostics"] if item["level"] == level]
        assert said == report[f"{level}s"]
    assert "calibration" in {item["code"] for item in report["diagnostics"]}


def test_a_stored_report_states_the_channels(copy_of):
    copy_of("arc")
    Path("case.toml").write_text(Path("case.toml").read_text().replace("false", '"report.json"'))
    channels = femqr.load_case("case.toml").data.channels
    assert channels.gains.tolist() == STORED["calibration"]["gains"]
    assert channels.delays.tolist() == STORED["calibration"]["delays"]


def test_the_entries_of_a_calibrated_wall_and_damping():
    case = femqr.load_case(HERE / "format-1" / "case.toml")
    found = report_of(case, calibrate=["wall", "damping"])["calibration"]
    assert (found["wall"], found["damping"]) == pytest.approx((1, 0.2), abs=0.02)


def test_the_entries_of_a_speed_map(tmp_path):
    case = femqr.load_case(HERE / "arc" / "case.toml")
    data = femqr.read_measurements(HERE / "arc" / "data.npz")
    result = femqr.reconstruct(case.domain, case.medium, data, femqr.Method(calibrate="speed_map"))
    found = result.report["calibration"]
    assert [found["sound_speed"], *found["speed_map"]["range"]] == pytest.approx([1] * 3, abs=0.02)
    with np.load(result.save(tmp_path, plots=False) / "source.npz") as saved:
        assert saved["sound_speed"].shape == result.sound_speed.shape == result.source.shape


def test_walls_by_side_absorption_and_faces_give_the_same_traces():
    case = femqr.load_case(HERE / "tank" / "case.toml")
    again = femqr.simulate(case.domain, case.medium, case.source, case.simulation)
    assert error(again.values, case.data.values) < 0.02


def test_the_keys_of_a_solid_a_gain_and_a_grid(copy_of):
    copy_of("format-1")
    case = Path("case.toml")
    solid = "damping = 0.2\nshear_speed = { groups = { cavity = 0.5 } }"
    case.write_text(case.read_text().replace("damping = 0.2", solid))
    assert femqr.load_case(case).medium.shear_speed == {"cavity": 0.5}

    np.save("scan.npy", np.ones((3, 2, 9)))
    case.write_text("""
        domain = { shape = "box", lower = [-1, -1, 1], upper = [1, 1, 2], wall = "open" }
        medium = { sound_speed = 1 }
        [data]
        file = "scan.npy"
        sample_rate = 2
        grid = { pitch = 0.6 }
        gain = "10**(t / 20)"
        element = { width = 0.5, height = 0.4 }
    """)
    data = femqr.load_case(case).data
    assert_allclose(data.points, [[x, y, 0] for x in (-0.6, 0, 0.6) for y in (-0.3, 0.3)])
    assert_allclose(data.values * 10 ** (np.arange(9) / 40), 1, rtol=1e-6)
    assert (data.element.width, data.element.height) == (0.5, 0.4)


def test_inspect_writes_a_picture_and_a_case(copy_of):
    copy_of("arc")
    arguments = parse(["inspect", "data.npz", "-o", "first"])[0]
    inspection.inspect(arguments.file, arguments.output)
    assert {path.name for path in Path("first").iterdir()} >= {"data.png", "data.toml"}


def test_a_stored_unfinished_film_is_finished_or_refused_and_kept(copy_of):
    """A release that would solve the other frames differently must not mix them in."""
    copy_of("film")
    before = {path: path.read_bytes() for path in Path().rglob("*.*") if path.is_file()}
    try:
        commands.reconstruct(
            parse(["reconstruct", "case.toml", "-o", ".", "--no-plots", "--resume"])[0]
        )
    except femqr.InputError as refusal:
        assert "leave out --resume" in str(refusal) and "damaged" not in str(refusal)
        assert before == {path: path.read_bytes() for path in before}
        return
    with np.load("source.npz") as film:
        assert len(film["source"]) == 3
        for number, image in enumerate(film["source"]):
            waves = StandingWaves("neumann", {(1,): 1, (2,): number / 2})
            assert distance(image, waves.source(film["x"])) < 0.01
