"""Frames that are read as they are asked for."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from data_files import write_ipasc
from numpy.testing import assert_array_equal

from femqr import InputError, load_case
from femqr.io.cases.case_file import open_case
from femqr.io.traces import film
from femqr.problem.ring import Ring

POINTS = Ring(radius=1, count=12, center=(0, 0, 0)).points()
WRITERS = {
    "a.npy": np.save,
    "a.npz": lambda name, frames: np.savez_compressed(name, values=frames),
    "a.hdf5": lambda name, frames: write_ipasc(
        name, np.moveaxis(frames, 0, -1)[:, :, None], POINTS
    ),
}


def case_of(name, frames, keys=""):
    WRITERS[name](name, frames)
    Path("case.toml").write_text(
        '[domain]\nshape = "disk"\nradius = 1\nwall = "open"\n[medium]\nsound_speed = 1\n'
        f'[data]\nfile = "{name}"\nring = {{ radius = 1, count = 12 }}\nsample_rate = 2e6\n{keys}\n'
        + ('layout = "frames x sensors x samples"' if name != "a.hdf5" else "")
    )
    return "case.toml"


@pytest.mark.parametrize("name", WRITERS)
def test_a_channel_that_fails_in_one_frame_is_dropped_from_all(here, monkeypatch, name):
    monkeypatch.setattr(film, "_BLOCK_FRAMES", 2)
    frames = np.random.default_rng(0).normal(size=(7, 12, 30))
    frames[6, 3, 9], frames[:, 5], frames[:6, 8] = np.nan, 1, 0
    path = case_of(name, frames, 'drop_channels = "dead"\nframes = [6, 0, 1, 2, 5]')
    expected = np.delete(frames, [3, 5], axis=1)[[6, 0, 1, 2, 5]]
    assert_array_equal(load_case(path).data.values, expected)
    with open_case(path) as (case, stored):
        assert (case.data, len(stored), stored.has_frames) == (None, 5, True)
        for indices in ([1], [4, 0, 2]):
            assert_array_equal(stored.read(indices).values, expected[indices])
    with pytest.raises(InputError, match="frame 6, sensor 3"), open_case(case_of(name, frames)):
        pass


def test_the_callers_own_fault_is_not_blamed_on_the_file(here):
    path = case_of("a.npy", np.ones((1, 12, 30)))
    with pytest.raises(InputError, match=r"^mine$"), open_case(path):
        raise InputError("mine")


@pytest.mark.parametrize("name", ["a.npz", "a.hdf5"])
def test_memory_does_not_grow_with_the_frames(here, monkeypatch, name):
    monkeypatch.setattr(film, "_BLOCK_FRAMES", 4)
    frames = np.ones((200, 12, 400))
    path = case_of(name, frames)
    tracemalloc.start()
    with open_case(path) as (_, stored):
        assert sum(stored.read([index]).values.sum() for index in range(200)) == frames.size
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < frames.nbytes / 5
