"""k-Wave's late starts and binary masks."""

import numpy as np
import pytest
from data_files import write_mat73
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from femqr import InputError, read_measurements

MASK = np.zeros((4, 5), np.uint8)
MASK[[0, 3, 1], [4, 0, 0]] = 1


@pytest.mark.parametrize(
    ("clock", "keys"),
    [
        ({"dt": 0.5}, {}),
        ({"t_array": 0.5 * np.arange(34)}, {}),
        ({"t_array": 0.5 * np.arange(4, 34)}, {}),
        ({"t_array": 0.5 * np.arange(30)}, {"start_time": 2}),
        ({}, {"sample_rate": 2}),
        ({"dt": 0.5e-6}, {"time_scale": 1e6}),
    ],
)
def test_the_record_starts_at_its_index(here, data, clock, keys):
    sensor = {"mask": data.points.T, "record_start_index": 5}
    savemat("a.mat", {"sensor_data": data.values, "sensor": sensor} | clock)
    assert_allclose(read_measurements("a.mat", **keys).times, 2 + 0.5 * np.arange(30))
    if "start_time" in keys:
        with pytest.raises(InputError, match=r"record_start_index is 5.*add start_time"):
            read_measurements("a.mat")


def test_a_stated_start(here, data):
    np.savez("a.npz", values=data.values, points=data.points, fs=2, t0=-1)
    assert_allclose(read_measurements("a.npz").times, -1 + 0.5 * np.arange(30))


def test_a_binary_mask_gives_its_points_in_column_order(here, data):
    scan = {"sensor_data": data.values[:3], "dt": 1, "dx": 0.1}
    savemat("a.mat", scan | {"sensor": {"mask": MASK}})
    savemat("b.mat", scan | {"mask": MASK.astype(bool), "dy": 0.2})
    write_mat73(here / "c.mat", scan | {"sensor/mask": MASK})
    savemat("line.mat", scan | {"mask": [[1], [0], [1], [0], [0], [1]]})
    cells = np.array([[-1, -2], [1, -2], [-2, 2]])
    for name, steps in {"a.mat": 0.1, "b.mat": [0.1, 0.2], "c.mat": 0.1}.items():
        assert_allclose(read_measurements(name).points, cells * steps)
    assert_allclose(read_measurements("line.mat").points, [[-0.3], [-0.1], [0.2]])


def test_a_binary_mask_needs_its_spacing_and_is_no_ring(here, data):
    savemat("a.mat", {"sensor_data": data.values[:3], "dt": 1, "sensor": {"mask": MASK}})
    with pytest.raises(InputError, match=r"column order.*dx"):
        read_measurements("a.mat")
    with pytest.raises(InputError, match=r"column order.*remove ring"):
        read_measurements("a.mat", ring={"radius": 1, "count": 3})
    assert_array_equal(read_measurements("a.mat", sensors=data.points[:3]).points, data.points[:3])


def test_a_cartesian_mask_of_zeros_and_ones(here, data):
    corners = [[0, 1, 1, 0], [0, 0, 1, 1]]
    savemat("a.mat", {"sensor_data": data.values[:4], "dt": 1, "dx": 0.1, "mask": corners})
    assert_array_equal(read_measurements("a.mat").points.T, corners)


def test_the_order_of_a_mask_is_stated_or_reported(here, data):
    scan = {"p": data.values[:3], "dt": 1, "mask": MASK}
    np.savez("a.npz", **scan)
    with pytest.raises(InputError, match='add mask_order = "row" or'):
        read_measurements("a.npz", mask_pitch=1)
    cells = np.array([[-2, 2], [-1, -2], [1, -2]])
    for order, expected in {"row": cells, "column": cells[[1, 2, 0]]}.items():
        read = read_measurements("a.npz", mask_order=order, mask_pitch=2)
        assert_array_equal(read.points, 2 * expected)
        assert f"in {order} order" in read._said[0].message
    savemat("python.mat", scan)
    write_mat73(here / "matlab.mat", scan)
    for name, level in {"python.mat": "warning", "matlab.mat": "note"}.items():
        (said,) = read_measurements(name, mask_pitch=1)._said
        assert (said.level, "in column order" in said.message) == (level, True)
