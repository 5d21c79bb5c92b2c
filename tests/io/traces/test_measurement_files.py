"""One measurement in every format, and the ways in which its files go wrong."""

import inspect
import os
import subprocess
import sys

import h5py
import numpy as np
import pytest
from data_files import write_ipasc, write_mat73
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from femqr.errors import InputError
from femqr.io.cases.case_keys import SECTIONS
from femqr.io.traces.measurements import read_measurements, write_measurements

RING = {"radius": 0.04, "count": 12}
BARE = {"ring": RING, "sample_rate": 2e6}


def assert_same(read, data):
    assert_allclose(read.times, data.times, rtol=1e-12, atol=1e-18)
    assert_allclose(read.points, data.points, atol=1e-15)
    assert_array_equal(read.values, data.values)


def test_every_format_reads_back_the_same(data, here):
    t, p, v = data.times, data.points, data.values
    named = {"times": t, "points": p, "values": v}
    write_measurements("plain.npz", data)
    np.savez_compressed("transposed.npz", times=t, points=p.T, values=v.T)
    np.savez("mm.npz", times=1e6 * t, points=1e3 * p, values=v)
    np.save("bare.npy", v.T)
    np.save("sensors.npy", p)
    savemat("named.mat", named)
    savemat("struct.mat", {"scan": named, "note": "phantom"})
    savemat("kwave.mat", {"sensor_data": v, "sensor": {"mask": p.T}, "kgrid": {"dt": 5e-7}})
    savemat("fields.mat", {"sensor_data": {"p": v, "ux": 2 * v}}, do_compression=True)
    savemat("two.mat", {"scan": v.T, "background": 0 * v})
    write_mat73(here / "new.mat", named)
    write_mat73(here / "newfields.mat", {"sensor_data/p": v, "sensor_data/ux": 2 * v})
    write_mat73(here / "newbare.mat", {"scan": v})
    write_ipasc(here / "ipasc.hdf5", v[:, :, None, None], np.insert(p, 2, 0, axis=1))
    with h5py.File("other.h5", "w") as file:
        file["run/traces"], file["run/fs"] = v, 2e6
    np.savetxt("timed.csv", np.c_[t, v.T], delimiter=",")
    np.savetxt("untimed.tsv", v.T, delimiter="\t")
    np.savetxt("across.txt", v)
    np.savetxt("sensors.csv", p, delimiter=",", header="x,y")
    files = {
        "plain.npz": {},
        "transposed.npz": {},
        "mm.npz": {"length_scale": 1e-3, "time_scale": 1e-6},
        "bare.npy": {"sensors": "sensors.npy", "sample_rate": 2e6},
        "named.mat": {},
        "struct.mat": {},
        "kwave.mat": {},
        "fields.mat": BARE,
        "two.mat": BARE | {"variable": "scan"},
        "new.mat": {},
        "newfields.mat": BARE | {"variable": "sensor_data"},
        "newbare.mat": BARE,
        "ipasc.hdf5": {},
        "other.h5": {"variable": "/run/traces", "ring": RING},
        "timed.csv": {"sensors": "sensors.csv"},
        "untimed.tsv": {"sensors": p.tolist(), "sample_rate": 2e6},
        "across.txt": BARE,
    }
    for name, keys in files.items():
        assert_same(read_measurements(name, **keys), data)


def test_keywords_are_the_keys_of_the_case_file():
    keywords = list(inspect.signature(read_measurements).parameters)
    assert ["file", *keywords[1:]] == SECTIONS["data"]


@pytest.mark.parametrize("axis", [0, 1, 2])
@pytest.mark.parametrize("dimension", [None, 2, 3])
def test_ipasc_ring_in_any_plane(data, here, axis, dimension):
    points = np.insert(data.points, axis, 0.017, axis=1)
    file = write_ipasc(here / "a.hdf5", data.values, points)
    read = read_measurements(file, dimension=dimension)
    assert_array_equal(read.points, points if dimension == 3 else data.points)


def test_ipasc_cloud_stays_3d_and_does_not_fit_a_plane_domain(data, here):
    file = write_ipasc(here / "a.h5", data.values, np.c_[data.points, data.points[::-1, 0]])
    assert read_measurements(file).points.shape == (12, 3)
    with pytest.raises(InputError, match="3 coordinate"):
        read_measurements(file, dimension=2)


@pytest.mark.parametrize("by_matlab", [False, True])
def test_ipasc_frames_and_detector_order(data, here, by_matlab):
    gains = 1 + np.arange(2)[:, None] + 2 * np.arange(3)  # wavelength x measurement
    values = data.values[:, :, None, None] * gains
    with h5py.File("a.hdf5", "w") as file:
        file["binary_time_series_data"] = values.T if by_matlab else values
        file["meta_data/ad_sampling_rate"] = [[2e6]]
        for index, point in enumerate(data.points):
            name = f"meta_data_device/detectors/detection_element_{index}/detector_position"
            file[name] = [[*point, 0]]
    read = read_measurements("a.hdf5")
    assert_array_equal(read.points, data.points)
    assert_array_equal(read.values, np.arange(1, 7)[:, None, None] * data.values)
    assert_array_equal(read_measurements("a.hdf5", frames=3).values, 4 * data.values)


def test_frames_on_any_axis(data, here):
    frames = np.stack([data.values, -data.values])
    savemat("a.mat", {"sensor_data": frames.transpose(1, 2, 0)})
    assert_array_equal(read_measurements("a.mat", **BARE).values, frames)


def test_square_arrays(data, here):
    named = {"times": data.times[:12], "points": data.points, "values": data.values[:, :12]}
    np.savez("a.npz", **named)
    savemat("a.mat", named)
    assert_array_equal(read_measurements("a.npz").values, named["values"])
    with pytest.raises(InputError, match='layout = "sensors x samples" or layout = "samples x'):
        read_measurements("a.mat")
    for name in ("a.npz", "a.mat"):
        read = read_measurements(name, layout="samples x sensors")
        assert_array_equal(read.values, named["values"].T)


def test_one_dimension_and_one_sensor(data, here):
    savemat("two.mat", {"times": data.times, "points": [-1.0, 1.0], "values": data.values[:2]})
    np.savez("one.npz", times=data.times, points=[1.0], values=data.values[0])
    assert read_measurements("two.mat").points.tolist() == [[-1], [1]]
    assert_array_equal(read_measurements("one.npz").values, data.values[:1])


def test_start_time_moves_the_first_sample(data, here):
    np.savez("a.npz", times=data.times + 7, points=data.points, values=data.values)
    assert_allclose(read_measurements("a.npz", start_time=1).times, data.times + 1)


@pytest.mark.parametrize(
    ("changes", "keys", "message"),
    [
        ({"values": np.ones((11, 30))}, {}, r"\(11, 30\).*12 sensors and 30 times"),
        ({"values": np.ones((12, 30), complex)}, {}, "complex"),
        ({"values": np.array([{}, []], dtype=object)}, {}, "Python objects"),
        ({"values": None, "a": np.eye(12), "b": np.eye(12)}, {}, r"variable.*a \(12, 12\), b"),
        ({"points": None}, {}, "sensors = .* ring = "),
        ({"points": np.ones((12, 2))}, {}, "all 12 points are the same"),
        ({"points": np.ones((12, 5))}, {}, "1 to 3 coordinates"),
        ({"times": None}, {}, "add sample_rate"),
        ({"times": None}, {"sample_rate": 1, "time_scale": 2}, "time_scale applies"),
        ({"times": np.zeros(30)}, {}, "must increase"),
        ({"times": np.ones((2, 15))}, {}, "one time for each sample"),
        ({}, {"variable": "valeus"}, "did you mean 'values'"),
        ({}, {"sample_rate": 2.0}, "disagrees.*time_scale"),
        ({}, {"layout": "samples x sensors"}, "does not fit"),
        ({}, {"ring": RING, "length_scale": 1e3}, "length_scale applies"),
        ({}, {"frames": [1]}, "frames.*from 0 to 0"),
    ],
)
def test_faults_name_the_file_and_the_cure(data, here, changes, keys, message):
    arrays = {"times": data.times, "points": data.points, "values": data.values} | changes
    np.savez("a.npz", **{name: array for name, array in arrays.items() if array is not None})
    with pytest.raises(InputError, match=f"^a.npz: .*{message}"):
        read_measurements("a.npz", **keys)


@pytest.mark.parametrize("name", ["a.npz", "a.npy", "a.mat", "z.mat", "a.hdf5"])
def test_damaged_files_are_refused(data, here, name):
    write_measurements("a.npz", data)
    np.save("a.npy", data.values)
    savemat("a.mat", {"sensor_data": data.values})
    savemat("z.mat", {"sensor_data": data.values}, do_compression=True)
    write_ipasc(here / "a.hdf5", data.values, np.insert(data.points, 2, 0, axis=1))
    whole = (here / name).read_bytes()
    for content in (b"", whole[:3], whole[:100], whole[: len(whole) // 2], b"1,2,3\n" * 200):
        (here / name).write_bytes(content)
        with pytest.raises(InputError, match=f"^{name}: "):
            read_measurements(name, **BARE)


def test_paths_that_are_not_data(data, here):
    write_measurements("data.npz", data)
    (here / "book.xlsx").write_bytes(b"PK")
    os.mkfifo("pipe.npz")
    cures = {"dta.npz": "did you mean 'data.npz'", ".": "folder", "pipe.npz": "device"}
    for name, cure in (cures | {"book.xlsx": r"\.csv", "a" * 300: "cannot be read"}).items():
        with pytest.raises(InputError, match=cure):
            read_measurements(name)


def test_writing(data, here):
    write_measurements("new/folder/a.npz", data)
    with pytest.raises(InputError, match=r"end the name in \.npz"):
        write_measurements("a.csv", data)
    (here / "new/folder/b.npz").mkdir()
    for name in ("new/folder/b.npz", "new/folder/a.npz/c.npz"):
        with pytest.raises(InputError, match="cannot be written"):
            write_measurements(name, data)
    assert sorted(path.name for path in (here / "new/folder").iterdir()) == ["a.npz", "b.npz"]


def test_npz_needs_no_slow_import(data, here):
    write_measurements("a.npz", data)
    script = (
        "import sys, femqr; femqr.load_case; femqr.read_measurements('a.npz');"
        "print(sorted({'h5py', 'scipy', 'PIL'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
