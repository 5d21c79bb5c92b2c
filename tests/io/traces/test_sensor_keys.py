"""Faces, channels, gains along time and rasters, and keys that name an array or a report."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from femqr import InputError, load_case, read_measurements, write_measurements
from femqr.io.cases.case_file import named_files
from femqr.io.traces.axes import TraceArray

GAINS, DELAYS = np.linspace(0.5, 1.6, 12), np.linspace(-2e-8, 9e-8, 12)
KEPT = np.delete(np.arange(12), [2, 7])


@pytest.fixture
def file(here, data):
    """Its channel 7 is dead."""
    write_measurements("a.npz", replace(data, values=data.values * (np.arange(12) != 7)[:, None]))
    return "a.npz"


def test_an_npz_keeps_faces_and_channels_in_any_unit(here, data):
    element = {"width": 0.005, "normals": -data.points}
    data = replace(data, element=element, channels={"gains": GAINS, "delays": DELAYS})
    write_measurements("a.npz", data)
    read = read_measurements("a.npz", length_scale=1e3, time_scale=1e6, drop_channels=[2, 7])
    assert read.element.width == pytest.approx(5)
    assert_array_equal(read.element.normals, -data.points[KEPT])
    assert_array_equal(read.channels.gains, GAINS[KEPT])
    assert_allclose(read.channels.delays, 1e6 * DELAYS[KEPT])
    wider = read_measurements("a.npz", element={"width": 0.007}, channels=False)
    assert (wider.element.width, len(wider.element.normals), wider.channels) == (0.007, 12, None)
    assert read_measurements("a.npz", sensors=data.points[::-1]).element.normals is None


@pytest.mark.parametrize("listed", [np.arange(12), KEPT])
def test_lists_are_for_all_sensors_or_for_those_left(file, data, listed):
    gains, delays, points = GAINS[listed], DELAYS[listed], 1.01 * data.points[listed]
    found = {"gains": gains.tolist(), "delays": delays.tolist(), "sensors": points.tolist()}
    Path("report.json").write_text(json.dumps({"calibration": found}))
    np.savetxt("c.csv", np.c_[delays, gains], delimiter=",", header="Delay (s),Gain")
    np.savetxt("bare.csv", np.c_[gains, delays])
    savemat("c.mat", {"gain": gains, "delay": delays})
    np.savetxt("n.csv", np.c_[points, -points, 0 * gains], header="x y nx ny nz")
    inline = {"gains": gains, "delays": delays}
    for channels in ("report.json", "c.csv", Path("bare.csv"), {"file": "c.mat"}, inline):
        keys = {"channels": channels, "element": {"width": 1, "normals": "n.csv"}}
        read = read_measurements(
            file, sensors="report.json", length_scale=1e3, drop_channels=[2, "dead"], **keys
        )
        assert_array_equal(read.values, data.values[KEPT])
        assert_array_equal(read.points, 1.01 * data.points[KEPT])
        assert_array_equal(read.element.normals, -read.points)
        assert_array_equal([read.channels.gains, read.channels.delays], [GAINS[KEPT], DELAYS[KEPT]])


def test_keys_name_arrays_and_a_simulation_inherits_them(here, data):
    Path("scan").mkdir()
    arrays = {"rf": data.values, "xy": data.points, "looks": -data.points.T, "h": [1, 2, 1]}
    savemat("scan/a.mat", arrays | {"tgc": np.arange(1, 31), "fs": 2e6})
    Path("scan/report.json").write_text(json.dumps({"calibration": {"gains": GAINS.tolist()}}))
    Path("scan/a.toml").write_text("""
        domain = { shape = "disk", radius = 0.02, wall = "open" }
        medium = { sound_speed = 1500 }
        simulation = { duration = 1, samples = 9, sensors = { variable = "xy" } }
        [data]
        file = "a.mat"
        variable = "rf"
        sensors = { file = "a.mat", variable = "xy" }
        response = { variable = "h", origin = 1 }
        element = { width = 0.005, normals = { variable = "looks" } }
        channels = "report.json"
        gain = "a.mat"
    """)
    case = load_case("scan/a.toml")
    assert_allclose(case.data.values, data.values / np.arange(1, 31))
    assert_array_equal(case.data.channels.gains, GAINS)
    assert_array_equal([case.data.points, case.simulation.sensors], [data.points] * 2)
    for section in (case.data, case.simulation):
        assert section.response.taps.tolist() == [1, 2, 1]
        assert_array_equal(section.element.normals, -data.points)
    assert Path("scan/report.json").resolve() in named_files(Path("scan/a.toml"))


def test_a_gain_is_divided_out_after_the_offset(here, data):
    times = np.arange(-20.0, 30)
    clean, gain = np.pad(data.values, ((0, 0), (20, 0))), 3 + times / 10
    np.savez("a.npz", times=times, points=data.points, values=clean * gain + 7)
    np.savetxt("each.csv", gain)
    Path("knots.csv").write_text("gain,time\n3,0\n5.9,29")
    for stated in ("3 + t / 10", gain, "each.csv", {"file": "knots.csv"}):
        read = read_measurements("a.npz", gain=stated, remove_offset=True, end_time=25)
        assert_allclose(read.values, clean[:, :46], atol=1e-12)
    assert np.isfinite(read_measurements("a.npz", gain="t", mute=0).values).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"gain": "t"}, "gain is 0 at time 0"),
        ({"gain": "t - 3.3e-6"}, "one side of 0"),
        ({"gain": "x"}, "gain: 'x'"),
        ({"gain": [1, 2, 3]}, "each of the file's 30 samples"),
        ({"gain": [[0, 1], [5e-6, 2]]}, "gain is unknown at time"),
        ({"channels": {"gains": GAINS[:9]}, "drop_channels": 1}, "9 sensors.*12, or .* the 11"),
        ({"channels": "report.json"}, "no calibrated gains or delays"),
        ({"sensors": "report.json"}, "no calibrated sensors"),
        ({"channels": "c.csv"}, "not in the order of their numbers"),
        ({"sensors": {"variable": "pionts"}}, "did you mean 'points'"),
        ({"sensors": {"file": "a.npz", "name": "points"}}, "unknown key 'name'"),
        ({"grid": {"pitch": 1}}, "no raster"),
        ({"grid": {"pitch": 1}, "dimension": 2}, "the domain is 2D"),
        ({"grid": {"pitch": 1}, "sensors": [[0, 1]]}, "keep one of them"),
    ],
)
def test_faults(file, keys, message):
    Path("report.json").write_text('{"calibration": {"sound_speed": 1}}')
    Path("c.csv").write_text("channel,gain\n2,1\n1,1.5\n3,1")
    with pytest.raises(InputError, match=message):
        read_measurements(file, **keys)


@pytest.mark.parametrize("counts", [(4, 3), (4, 4)])
def test_each_trace_of_a_raster_meets_its_sensor(here, counts):
    x, y = np.meshgrid(*(np.arange(n) - (n - 1) / 2 for n in counts), indexing="ij")
    scan = (x + 200 * y)[..., None] + np.zeros(20)
    savemat("a.mat", {"sensor_data": scan, "dt": 1, "dx": 1, "dy": 2})
    savemat("turned.mat", {"sensor_data": np.moveaxis(scan, 2, 0), "t": np.arange(20)})
    savemat("flat.mat", {"sensor_data": scan.reshape(-1, 20), "dt": 1})
    savemat("film.mat", {"sensor_data": [scan, scan], "dt": 1})
    points, grid = np.stack([x, 2 * y, 0 * x], axis=2), {"pitch": [1, 2]}
    for read in (
        read_measurements("a.mat", grid=grid),
        read_measurements("turned.mat", grid=grid),
        read_measurements("flat.mat", grid=grid | {"count": counts}),
        read_measurements("film.mat", grid=grid, layout="frames x sensors x sensors x samples"),
        read_measurements("a.mat", sensors=points.reshape(-1, 3)),
        read_measurements("a.mat", sensors=points.reshape(-1, 3, order="F")),
    ):
        assert read.values.shape[-2:] == (x.size, 20)
        assert (read.values[..., 0] == read.points @ [1, 100, 0]).all()
    with pytest.raises(InputError, match=r"grid = \{ pitch = \[1.0, 2.0\]"):
        read_measurements("a.mat")


@settings(derandomize=True, database=None, max_examples=40, deadline=None)
@given(st.permutations(range(4)), st.lists(st.integers(0, 11), min_size=1, max_size=14))
def test_any_frames_from_any_order_of_axes(order, numbers):
    stored = np.arange(3 * 4 * 5 * 8).reshape(3, 4, 5, 8).transpose(order)
    traces = TraceArray(stored.__getitem__, stored.shape, (order.index(2),), order.index(3))
    whole = traces.frames(range(12), 8)
    assert_array_equal(np.sort(whole, axis=0).ravel(), np.arange(stored.size))
    assert_array_equal(traces.frames(numbers, 6), whole[numbers, :, :6])
