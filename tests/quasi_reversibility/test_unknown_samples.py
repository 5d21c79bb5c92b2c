"""Samples without weight are left out, and not taken for zeros."""

from dataclasses import replace

import numpy as np
import pytest
from standing_waves import square

import femqr

pytestmark = pytest.mark.usefixtures("unexplained_fits")
DATA = square().data(duration=3.5, samples=141)
KNOWN = {
    "muted": DATA.times > 0.4,
    "a gap": abs(DATA.times - 1.5) > 0.2,
    "dropped samples": np.arange(141) % 5 != 2,
    "the end": DATA.times < 2.8,
}


def error_of(data):
    return square().reconstruct(data, modes=22, mesh_size=0.45).report["relative_error"]


@pytest.mark.parametrize("name", KNOWN)
def test_unknown_samples_do_not_bend_the_image(name):
    known = KNOWN[name]
    assert (
        error_of(replace(DATA, values=np.where(known, DATA.values, 9), sample_weights=1.0 * known))
        < 0.01
    )


def test_a_record_that_starts_late():
    assert error_of(replace(DATA, times=DATA.times[16:], values=DATA.values[:, 16:])) < 0.01


def test_samples_that_are_all_far_apart_are_refused():
    with pytest.raises(femqr.InputError, match="too far apart"):
        error_of(replace(DATA, sample_weights=1.0 * (np.arange(141) % 14 == 1)))
