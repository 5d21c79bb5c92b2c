"""`femqr inspect`, as a new user meets it."""

import re
from pathlib import Path

import numpy as np
import pytest
from data_files import write_ipasc, write_patato
from numpy.testing import assert_allclose
from PIL import Image
from scipy.io import savemat

import femqr
from femqr.cli import inspection
from femqr.cli.arguments import parse
from femqr.problem.ring import Ring

TIMES = np.arange(160) / 5
RING = Ring(radius=20, count=48).points()
SPOT = np.array([6, 3])


def pulses(points, spot=SPOT):
    lag = TIMES - np.linalg.norm(points - spot, axis=-1)[..., None] / 1.5
    return -lag * np.exp(-2 * lag**2)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def first_case(monkeypatch):
    """Inspect a file, with no picture, and fill in the lines that ask for it."""
    monkeypatch.setattr(inspection, "inspection_png", lambda *_, **__: b"")

    def run(file, *answers):
        inspection.inspect(Path(file), Path("new/a.toml"))
        lines, left = Path("new/a.toml").read_text().splitlines(), list(answers)
        for number, line in enumerate(lines):
            if "# FILL IN" in line:
                lines[number] = line[2:].replace("...", str(left.pop(0)), 1)
        assert not left
        Path("new/a.toml").write_text("\n".join(lines))
        return femqr.load_case("new/a.toml")

    return run


@pytest.mark.parametrize("kind", ["npz", "ipasc", "patato"])
def test_a_whole_file_gives_a_case_that_holds_the_object(first_case, kind):
    in_metres, values = np.c_[RING, np.zeros(48)] / 1e3, pulses(RING)
    np.savez("a.npz", times=TIMES / 1e6, points=in_metres, values=values)
    write_ipasc("ipasc.h5", values, in_metres, 5e6, 1500.0)
    write_patato("patato.h5", values[None, None], in_metres, 5e6, np.eye(160)[80])
    case = first_case("a.npz" if kind == "npz" else f"{kind}.h5")
    assert (case.domain.wall, case.medium.sound_speed) == ("open", 1500)
    assert np.linalg.norm(SPOT) + 1 < 1e3 * case.domain.radius < 14
    assert_allclose(case.data.values, values)


def test_a_bare_table_asks_for_what_it_lacks(first_case, capsys):
    raw = pulses(RING) + np.arange(48)[:, None]
    raw[5] = 0
    np.savetxt("a.csv", raw.T, delimiter=",")
    case = first_case("a.csv", 10, 1.5, 20, 5)
    assert re.search(r"it lacks.*ring.*count = 48.*sample_rate", capsys.readouterr().out, re.S)
    assert_allclose(case.data.points, np.delete(RING, 5, axis=0))
    assert_allclose(case.data.values, np.delete(pulses(RING), 5, axis=0), atol=1e-6)


def test_several_arrays_of_unknown_names(first_case):
    savemat("a.mat", {"rf": pulses(RING).T, "photo": np.ones((30, 30)), "xy": RING.T})
    case = first_case("a.mat", 1.5, 5)
    assert_allclose(case.data.points, RING)
    assert_allclose(case.data.values, pulses(RING))


def test_a_mask_without_its_spacing_or_its_order(first_case):
    mask = abs(np.hypot(*np.mgrid[-10:11, -10:11]) - 9) < 0.3
    points = 2 * (np.argwhere(mask) - 10)
    np.savez("a.npz", p=pulses(points), mask=mask, dt=0.2)
    assert_allclose(first_case("a.npz", 12, 1.5, 2, '"row"').data.points, points)


def test_a_raster_is_3d_and_looks_into_its_domain(first_case):
    points = np.moveaxis(np.mgrid[-5:6, -4:5, 0:1][..., 0], 0, -1)
    savemat("a.mat", {"sensor_data": pulses(points, [1, 1, 5]), "dx": 1, "dt": 0.2})
    case = first_case("a.mat")
    assert 0 < case.domain.lower[2] < 4 < 6 < case.domain.upper[2]
    assert_allclose(case.data.points, points.reshape(-1, 3))


def test_a_spike_is_muted_and_lasting_echoes_mean_a_wall(first_case):
    values = pulses(RING)
    values[:, 140:] = np.sin(5 * TIMES[140:])
    values[:, 3] = 100
    np.savez("a.npz", times=TIMES, points=RING, values=values)
    case = first_case("a.npz")
    assert (case.domain.wall, case.domain.radius) == ("neumann", 20)
    assert not case.data.values[:, 3].any()


def test_positions_that_fail_are_asked_for(first_case):
    np.savez("a.npz", times=TIMES, points=RING[1:], values=pulses(RING))
    Path("new").mkdir()
    np.savetxt("new/sensors.csv", RING)
    assert_allclose(first_case("a.npz", 10, 1.5, None).data.points, RING)


def test_nothing_is_replaced_and_a_case_can_be_drawn():
    np.savez("a.npz", times=TIMES, points=RING, values=[pulses(RING)] * 2)
    Path("a.toml").write_text("mine")
    for words in (["inspect", "a.npz"], ["inspect", "a-2.toml", "-o", "seen"]):
        arguments = parse(words)[0]
        inspection.inspect(arguments.file, arguments.output)
    assert Path("a.toml").read_text() == "mine"
    for picture in ("a-2.png", "seen/a-2.png"):
        assert np.asarray(Image.open(picture)).std() > 10
    with pytest.raises(femqr.InputError, match="another folder with -o"):
        inspection.inspect(Path("a.npz"), Path("a.toml/below"))
