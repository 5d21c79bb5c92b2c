"""The map from pixels to traces: its transpose, and its traces against exact waves."""

import numpy as np
import pytest
from mpi4py import MPI
from open_water import BALLS, SPOTS, SQUARE, WATER, error, ring, sphere

import femqr
from femqr.free_space.binning import Binning
from femqr.free_space.engine import FreeSpace
from femqr.meshing.model import Model
from femqr.runtime.lockstep import in_lockstep
from femqr.signals.band import BandOptions
from femqr.signals.traces import Traces

TIMES = np.linspace(0, 5, 301)
LAW = {"coefficient": 0.05, "power": 1.5, "frequency": 1}


def simulated(domain, medium, blobs, points, **keys):
    scan = femqr.Simulation(duration=TIMES[-1], samples=len(TIMES), sensors=points, **keys)
    return femqr.simulate(domain, medium, blobs.source, scan).values


@pytest.mark.parametrize("shape", [(13, 21), (5, 6, 11)])
def test_binning_shares_each_pixel_between_its_two_nearest_distances(shape):
    random = np.random.default_rng(0)
    axes, image = [np.linspace(-1, 1, n) for n in shape], random.normal(size=shape)
    inside, sensors = random.random(shape) < 0.8, random.normal(size=(3, len(shape)))
    binning = Binning(axes, inside, sensors, 0.07, (0, 7))
    pixels = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)[inside]
    distances = np.linalg.norm(pixels - sensors[:, None], axis=-1)[..., None]
    hats = np.maximum(1 - abs(distances - binning.distances) / 0.07, 0)
    np.testing.assert_allclose(binning(image * inside), image[inside] @ hats, atol=1e-4)


@pytest.mark.parametrize(
    ("domain", "blobs", "points"),
    [
        (SQUARE, SPOTS, np.r_[ring(2.5, 5), ring(1, 3), [[0.3, 0.1], [0.25, 0.12]]]),
        (femqr.Ball(1.2, wall="open"), BALLS, np.r_[sphere(3, 5), [[0.31, 0.1, -0.2]]]),
    ],
    ids=["2D", "3D"],
)
def test_traces_are_exact_outside_inside_and_within_the_source(domain, blobs, points):
    found, exact = simulated(domain, WATER, blobs, points), blobs.data(points, TIMES).values
    assert max(map(error, found, exact)) < 1e-3


@pytest.mark.mpi
def test_a_thin_sheet_spreads_in_three_dimensions():
    points = ring(2, 6)
    found = simulated(SQUARE, WATER, SPOTS, points, spreading="spherical")
    assert error(found, SPOTS.sheet_data(points, TIMES).values) < 1e-3


@pytest.mark.parametrize("power", [0.7, 1, 1.5, 2])
def test_absorption_and_its_dispersion_follow_the_power_law(power):
    loss, w0, points = 0.03, 2 * np.pi * 2, ring(2, 4)

    def number(w):
        a = loss / w0**power
        slowing = np.tan(np.pi * power / 2) * (w ** (power - 1) - w0 ** (power - 1))
        slowing = -2 / np.pi * np.log(w / w0) if power == 1 else slowing
        return w + a * w * slowing - 1j * a * w**power

    medium = femqr.Medium(1, absorption={"coefficient": loss, "power": power, "frequency": 2})
    exact = SPOTS.far_data(points, TIMES, number).values
    assert error(simulated(SQUARE, medium, SPOTS, points), exact) < 1e-3
    assert error(SPOTS.data(points, TIMES).values, exact) > 0.05


def test_damping():
    exact = SPOTS.far_data(ring(2, 4), TIMES, lambda w: np.sqrt(w**2 - 0.3j * w)).values
    assert error(simulated(SQUARE, femqr.Medium(1, damping=0.3), SPOTS, ring(2, 4)), exact) < 3e-3


def test_a_response_is_a_convolution_or_a_pass_band():
    points, taps = ring(2, 4), [0.2, 1, -0.7, 0, 0.3]
    plain = SPOTS.data(points, TIMES).values
    found = simulated(SQUARE, WATER, SPOTS, points, response={"taps": taps, "origin": 1})
    assert error(found[:, :-1], np.array([np.convolve(v, taps)[1:-4] for v in plain])) < 1e-3

    found = simulated(SQUARE, WATER, SPOTS, points, response={"center": 3, "bandwidth": 0.8})
    exact = SPOTS.far_data(points, TIMES, factor=lambda w: 0.5 ** ((w / 2 / np.pi - 3) / 1.2) ** 2)
    assert error(found, exact.values) < 1e-3


@pytest.mark.parametrize("by_rays", [False, True])
@pytest.mark.parametrize("element", [None, {"width": 0.4}])
def test_frames_in_lanes_are_single_frames_and_have_their_transpose(element, by_rays):
    model = Model(MPI.COMM_SELF, SQUARE, femqr.Medium("1 + x / 50" if by_rays else 1))
    model = model.reaching(ring(2, 11))
    data = femqr.Measurements(TIMES, ring(2, 11), np.zeros((11, len(TIMES))), element=element)
    traces = Traces.of(data, model.scaling, model.walls.record_flux)
    options = BandOptions(13, is_exact=True, is_rough=True)
    waves = FreeSpace(model, traces, femqr.Method(), options).operator.waves
    random = np.random.default_rng(0)
    images = random.normal(size=(7, 32, 32)).astype("f4")
    images[0, 10:] = 0
    there = in_lockstep(lambda frame: waves(images[frame]), range(7), 8)
    probes = (np.array(there) * random.uniform(0, 2, there[0].shape)).astype("f4")
    back = in_lockstep(lambda frame: waves.adjoint(probes[frame]), range(7), 8)
    for image, probe, found, returned in zip(images, probes, there, back, strict=True):
        assert error(found, waves(image)) < 2e-4
        assert error(returned, waves.adjoint(probe)) < 2e-4
        assert np.vdot(image, returned) == pytest.approx(np.vdot(found, probe), rel=1e-3)
