"""Images from exact traces in open water."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from open_water import BALLS, SPOTS, SQUARE, WATER, error, noisy, ring, sphere

import femqr
from femqr.runtime.parallel import on_root

TIMES = np.linspace(0, 4, 241)
RING = noisy(SPOTS.data(ring(2, 96), TIMES))


def image(data, domain=SQUARE, medium=WATER, truth=SPOTS.source, comm=None, **method):
    return femqr.reconstruct(domain, medium, data, femqr.Method(**method), truth=truth, comm=comm)


def misses(*arguments, **keys):
    """The error of an image that femqr finds no fault with."""
    report = image(*arguments, **keys).report
    # A long mute leaves waves that are heard only once, which is rightly warned of.
    is_muted = arguments[0].sample_weights is not None or arguments[0].times[0] > 0
    warnings = [text for text in report["warnings"] if not (is_muted and "weak check" in text)]
    assert (report["engine"], warnings) == ("free-space", [])
    return report["relative_error"]


@pytest.mark.parametrize(
    "domain",
    [
        SQUARE,
        femqr.Box([-0.8, -0.7], [1.2, 0.8], wall="open"),
        femqr.Disk(0.9, [0.05, 0], wall="open"),
        femqr.Ellipse([1.1, 0.8], wall="open"),
        femqr.Polar("1 + 0.1 * cos(3 * theta)", wall="open"),
        femqr.Spline(ring(1, 7), wall="open"),
    ],
    ids=lambda domain: type(domain).__name__,
)
def test_every_shape_of_domain(domain):
    assert misses(RING, domain) < 0.012


def test_sensors_inside_the_domain():
    assert misses(RING, femqr.Disk(2.1, wall="open")) < 0.02


@pytest.mark.mpi
def test_a_mesh_whose_groups_share_one_speed(common_folder):
    femqr.write_mesh(common_folder / "disk.msh", femqr.Disk(1, wall="open"))
    domain = femqr.MeshFile(common_folder / "disk.msh", wall="open")
    assert misses(RING, domain, femqr.Medium("2 / 2")) < 0.012


def test_three_dimensions():
    data = noisy(BALLS.data(sphere(2, 200), np.linspace(0, 4, 81)))
    assert misses(data, femqr.Ball(1, wall="open"), truth=BALLS.source) < 0.012


def test_a_thin_sheet_in_other_units():
    data = noisy(SPOTS.sheet_data(ring(2, 96), TIMES))
    data = replace(
        data, times=data.times * 1e-5, points=data.points * 0.02, values=data.values / 0.02
    )
    domain = femqr.Box([-0.02] * 2, [0.02] * 2, wall="open")
    assert (
        misses(data, domain, femqr.Medium(2000), lambda x, y: SPOTS.source(50 * x, 50 * y)) < 0.02
    )


def test_a_pass_band_is_undone():
    band = {"center": 4, "bandwidth": 1.2}
    data = SPOTS.far_data(
        ring(2, 96), TIMES, factor=lambda w: 0.5 ** ((w / 2 / np.pi - 4) / 2.4) ** 2
    )
    assert misses(noisy(replace(data, response=band))) < 0.03
    assert image(noisy(data)).report["relative_error"] > 0.3


def test_unevenly_spaced_times():
    times = 4 * np.linspace(0, 1, 400) ** 1.3
    assert misses(noisy(SPOTS.data(ring(2, 96), times))) < 0.012


def test_muted_and_missing_samples_are_unknown_not_zero(common_folder):
    """Half of each wave is lost; the opposite sensor has the rest."""
    path, late = common_folder / "data.npz", TIMES > 1.85
    on_root(MPI.COMM_WORLD, lambda: femqr.write_measurements(path, RING))
    assert misses(femqr.read_measurements(path, mute=1.7)) < 0.04
    assert misses(femqr.Measurements(TIMES[late], RING.points, RING.values[:, late])) < 0.04
    assert image(replace(RING, values=RING.values * late)).report["relative_error"] > 0.2


@pytest.mark.mpi
def test_the_same_image_on_any_number_of_ranks():
    for method in ({}, {"prior": "tv", "nonnegative": True}):
        together, alone = (image(RING, comm=c, **method) for c in (MPI.COMM_WORLD, MPI.COMM_SELF))
        assert error(together.source, alone.source) < 1e-3
        assert (
            MPI.COMM_WORLD.allgather(together.source.sum()).count(together.source.sum())
            == MPI.COMM_WORLD.size
        )


def test_frames_are_filtered_alike_whatever_their_size():
    frames = replace(RING, values=np.array([0, 1, -1e30])[:, None, None] * RING.values)
    empty, first, second = image(frames).source
    assert not empty.any()
    assert error(second / -1e30, first) < 1e-4


def test_traces_of_zeros_give_an_empty_image_under_a_prior_too():
    assert not image(replace(RING, values=0 * RING.values), prior="tv").source.any()


def test_the_saved_grid_and_points_between_it_agree_with_the_truth():
    result = image(RING, femqr.Disk(1, wall="open"))
    points = np.random.default_rng(0).uniform(-0.7, 0.7, (2000, 2))
    assert error(result.at(points), SPOTS.source(*points.T)) < 0.012
    assert np.isnan(result.at([[0.9, 0.9]])).all()
    assert np.isnan(result.source[0, 0])


def test_a_prior_restores_what_a_partial_view_misses():
    data = noisy(SPOTS.data(ring(2, 24, 150), TIMES))
    linear, bounded, sharpened = (
        image(data, **method)
        for method in ({}, {"nonnegative": True}, {"prior": "tv", "nonnegative": True})
    )
    assert linear.report["relative_error"] > 0.12
    assert bounded.report["relative_error"] < 0.06
    assert sharpened.report["relative_error"] < 0.06
    assert min(bounded.source.min(), sharpened.source.min()) == 0
    assert error(sharpened.linear, linear.source) < 1e-6


@pytest.mark.parametrize("noise", [0.05, 0.5])
def test_total_variation_gives_a_disk_its_height(noise):
    from scipy.special import j0, j1

    points, k = ring(2, 96), (np.arange(3000) + 0.5) * 0.03
    spectrum = 0.4 * j1(0.4 * k) * 0.03 * np.exp(-((k / 75) ** 12))
    values = (
        j0(np.outer(np.hypot(points[:, 0] - 0.2, points[:, 1]), k))
        * spectrum
        @ np.cos(np.outer(k, TIMES))
    )
    data = noisy(femqr.Measurements(TIMES, points, values), noise)
    result = image(data, truth="hypot(x - 0.2, y) < 0.4", prior="tv")
    assert result.source.max() == pytest.approx(1, abs=0.04)
    assert result.linear.max() > 1.1


def test_traces_that_no_model_fits_end_soon_and_keep_their_image():
    """Each channel has its own gain, delay and drift, and there is next to no white noise."""
    random, points = np.random.default_rng(0), ring(2, 96)
    data = SPOTS.data(points * random.normal(1, 0.004, (96, 1)), TIMES)
    values = data.values * random.normal(1, 0.1, (96, 1)) + random.normal(0, 0.002, (96, 1)) * TIMES
    report = image(noisy(femqr.Measurements(TIMES, points, values), 1e-4)).report
    assert report["converged"]
    assert report["iterations"] < 15
    assert report["relative_error"] < 0.08


def test_too_few_iterations_are_reported():
    report = image(RING, max_iterations=1).report
    assert not report["converged"]
    assert "did not converge" in report["warnings"][0]


def test_a_mirror_image_of_the_spectrum_is_left_out():
    """As from two converters of unequal gain that take turns."""
    result = image(replace(RING, values=RING.values * (1 + 0.8 * (-1) ** np.arange(len(TIMES)))))
    assert "were left out" in result.report["notes"][0]
    assert result.report["relative_error"] < 0.015


def test_further_data_take_their_spreading_from_the_first():
    data, domain = noisy(SPOTS.sheet_data(ring(2, 48), TIMES)), femqr.Disk(0.8, wall="open")
    solver = femqr.Reconstructor(domain, WATER, data)
    plain = femqr.Measurements(data.times, data.points, data.values)
    assert error(solver.reconstruct(plain).source, solver.reconstruct().source) < 0.02
    with pytest.raises(femqr.InputError, match="another response"):
        solver.reconstruct(replace(data, response={"center": 3, "bandwidth": 1}))
