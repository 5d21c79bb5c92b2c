"""The prior on images that an ideal low pass made from known sources."""

import numpy as np
import pytest
from mpi4py import MPI
from standing_waves import square

import femqr
from femqr.inverse.prior import BlurredImages
from femqr.priors.from_image.nonnegative import nearest_nonnegative
from femqr.priors.from_image.restore import restore

BAND = 30.0


def coordinates(count, halves):
    return np.meshgrid(*(np.linspace(-half, half, count) for half in halves), indexing="ij")


def blurred(source, halves, band):
    """Mirrored at the box, with a raised cosine from 0.7 to 1.15 of the band."""
    whole = np.pad(source, [(0, count - 2) for count in source.shape], "reflect")
    numbers = [
        np.pi / (2 * half) * np.fft.fftfreq(n, 1 / n)
        for half, n in zip(halves, whole.shape, strict=True)
    ]
    kappa = np.sqrt(sum(k**2 for k in np.meshgrid(*numbers, indexing="ij"))) / band
    gain = np.cos(np.pi / 2 * np.clip((kappa - 0.7) / 0.45, 0, 1)) ** 2
    return np.fft.ifftn(gain * np.fft.fftn(whole)).real[tuple(map(slice, source.shape))]


def sharpened(images, halves=(1, 1), band=BAND, noise=0.01, comm=MPI.COMM_SELF, **options):
    frames = images.reshape(-1, *images.shape[-len(halves) :])
    spacing = 2 * np.array(halves) / (images.shape[-1] - 1)
    slowness = np.where(np.isnan(frames[0]), np.nan, options.pop("slowness", 1.0))
    blurred = BlurredImages(frames, spacing, band, np.full(len(frames), noise), lambda: slowness)
    found = restore(comm, blurred, options.get("nonnegative", False))
    assert np.isfinite(found).all()
    return found.reshape(images.shape)


def error(image, truth, where=...):
    return np.linalg.norm((image - truth)[where]) / np.linalg.norm(truth[where])


X, Y = coordinates(129, (1, 1))
SHAPES = 1.0 * (np.hypot(X + 0.35, Y - 0.2) < 0.33) - 0.6 * (abs(X - 0.4) + abs(Y + 0.3) < 0.4)
LINEAR = blurred(SHAPES, (1, 1), BAND)


@pytest.mark.parametrize(
    ("count", "halves", "band", "share"),
    [
        (1025, (1,), 30, 0.4),
        (129, (1, 1), 30, 0.6),
        (257, (1, 0.15), 90, 0.6),
        (41, (1, 1, 1), 18, 0.8),
    ],
)
def test_edges_come_back_and_the_overshoot_goes(count, halves, band, share):
    points = coordinates(count, halves)
    truth = 1.0 * (sum((x / half - 0.1) ** 2 for x, half in zip(points, halves, strict=True)) < 0.3)
    linear = blurred(truth, halves, band)
    image = sharpened(linear, halves, band)
    assert error(image, truth) < share * error(linear, truth)
    assert linear.max() > 1.07
    assert image.max() == pytest.approx(1, abs=0.03)
    assert image.min() == pytest.approx(0, abs=0.03)


def test_noise_is_flattened():
    noise = blurred(np.random.default_rng(0).normal(size=X.shape), (1, 1), BAND)
    linear = LINEAR + 0.05 * noise / noise.std()
    image = sharpened(linear, noise=0.15)
    assert error(image, SHAPES) < 0.75 * error(linear, SHAPES)
    assert (image.min(), image.max()) == pytest.approx((-0.6, 1), abs=0.04)


@pytest.mark.parametrize(
    "truth",
    [
        np.exp(-((X - 0.2) ** 2 + Y**2) / 0.04),
        np.sin(2 * np.pi * X) * np.cos(np.pi * Y / 2),
        1 + X + np.cos(4 * Y),
        np.full(X.shape, 2.0),
    ],
    ids=["bump", "sine", "slope", "constant"],
)
def test_a_smooth_source_gets_no_stairs(truth):
    assert error(sharpened(truth), truth) < 0.01


def test_a_bump_stays_smooth_beside_a_sharpened_disk():
    truth = np.exp(-((X - 0.5) ** 2 + Y**2) / 0.05) + (np.hypot(X + 0.5, Y) < 0.3)
    linear = blurred(truth, (1, 1), BAND)
    image = sharpened(linear)
    assert error(image, truth, X > 0.1) < 0.02
    assert error(image, truth, X < 0) < 0.6 * error(linear, truth, X < 0)


def test_data_that_fill_only_part_of_the_band():
    image = sharpened(LINEAR, band=BAND / 0.8)
    assert error(image, SHAPES) < 0.65 * error(LINEAR, SHAPES)


def test_the_band_follows_the_slowness():
    slowness = np.where(X < 0, 0.7, 1.4)
    truth = 1.0 * (np.hypot(abs(X) - 0.5, Y) < 0.3)
    linear = np.where(X < 0, *(blurred(truth, (1, 1), s * BAND) for s in (0.7, 1.4)))
    image = sharpened(linear, slowness=slowness)
    for side in (X < 0, X > 0):
        assert error(image, truth, side) < 0.65 * error(linear, truth, side)


def test_a_source_that_reaches_a_curved_wall_and_a_hole():
    inside = (np.hypot(X, Y) <= 1) & (np.hypot(X - 0.1, Y) >= 0.25)
    truth = 1 + 1.0 * (Y + 0.3 * X > 0.1)
    linear = np.where(inside, blurred(truth, (1, 1), BAND), np.nan)
    image = sharpened(linear)
    assert error(image, truth, inside) < 0.6 * error(linear, truth, inside)
    near_the_wall = (abs(np.hypot(X, Y) - 1) < 0.03) & (abs(Y + 0.3 * X - 0.1) > 0.1)
    assert image[near_the_wall] == pytest.approx(truth[near_the_wall], abs=0.04)


def test_nonnegative():
    truth = np.maximum(SHAPES, 0)
    linear = blurred(truth, (1, 1), BAND)
    image = sharpened(linear, nonnegative=True)
    assert linear.min() < -0.05
    assert image.min() == 0
    assert error(image, truth) < 0.6 * error(linear, truth)
    assert not sharpened(-1 - truth, nonnegative=True).any()


def test_amplitude_sign_and_length_make_no_difference():
    image = sharpened(LINEAR)
    for factor in (-1e-200, 3e150):
        assert sharpened(factor * LINEAR) / factor == pytest.approx(image, abs=1e-3)
    assert sharpened(LINEAR, (0.5, 0.5), 2 * BAND) == pytest.approx(image, abs=1e-3)


def test_a_domain_of_one_point():
    linear = np.full((65, 65), np.nan)
    linear[3, 5] = 2
    assert sharpened(linear, band=1.0) == pytest.approx(2, rel=0.01)


@pytest.mark.mpi
def test_frames_are_independent_of_each_other_and_of_the_ranks():
    frames = np.array([LINEAR[::2, ::2], np.zeros((65, 65))])
    found = sharpened(frames, comm=MPI.COMM_WORLD)
    assert np.array_equal(found[0], sharpened(frames[0]))
    assert not found[1].any()


@pytest.mark.mpi
def test_from_the_traces_of_an_exact_wave():
    def source(x):
        return 1.0 * (abs(x + 0.2) < 0.3)

    # Between rigid walls, d'Alembert's halves meet their mirror images.
    times, ends = np.linspace(0, 2.4, 2401), np.array([[-1.0], [1.0]])
    values = source(ends * (abs(times - 2) - 1))
    data = femqr.add_noise(femqr.Measurements(times, ends, values), 0.1)
    interval, medium = femqr.Box([-1], [1], wall="neumann"), femqr.Medium(sound_speed=1)
    result = femqr.reconstruct(interval, medium, data, femqr.Method(modes=36, prior="tv"))
    truth = source(result.axes[0])
    assert error(result.source, truth) < 0.5 * error(result.linear, truth)
    assert result.linear.max() > 1.05
    assert result.at([-0.2, 0.6, 1.0]) == pytest.approx([1, 0, 0], abs=0.03)


def test_the_nearest_image_without_negative_values_beats_clipping():
    truth = np.maximum(SHAPES, 0)
    linear, spacing = blurred(truth, (1, 1), BAND), np.full(2, 2 / 128)
    images = BlurredImages(linear[None], spacing, BAND, np.zeros(1), lambda: np.ones(X.shape))
    (image,) = nearest_nonnegative(MPI.COMM_SELF, images)
    assert image.min() == 0
    assert error(image, truth) < 0.95 * error(linear.clip(0), truth)
    assert abs(image.sum() - truth.sum()) < 0.6 * (linear.clip(0).sum() - truth.sum())


@pytest.mark.mpi
def test_quasi_reversibility_obeys_nonnegative_and_says_so():
    result = square().reconstruct(modes=10, mesh_size=0.6, nonnegative=True)
    assert result.linear.min() < -1
    assert (result.source.min(), result.report["settings"]["nonnegative"]) == (0, True)


def test_a_thin_ring_keeps_its_height_in_noise():
    """The traces are a sum of the square's standing waves."""
    x = (np.arange(400) + 0.5) / 200 - 1
    radii = np.hypot(*np.meshgrid(x - 0.1, x - 0.2, indexing="ij"))
    k = np.pi / 2 * np.arange(40)
    cosines = np.cos(np.outer(k, x + 1)) / 200 / (1 + (k == 0))[:, None]
    terms = cosines @ ((radii > 0.25) & (radii < 0.44)) @ cosines.T
    data = square().data(duration=2, each_side=40)
    shapes = [np.cos(np.outer(axis + 1, k)) for axis in data.points.T]
    waves = terms[..., None] * np.cos(np.hypot(k[:, None], k)[..., None] * data.times)
    values = np.einsum("si,sj,ijt->st", *shapes, waves, optimize=True)
    data = femqr.add_noise(femqr.Measurements(data.times, data.points, values), 0.5)
    method = femqr.Method(modes=25, prior="tv")
    result = femqr.reconstruct(square().domain, femqr.Medium(1), data, method)
    assert result.linear.max() > 1.1
    assert result.source.max() == pytest.approx(1, abs=0.03)
