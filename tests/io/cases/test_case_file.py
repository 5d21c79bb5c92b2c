"""Case files, the template and the reference of their keys."""

import json
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from data_files import write_ipasc
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from femqr.errors import InputError
from femqr.io.cases.case_file import load_case
from femqr.io.cases.case_keys import SECTIONS
from femqr.io.cases.template import write_template
from femqr.io.traces.measurements import write_measurements
from femqr.meshing.msh.writer import write_mesh
from femqr.meshing.shapes import mesh_shape
from femqr.problem.case import Case
from femqr.problem.domain import SHAPES, Ball, Disk, MeshFile
from femqr.problem.keys import keys_of
from femqr.problem.ring import Ring
from femqr.problem.settings import Method

DOCS = Path(__file__).parents[3] / "docs"
DOMAIN = '[domain]\nshape = "disk"\nradius = 0.04\nwall = "open"\n'
BASE = DOMAIN + "[medium]\nsound_speed = 1500\n"
SIMULATION = "[simulation]\nduration = 1\nsamples = 10\n"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **options):
        (tmp_path / "case.toml").write_bytes(text.encode(encoding))
        return load_case(tmp_path / "case.toml", **options)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_smallest_case_in_any_encoding(load, encoding):
    case = load(f"# 20 °C\n{BASE}".replace("\n", "\r\n"), encoding)
    assert case.domain == Disk(0.04, wall="open")
    assert case.medium.sound_speed == 1500
    assert (case.data, case.method, case.source, case.simulation) == (None, Method(), None, None)


def test_files_are_found_beside_the_case(load, tmp_path, data):
    write_measurements(tmp_path / "scan" / "data.npz", data)
    np.savetxt(tmp_path / "points.csv", data.points)
    np.save(tmp_path / "map.npy", np.eye(3))
    case = load(
        '[domain]\nshape = "spline"\npoints = "points.csv"\nwall = "neumann"\n'
        '[medium]\nsound_speed.groups = { water = 1, fat = "1 + x", 3 = { file = "map.npy" } }\n'
        'drift = [1, { file = "map.npy", lower = [0, 0], upper = [1, 2] }]\n'
        "[data]\nfile = 'scan\\data.npz'\ndrop_channels = [0]\n"
        '[source]\nfile = "map.npy"\n' + SIMULATION + 'sensors = "points.csv"'
    )
    assert_array_equal(case.domain.points, data.points)
    assert_array_equal(case.simulation.sensors, data.points)
    assert_array_equal(case.data.values, data.values[1:])
    assert_array_equal(case.source.values, np.eye(3))
    assert_array_equal(case.medium.sound_speed["3"].values, np.eye(3))
    assert case.medium.drift[1].upper == (1, 2)


@pytest.mark.parametrize(("shape", "dimension"), [(Disk, 2), (Ball, 3)])
def test_a_plane_ring_takes_the_dimension_of_the_mesh(load, tmp_path, data, shape, dimension):
    points = np.insert(data.points, 2, 0, axis=1)
    write_mesh(tmp_path / "a.msh", mesh_shape(shape(0.04, wall="open"), None))
    write_ipasc(tmp_path / "a.hdf5", data.values, points, speed=1500.0)
    text = '[domain]\nfile = "a.msh"\nwall = "open"\n[data]\nfile = "a.hdf5"\n'
    case = load(f"{text}{SIMULATION}sensors = {points.tolist()}")
    assert case.domain == MeshFile(tmp_path / "a.msh", wall="open")
    assert_array_equal(case.data.points, points[:, :dimension])
    assert_array_equal(case.simulation.sensors, points[:, :dimension])


def test_unused_sections_are_not_opened_but_their_keys_are_checked(load):
    text = BASE + '[data]\nfile = "later.npz"\n' + SIMULATION + 'sensors = "later.csv"\n'
    case = load(text, data=False, simulation=False)
    assert (case.data, case.simulation) == (None, None)
    for slip, cure in {"nois = 1": "'noise'", "ring = { radios = 1 }": "'radius'"}.items():
        with pytest.raises(InputError, match=f"did you mean {cure}"):
            load(text + slip, data=False, simulation=False)


@pytest.mark.parametrize(
    "line",
    [
        "sensors = [[2, 1], [0, 1]]",
        "sensors = { radius = 1, count = 2 }",
        "ring = { radius = 1, count = 2 }",
    ],
)
def test_sensors_to_simulate(load, line):
    text = BASE.replace("radius", "center = [1, 1]\nradius") + SIMULATION + line
    assert_allclose(load(text).simulation.sensors, [[2, 1], [0, 1]])


def test_ipasc_gives_the_sound_speed_in_the_cases_units(load, tmp_path, data):
    points = np.insert(data.points, 1, 0.01, axis=1)
    write_ipasc(tmp_path / "a.hdf5", data.values, points, speed=1480.0)
    section = '[data]\nfile = "a.hdf5"\nlength_scale = 1e3\ntime_scale = 1e6\n'
    case = load(DOMAIN + section)
    assert case.medium.sound_speed == pytest.approx(1.48)
    assert_allclose(case.data.points, 1e3 * data.points)
    assert_allclose(case.data.times, 1e6 * data.times)
    assert load(BASE + section).medium.sound_speed == 1500
    write_ipasc(tmp_path / "a.hdf5", data.values, points)
    with pytest.raises(InputError, match="lacks the key 'sound_speed'"):
        load(DOMAIN + section)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing", r"no \[domain\]"),
        (BASE + "dampng = 1", r"\[medium\] .*'dampng'; did you mean 'damping'"),
        (BASE + "modes = 3", r"belongs in \[method\]"),
        ("modes = 3\n" + BASE, r"belongs in \[method\]"),
        (BASE + "[methods]", "did you mean 'method'"),
        (BASE + "[[method]]", "must be a section"),
        (BASE + "[method]\nmodes = 3.5", r"\[method\] modes must be a whole number"),
        (BASE + "damping = 0,5", "line 7.*with a point"),
        (BASE + "damping = .5", "both sides"),
        (BASE + "damping = 1 + x", "formulas in quotes"),
        (BASE + "damping = \u201cx\u201d", "straight quotes"),
        (BASE + "sound_speed = 2", "each key once"),
        (BASE + '[data]\nfile = "C:\\scans\\a.npz"', "forward slashes"),
        (BASE + 'damping = "map.png"', "damping = { file = "),
        (BASE + "damping = { water = 1 }", "groups = "),
        (BASE + 'damping = { file = "a.png", rang = [0, 1] }', "did you mean 'range'"),
        (BASE + "[data]", "lacks the key 'file'"),
        (BASE + '[data]\nfile = "a.npz"', r"\[data\] .*a.npz: no such file"),
        (BASE + '[data]\nfile = "a.npz"\nsensors = 64', "ring = "),
        (BASE + '[data]\nfile = "a.npz"\ndimension = 3', "domain is 2D"),
        (BASE + '[source]\nexpression = "x"\nfile = "a.png"', "not both"),
        (BASE + '[source]\nexpression = "x^2"', r"\[source\] expression.*\*\*"),
        (BASE + SIMULATION, "lacks the key 'sensors'"),
        (BASE.replace("radius", "lower"), "does not apply to a disk"),
        (BASE.replace('shape = "disk"', ""), "needs one of shape"),
        (BASE.replace('wall = "open"', ""), "add wall"),
        (BASE.replace("0.04", "1" + 400 * "0"), "finite number"),
        (BASE.replace("1500", "-1"), "sound_speed must be positive"),
    ],
)
def test_faults_name_the_file_the_key_and_the_cure(load, text, message):
    with pytest.raises(InputError, match=f"case.toml: .*{message}"):
        load(text)


SCALARS = st.sampled_from([0, 1, -1, 2.5, 1e300, 10**30, True, "", "x", "dead", "a.npz", "a.npy"])
VALUES = st.recursive(
    SCALARS.map(json.dumps) | st.sampled_from(["nan", "inf", "2024-01-01"]),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.builds("{{ {} = {} }}".format, st.sampled_from(["file", "groups", "count"]), inner)
    ),
    max_leaves=4,
)


@pytest.mark.parametrize("section", SECTIONS)
def test_any_value_is_taken_or_refused(load, tmp_path, data, section):
    write_measurements(tmp_path / "a.npz", data)
    np.save(tmp_path / "a.npy", data.points)
    sound = {
        "domain": {"shape": '"disk"', "radius": "1", "wall": '"open"'},
        "medium": {"sound_speed": "1"},
        "data": {"file": '"a.npz"'},
        "method": {},
        "source": {"file": '"a.npy"'},
        "simulation": {"duration": "1", "samples": "10", "sensors": "4"},
    }

    @settings(derandomize=True, database=None, deadline=None, max_examples=60)
    @given(st.sampled_from(SECTIONS[section]), VALUES)
    def check(key, value):
        sections = sound | {section: sound[section] | {key: value}}
        text = "".join(
            f"[{name}]\n" + "".join(f"{k} = {v}\n" for k, v in keys.items())
            for name, keys in sections.items()
        )
        with suppress(InputError):
            assert isinstance(load(text), Case)

    check()


def test_template(here):
    path = write_template("new/my case")
    assert path == Path("new/my case.toml")
    assert "femqr simulate 'new/my case.toml' -o new/data.npz" in path.read_text()
    case = load_case(path, data=False)
    assert (case.domain.wall, case.simulation.duration) == ("neumann", 2.5)
    assert case.source is not None
    path.write_text("mine")
    for name, message in {path: "exists already", path / "a": "cannot be", ".": "folder"}.items():
        with pytest.raises(InputError, match=message):
            write_template(name)
    assert path.read_text() == "mine"


def test_the_templates_commented_keys_are_real(here):
    path = write_template("case.toml")
    path.write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", path.read_text()))
    assert load_case(path, data=False).method.modes == 35


@pytest.mark.parametrize("section", SECTIONS)
def test_every_key_is_in_the_reference(section):
    text = (DOCS / "case-file.md").read_text().split(f"\n## [{section}]")[1].split("\n## ")[0]
    further = {"domain": list(SHAPES), "data": keys_of(Ring)}.get(section, [])
    documented = set(re.findall(r'`"?(\w+)"?`', text))
    assert {*SECTIONS[section], *further} - documented == set()
