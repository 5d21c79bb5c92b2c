"""The agreement of the images from two halves of the channels."""

from dataclasses import replace

import numpy as np
import pytest
from open_water import SPOTS, SQUARE, WATER, noisy, ring
from standing_waves import square

import femqr
from femqr.trust.agreement import ring_correlation

CLEAN = SPOTS.data(ring(1.5, 128), np.linspace(0, 3.2, 161))


def agreement(data, validate=True):
    return femqr.reconstruct(SQUARE, WATER, data, femqr.Method(validate=validate)).report[
        "agreement"
    ]


def test_it_is_the_share_of_the_power_that_two_images_have_in_common():
    common, first, second = np.random.default_rng(0).normal(size=(3, 256, 256))
    found = [
        ring_correlation(common + first, sign * common + second, [0.1, 0.1], 30)
        for sign in (1, 0, -1)
    ]
    assert found == pytest.approx([0.5, 0, -0.5], abs=0.04)


@pytest.mark.mpi
def test_it_falls_with_the_noise_and_is_computed_on_request():
    assert agreement(noisy(CLEAN), validate=False) is None
    assert agreement(noisy(CLEAN)) > 0.95 > agreement(noisy(CLEAN, 3)) > 0.3


@pytest.mark.usefixtures("unexplained_fits")
def test_traces_of_no_image_do_not_agree():
    values = np.random.default_rng(0).normal(size=CLEAN.values.shape).cumsum(axis=1)
    assert abs(agreement(replace(CLEAN, values=values))) < 0.25


def test_by_quasi_reversibility():
    assert square().reconstruct(validate=True, modes=12).report["agreement"] > 0.9
