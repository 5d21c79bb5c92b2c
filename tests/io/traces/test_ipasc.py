"""IPASC's poses and its order of axes."""

import h5py
import numpy as np
import pytest
from data_files import write_ipasc
from numpy.testing import assert_allclose, assert_array_equal

from femqr import InputError, read_measurements


def scan(data, poses, by_matlab=False):
    """Two wavelengths at each pose."""
    values = data.values[:, :, None, None] * np.ones((2, len(poses)))
    write_ipasc("a.hdf5", values.T if by_matlab else values, np.insert(data.points, 2, 0, axis=1))
    with h5py.File("a.hdf5", "r+") as file:
        file["meta_data/measurement_spatial_poses"] = np.transpose(poses) if by_matlab else poses
    return "a.hdf5"


@pytest.mark.parametrize("by_matlab", [False, True])
@pytest.mark.parametrize("count", [2, 3, 6])
def test_frames_lie_at_their_pose(here, data, by_matlab, count):
    file = scan(data, np.outer(range(count), [0, 1, 0, 0, 0, 0]), by_matlab)
    for keys in ({}, {"sensors": data.points}):
        with pytest.raises(InputError, match=r"move between frames 0 and 2.*frames = \[0, 1\]"):
            read_measurements(file, **keys)
    assert_allclose(read_measurements(file, frames=[0, 1]).points, data.points)
    assert_allclose(read_measurements(file, frames=[2, 3]).points, np.add(data.points, [0, 1]))


def test_slices_along_the_normal_are_frames_of_a_plane(here, data):
    file = scan(data, np.outer(range(3), [0, 0, 0.01, 0, 0, 0]))
    for keys in ({}, {"dimension": 2}, {"sensors": data.points}):
        assert read_measurements(file, **keys).values.shape == (6, 12, 30)
    with pytest.raises(InputError, match="move between"):
        read_measurements(file, dimension=3)
    assert_allclose(read_measurements(file, dimension=3, frames=4).points[:, 2], 0.02)


def test_turned_detectors_need_their_positions(here, data):
    file = scan(data, np.outer(range(2), [0, 0, 0, 0, 0, 0.3]))
    with pytest.raises(InputError, match=r"turned.*sensors ="):
        read_measurements(file, frames=2)
    assert_array_equal(read_measurements(file, frames=2, sensors=-data.points).points, -data.points)


@pytest.mark.parametrize("shape", [(12, 12), (12, 12, 1), (12, 12, 1, 1), (1, 1, 12, 12)])
def test_a_square_array_has_the_formats_order(here, data, shape):
    square = data.values[:, :12]
    stored = (square if shape[0] == 12 else square.T).reshape(shape)
    file = write_ipasc("a.hdf5", stored, np.insert(data.points, 2, 0, axis=1))
    assert_array_equal(read_measurements(file).values, square)
