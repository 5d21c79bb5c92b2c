"""Reading a part of an array, in every format."""

import struct
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from data_files import write_mat73
from numpy.testing import assert_array_equal
from scipy.io import savemat

from femqr import read_measurements
from femqr.io.arrays import numpy_files
from femqr.io.arrays.named import open_arrays

BARE = {"ring": {"radius": 0.04, "count": 12}, "sample_rate": 2e6}
WRITERS = {
    "c.npy": np.save,
    "fortran.npy": lambda name, array: np.save(name, np.asfortranarray(array)),
    "big-endian.npz": lambda name, array: np.savez(name, values=array.astype(">f8")),
    "packed.npz": lambda name, array: np.savez_compressed(name, values=array),
    "old.mat": lambda name, array: savemat(name, {"values": array}),
    "new.mat": lambda name, array: write_mat73(Path(name), {"values": array}),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("block", [8, 100, 1000, 10**6])
def test_any_part(here, monkeypatch, name, block):
    monkeypatch.setattr(numpy_files, "_BLOCK", block)
    array = np.random.default_rng(0).normal(size=(7, 5, 9))
    WRITERS[name](name, array)
    with open_arrays(Path(name)) as arrays:
        (stored,) = arrays.values()
        for part in (np.s_[:, :, :], np.s_[2:3, :, :4], np.s_[1:6, 3:, 8:]):
            assert_array_equal(stored.read(part), array[part])


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "old.mat"])
def test_one_frame_costs_about_that_frame(here, monkeypatch, data, name):
    monkeypatch.setattr(numpy_files, "_BLOCK", 2**14)
    frames = np.zeros((4, 200, 12, 30))
    frames[3, 5], frames[0, 1] = data.values, -data.values
    WRITERS[name](name, frames)
    read = read_measurements(
        name, frames=[605, 1], layout="frames x frames x sensors x samples", **BARE
    )
    assert_array_equal(read.values, [data.values, -data.values])
    if "packed" not in name:  # where Python's zipfile skips in blocks of its own
        tracemalloc.start()
        read_measurements(name, frames=605, layout="frames x frames x sensors x samples", **BARE)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < frames.nbytes / 5


def test_a_matlab_object_beside_the_traces(here, data):
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    def matrix(matlab_class, *parts):
        return element(14, element(6, struct.pack("<II", matlab_class, 0)) + b"".join(parts))

    handle = matrix(13, element(5, struct.pack("<ii", 1, 1)), element(1, b""), element(6, bytes(4)))
    savemat("a.mat", {"sensor_data": data.values})
    with Path("a.mat").open("ab") as file:
        file.write(matrix(17, *[element(1, w) for w in (b"kgrid", b"MCOS", b"kWaveGrid")], handle))
    assert_array_equal(read_measurements("a.mat", **BARE).values, data.values)
