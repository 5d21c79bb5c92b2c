"""An image and its traces shared out among the ranks, against the whole ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from open_water import error
from scipy import fft, ndimage

from femqr.inverse.pixels import Pixels
from femqr.inverse.slabs import Slabs
from femqr.noise.model import Noise, PickUp
from femqr.signals.exchange import Exchange
from femqr.signals.linear import Gather
from femqr.stepping.operator import Interpolation

pytestmark = pytest.mark.mpi

WORLD = MPI.COMM_WORLD
SHAPES = [(2, 2), (20, 9), (5, 12, 7)]  # on 3 ranks, the first leaves one without a slab


def slabs_of(shape):
    return Slabs(WORLD, Pixels(np.array([np.zeros(len(shape)), shape]), 1))


@settings(max_examples=15, derandomize=True, database=None, deadline=None)
@given(st.integers(0, 2**16))
def test_every_rank_gets_the_block_that_it_wants(seed):
    whole, slabs = np.arange(1, 61, dtype="f4").reshape(10, 6), slabs_of((10, 6))
    ends = np.sort(np.random.default_rng([seed, WORLD.rank]).integers(0, 13, (2, 2)))
    wanted = tuple(slice(*pair) for pair in ends)
    exchange = Exchange.of_blocks(WORLD, slabs.of_image, wanted)
    found, counts = exchange(whole[slabs.of_image]), np.zeros((13, 13))
    counts[wanted] = 1
    counts, back = WORLD.allreduce(counts), exchange.adjoint(found)
    np.testing.assert_array_equal(found, np.pad(whole, (0, 7))[wanted])
    np.testing.assert_array_equal(back, (counts[:10, :6] * whole)[slabs.of_image])


@pytest.mark.parametrize("shape", SHAPES)
def test_the_ranks_transform_an_image_together(shape):
    slabs = slabs_of(shape)
    part = slabs.white_noise()
    whole, cosines = slabs.gather(part), slabs.to_cosines(part)
    np.testing.assert_array_equal(whole, Slabs(MPI.COMM_SELF, slabs.pixels).white_noise())
    np.testing.assert_allclose(slabs.all_cosines(cosines), fft.dctn(whole, norm="ortho"), atol=1e-5)
    np.testing.assert_allclose(slabs.from_cosines(cosines), part, atol=1e-5)
    assert slabs.dot(part, part) == pytest.approx(np.sum(whole**2))
    blurred = ndimage.gaussian_filter(whole, 1.5)
    np.testing.assert_allclose(slabs.gather(slabs.blurred(part, 1.5)), blurred, atol=1e-3)


@pytest.mark.parametrize("shape", SHAPES[1:])
def test_each_rank_reads_the_series_at_its_own_points(shape):
    def wave(*x):
        return np.cos(np.pi * x[0] / shape[0]) * np.cos(3 * np.pi * x[-1] / shape[-1]) + 0 * x[1]

    slabs, random = slabs_of(shape), np.random.default_rng(WORLD.rank)
    # Rank 0 has the whole box with its corners, rank 1 a part of it, and rank 2 nothing.
    points = np.r_[random.uniform(size=(50, len(shape))), np.eye(len(shape))] * shape
    points = (points, 0.4 * points + 2, points[:0])[WORLD.rank % 3]
    image = wave(*np.ix_(*slabs.pixels.axes)).astype("f4")[slabs.of_image]
    found = Interpolation(slabs, points)(image)
    np.testing.assert_allclose(found, wave(*points.T), atol=5e-3)


def test_each_rank_weighs_its_own_sensors():
    random, sensors = np.random.default_rng(0), Gather(WORLD, 5)
    pick_up = PickUp(random.normal(size=5), random.normal(size=(2, 9)))
    noise = Noise(np.linspace(1, 2, 9), random.uniform(size=5), random.normal(size=(2, 9)), pick_up)
    residual = random.normal(size=(5, 9))
    local, own = noise.local(sensors), residual[sensors.local]
    assert error(sensors(local.weigh(own)), noise.weigh(residual)) < 1e-6
    assert local.cost(own) == pytest.approx(noise.cost(residual))
