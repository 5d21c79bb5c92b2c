"""What IPASC's and PATATO's files say beyond their traces, and HDF5's attributes."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from data_files import write_ipasc, write_patato
from numpy.testing import assert_allclose, assert_array_equal

from femqr import InputError, load_case, read_measurements
from femqr.io.cases.case_file import QUASI_REVERSIBILITY_KEYS
from femqr.quasi_reversibility.engine import QuasiReversibility

IN_MM = "length_scale = 1e3\ntime_scale = 1e6\n"


def load(file, more=""):
    domain = '[domain]\nshape = "disk"\nradius = 0.02\nwall = "open"\n'
    Path("a.toml").write_text(f'{domain}[data]\nfile = "{file}"\n{more}')
    return load_case("a.toml")


def ipasc(values, points, general=(), speed=1500.0, **fields):
    """A field of the detectors may be a function of their position."""
    write_ipasc("a.hdf5", values, points, speed=speed)
    with h5py.File("a.hdf5", "r+") as file:
        for name, value in dict(general).items():
            file.pop(name, None)
            file[name] = value
        for group in file["meta_data_device/detectors"].values():
            for name, value in fields.items():
                group[name] = value(group["detector_position"][:]) if callable(value) else value
    return "a.hdf5"


def said(data):
    return " ".join(item.message for item in data._said)


@pytest.fixture
def ring(data):
    """In the plane of x and z."""
    return data.values, np.insert(data.points, 1, 0, axis=1)


@pytest.mark.parametrize("turned", [False, True])
def test_a_curve_becomes_taps_with_that_spectrum_and_no_phase(here, ring, turned):
    frequencies = np.linspace(0, 1e6, 60)
    curve = np.array([frequencies, np.exp(-(((frequencies - 5e5) / 2e5) ** 2))])
    response = read_measurements(
        ipasc(*ring, frequency_response=curve.T if turned else curve)
    ).response
    lags = (np.arange(len(response.taps)) - response.origin) / 2e6
    assert_allclose(
        np.exp(2j * np.pi * np.outer(frequencies, lags)) @ response.taps, curve[1], atol=0.01
    )


def test_a_band_and_a_face_in_the_cases_units(here, data, ring):
    face = {"detector_geometry_type": "CUBOID", "detector_geometry": [0.005, 0.013, 0.0001]}
    fields = {"frequency_response": [5e5, 4e5], "detector_orientation": np.negative}
    file = ipasc(
        *ring, {"meta_data/pulse_energy": [1]}, angular_response=np.eye(2), **face, **fields
    )
    read = load(file, IN_MM + "drop_channels = 0").data
    assert (read.response.center, read.response.bandwidth) == pytest.approx((0.5, 0.8))
    assert (read.element.width, read.element.height) == (pytest.approx(5), None)
    assert_array_equal(read.element.normals, -data.points[1:])
    assert said(read).endswith("not used: angular_response, pulse_energy.")
    assert read_measurements(file, dimension=3).element.height == 0.013

    ideal = read_measurements(file, response=False, element=False)
    assert (ideal.response, ideal.element) == (None, None)
    assert "detector_geometry, detector_orientation, frequency_response" in said(ideal)


def test_a_case_for_quasi_reversibility_goes_without_and_is_warned(here, ring):
    assert QuasiReversibility.own_keys == QUASI_REVERSIBILITY_KEYS
    read = load(ipasc(*ring, frequency_response=[5e5, 4e5]), "[method]\nmodes = 9").data
    assert read.response is None
    assert [item.level for item in read._said] == ["note", "warning"]


@pytest.mark.parametrize(("kind", "diameter"), [("CIRCULAR", 0.004), ("SPHERE", None)])
def test_a_round_face_is_given_by_its_radius(here, ring, kind, diameter):
    read = read_measurements(ipasc(*ring, detector_geometry_type=kind, detector_geometry=0.002))
    assert getattr(read.element, "diameter", None) == diameter


def test_a_placeholder_is_no_response(here, ring):
    read = read_measurements(ipasc(*ring, frequency_response=[[700, 800, 900], [1, 1, 1]]))
    assert read.response is None
    assert "not used: frequency_response" in said(read)


def test_a_line_along_y_that_looks_along_z_with_a_map(here, data):
    line = np.outer(np.arange(12), [0, 1e-3, 0])
    speeds = 1500 + np.arange(4)[None, :, None] + 10.0 * np.arange(5)
    view = {"meta_data_device/general/field_of_view": [0, 0, 0, 0.011, 0.001, 0.02]}
    face = {"detector_geometry_type": "CUBOID", "detector_geometry": [0.005, 0.0008, 0]}
    file = ipasc(data.values, line, view, speeds, detector_orientation=[0, 0, 1], **face)
    case = load(file, IN_MM)
    assert_allclose(case.data.points, np.outer(np.arange(12), [0, 1]))
    assert case.data.element.width == pytest.approx(0.8)
    assert_array_equal(case.data.element.normals, [[1, 0]] * 12)
    grid = case.medium.sound_speed
    assert_allclose(grid.values, speeds[0].T / 1e3)
    assert_allclose([grid.lower, grid.upper], [[1, 0], [20, 11]])
    assert "not used: speed_of_sound" in said(load(file, "[medium]\nsound_speed = 1500").data)


def test_a_map_that_cannot_be_placed_is_named(here, ring):
    with pytest.raises(InputError, match=r"lacks the key 'sound_speed'.*field_of_view"):
        load(ipasc(*ring, speed=1500 + np.arange(8.0).reshape(2, 2, 2)))


def test_a_patato_scan_needs_only_its_name(here, data, ring):
    runs = np.arange(6).reshape(3, 2, 1, 1) * data.values
    case = load(write_patato("p.hdf5", runs, ring[1], 2e6, np.eye(30)[16], 1480))
    assert_array_equal(case.data.values, runs.reshape(6, 12, 30))
    assert_allclose(case.data.times, data.times)
    assert_array_equal(case.data.points, data.points)
    assert (case.medium.sound_speed, case.data.response.origin) == (1480, 15)
    assert "OverallCorrectionFactor" in said(case.data)


def test_patatos_unsigned_counts_lose_their_offset(here, ring):
    counts = np.full((1, 1, 12, 12), 2048, np.uint16)
    counts[..., 10] += 5
    file = write_patato("p.hdf5", counts, ring[1], 2e6, np.eye(12)[6])
    assert_array_equal(read_measurements(file).values, counts[0, 0] - 2048)


def test_the_nearest_attribute_counts_unless_the_rate_is_stated(here, data):
    with h5py.File("a.h5", "w") as file:
        file["scan/rf"], file["points"] = data.values, data.points
        file.attrs.update({"Fs": 1e6, "t0": -1e-6, "shape": [1, 2], "none": h5py.Empty("f")})
        file["scan"].attrs["Fs"] = [2e6]
    assert_allclose(read_measurements("a.h5").times, data.times - 1e-6, atol=1e-15)
    assert_allclose(read_measurements("a.h5", sample_rate=2).times, 1e6 * data.times)
