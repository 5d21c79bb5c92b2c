"""Images from exact traces that hold more than the image's waves, alone and mixed."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from open_water import SPOTS, SQUARE, WATER, Blobs, codes, error, noisy, ring

import femqr
from femqr.heuristics import FITTING

TIMES, SENSORS = np.linspace(0, 4, 201), ring(2.2, 96)
CLEAN = SPOTS.data(SENSORS, TIMES)
PEAK = abs(CLEAN.values).max()


def drift(values, random):
    shapes = np.polynomial.legendre.legvander(TIMES / 2 - 1, 2).T
    return values + 0.3 * PEAK * random.normal(size=(len(values), 3)) @ shapes


def tone(values, random):
    return values + 0.3 * PEAK * np.sin(random.uniform(15, 25) * TIMES + random.uniform(0, 6))


def slow_tone(values, random):
    return values + 0.3 * PEAK * np.sin(4.5 * TIMES + random.uniform(0, 6))


def hum(values, random):
    return values + 0.3 * PEAK * np.sin(20 * TIMES + random.uniform(0, 7, (len(values), 1)))


def bursts(values, random):
    offsets = TIMES - np.c_[[0.4, 1.8, 2.5, 3.6]] - random.uniform(-0.1, 0.1, (4, 1))
    return values + PEAK * (np.exp(-((offsets / 0.1) ** 2)) * np.sin(30 * offsets)).sum(axis=0)


def holder(values, random):
    angle = random.uniform(0, 6)
    centre = 1.65 * np.cos(angle), 1.65 * np.sin(angle)
    return values + Blobs(((centre, 0.11, 8.0),)).data(SENSORS, TIMES).values


def gains(values, random):
    factors = 1 + 0.2 * random.normal(size=(len(values), 1))
    return values * factors / factors.mean()


def broken(values, random):
    dead, loud, inverted = random.permutation(len(values))[:3]
    values = values.copy()
    values[dead], values[inverted] = 0, -values[inverted]
    values[loud] += PEAK * random.normal(size=len(TIMES))
    return values


CODES = {
    drift: "drift",
    tone: "pick-up",
    hum: "pick-up",
    bursts: "pick-up",
    holder: "outside-sound",
    gains: "channels",
    broken: "channels",
}


def spoilt(*nuisances, seed=0):
    data, random = noisy(CLEAN, seed=seed), np.random.default_rng(seed)
    for nuisance in nuisances:
        data = replace(data, values=nuisance(data.values, random))
    return data


def result_of(data, comm=None, **method):
    method = femqr.Method(**method)
    return femqr.reconstruct(SQUARE, WATER, data, method, truth=SPOTS.source, comm=comm)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    ("nuisances", "most"),
    [
        ((), 0.01),
        ((drift,), 0.015),
        ((tone,), 0.03),
        ((hum,), 0.02),
        ((bursts,), 0.05),
        ((drift, tone), 0.03),
        ((holder,), 0.02),
        ((gains,), 0.04),
        ((broken,), 0.015),
        ((holder, drift), 0.02),
        ((gains, drift, tone), 0.06),
    ],
    ids=lambda value: "+".join(f.__name__ for f in value) if isinstance(value, tuple) else "",
)
def test_a_nuisance_is_left_out_with_a_note(nuisances, most, seed):
    report = result_of(spoilt(*nuisances, seed=seed)).report
    assert report["relative_error"] < most
    assert codes(report, "note") == {CODES[nuisance] for nuisance in nuisances}
    assert report["warnings"] == []


@pytest.mark.parametrize("seed", range(2, 8))
@pytest.mark.parametrize("nuisance", [drift, slow_tone])
def test_slow_nuisances_leave_the_image_its_mean(nuisance, seed):
    assert result_of(spoilt(nuisance, seed=seed)).report["relative_error"] < 0.03


def test_a_bright_holder_does_not_hide_a_faint_one():
    data, holders = spoilt(), Blobs((((1.6, 0), 0.11, 20.0), ((-1, 1.3), 0.11, 1.5)))
    data = replace(data, values=data.values + holders.data(SENSORS, TIMES).values)
    assert result_of(data).report["relative_error"] < 0.03


@pytest.mark.usefixtures("unexplained_fits")
def test_spots_that_are_too_costly_to_image_need_other_evidence(monkeypatch):
    monkeypatch.setattr("femqr.inverse.adaptation._LARGEST_BOX", (0, 0))
    far = Blobs((((1.95, 0.3), 0.11, 8.0),)).data(SENSORS, TIMES).values
    report = result_of(replace(CLEAN, values=spoilt().values + far)).report
    assert "outside-sound" in codes(report, "warning")
    spots = np.array([[-1.5, -1.5], [1.5, 1.5]]), np.array([1.4, 0])
    monkeypatch.setattr("femqr.inverse.adaptation.outside_sources", lambda *_: spots)
    assert codes(result_of(replace(spoilt(), times=1.03 * TIMES)).report) == {"poor-fit"}


def test_stepping_leaves_them_out_too():
    wide = Blobs((((0.3, 0.1), 0.22, 1.0), ((-0.35, -0.3), 0.25, 0.6)))
    data, random = noisy(wide.data(ring(1.1, 32), TIMES), 0.05), np.random.default_rng(0)
    data = replace(data, values=broken(drift(data.values, random), random))
    method = femqr.Method(engine="stepping")
    report = femqr.reconstruct(SQUARE, WATER, data, method, truth=wide.source).report
    assert report["relative_error"] < 0.05
    assert codes(report) == {"drift", "channels"}


def test_a_prior_weighs_the_traces_alike():
    report = result_of(spoilt(drift, broken), prior="tv", nonnegative=True).report
    assert report["relative_error"] < 0.015


@pytest.mark.mpi
def test_the_ranks_make_no_difference():
    data = spoilt(holder, drift, broken)
    together, alone = (result_of(data, comm) for comm in (MPI.COMM_WORLD, MPI.COMM_SELF))
    assert error(together.source, alone.source) < 5e-3
    assert codes(together.report) == codes(alone.report)


def test_a_response_that_is_stated_too_narrow_is_not_undone():
    data = SPOTS.far_data(SENSORS, TIMES, factor=lambda w: 0.5 ** (((w - 20) / 16) ** 2))
    stated = replace(noisy(data), response={"center": 20 / (2 * np.pi), "bandwidth": 0.5})
    report = result_of(stated).report
    assert report["relative_error"] < 0.6
    assert "response" in codes(report, "warning")


@pytest.mark.parametrize("prior", ["none", "tv"])
def test_a_frame_does_not_depend_on_the_others(prior):
    good = spoilt()
    misfire = good.values - 0.98 * CLEAN.values
    frames = np.array([misfire, good.values, 3 * spoilt(gains, drift).values])
    alone = result_of(good, prior=prior)
    points = np.random.default_rng(0).uniform(-0.9, 0.9, (2000, 2))
    for order in ([0, 1, 2], [2, 0, 1]):
        film = result_of(replace(good, values=frames[order]), prior=prior)
        assert error(film.at(points)[order.index(1)], alone.at(points)) < 2e-3


def test_a_reconstructor_keeps_nothing_of_a_solve():
    solver = femqr.Reconstructor(SQUARE, WATER, spoilt())
    before = solver.reconstruct().source
    solver.reconstruct(spoilt(gains, tone))
    assert np.array_equal(solver.reconstruct().source, before)


@pytest.mark.usefixtures("unexplained_fits")
def test_iterations_that_only_fit_the_errors_of_the_model_are_undone(monkeypatch):
    """Even if the noise model fails to take those errors in."""
    monkeypatch.setattr("femqr.inverse.frame_fit._next_guess", lambda *_: None)
    monkeypatch.setattr("femqr.inverse.least_squares.FITTING", replace(FITTING, rough_stagnation=0))
    points = np.c_[np.linspace(-1.5, 1.5, 32), np.full(32, 1.1)]
    moved = points + 0.04 * np.random.default_rng(1).normal(size=points.shape)
    data = replace(noisy(SPOTS.data(moved, TIMES), 0.005), points=points)
    report = result_of(data).report
    monkeypatch.setattr("femqr.inverse.adaptation.validated", lambda found: found)
    assert "validation" in codes(report, "note")
    assert report["relative_error"] < 0.9 * result_of(data).report["relative_error"]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("count", [1, 2, 9])
def test_very_few_channels_still_give_an_image(count):
    data = spoilt(drift, tone)
    few = replace(data, points=data.points[::10][:count], values=data.values[::10][:count])
    assert np.isfinite(result_of(few).source).all()
