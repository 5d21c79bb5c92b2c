"""What is chosen from the data, and what is said about it."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from standing_waves import StandingWaves, square

import femqr
from femqr.meshing.model import Model
from femqr.quasi_reversibility import advice
from femqr.quasi_reversibility.setup import set_up
from femqr.signals.band import strong_band
from femqr.signals.traces import Traces

pytestmark = pytest.mark.mpi


def setup_for(waves, data=None, **method):
    data = waves.data() if data is None else data
    model = Model(MPI.COMM_WORLD, waves.domain, waves.medium)
    return set_up(
        model, Traces.of(data, model.scaling, model.walls.record_flux), femqr.Method(**method)
    )


def only(lines):
    (line,) = lines
    return line.message


@pytest.mark.parametrize("wall", ["dirichlet", "neumann"])
@pytest.mark.parametrize("index", [4, 12])
def test_the_band_covers_the_highest_frequency_and_the_noise_is_measured(wall, index):
    waves = StandingWaves(wall, {(1, 1): 1.0, (index, index): 0.3})
    clean = waves.data(samples=301, each_side=40)
    noisy = femqr.add_noise(clean, 0.1, model="gaussian", seed=1)
    setup, highest = setup_for(waves, noisy), np.pi / 2 * index * np.sqrt(2)
    assert highest + 3 < setup.plan.band < 1.3 * highest + 12
    noise = np.linalg.norm(noisy.values - clean.values) / np.linalg.norm(noisy.values)
    assert 0.65 * noise < strong_band(setup.traces).noise < 1.3 * noise
    assert not [*advice.setup_warnings(setup), *advice.setup_notes(setup)]


def test_a_band_that_does_not_fit_is_cut_with_a_warning():
    waves = StandingWaves("neumann", {(30, 30): 1.0})
    budget = 0.25 * MPI.COMM_WORLD.size + 0.15
    setup = setup_for(waves, waves.data(samples=301, each_side=80), max_memory_gb=budget)
    assert 0.1 < setup.plan.cost.bytes / 1e9 - 0.25 * MPI.COMM_WORLD.size <= 0.15
    assert "does not fit in memory" in only(advice.setup_warnings(setup))


def test_a_long_record_is_cropped_before_the_band_is_cut():
    waves = StandingWaves("neumann", {(8, 8): 1.0})
    setup = setup_for(waves, waves.data(duration=60, samples=3001))
    assert setup.plan.band > np.pi / 2 * 8 * np.sqrt(2)
    assert setup.traces.duration == pytest.approx(setup.plan.duration, abs=0.021)
    assert "Only the first" in only(advice.setup_notes(setup))


def test_a_late_start_is_unknown_and_an_early_one_dropped():
    data = square().data()
    late = setup_for(square(), replace(data, times=data.times + 0.25))
    assert late.traces.times[0] == 0
    assert not late.traces.values[..., late.traces.times < 0.24].any()
    assert not late.traces.weights[late.traces.times < 0.24].any()
    assert "unknown until then" in next(advice.setup_notes(late)).message
    assert setup_for(square(), replace(data, times=data.times - 0.25)).traces.times[0] == 0


@pytest.mark.parametrize(
    ("method", "cure"),
    [
        ({"mesh_size": 1e-3}, "raise mesh_size"),
        ({"modes": 150, "max_memory_gb": 2}, "lower modes"),
        ({"modes": 100, "solver": "direct"}, "iterative"),
    ],
)
def test_settings_that_cannot_fit_are_refused(method, cure):
    with pytest.raises(femqr.InputError, match=f"GB of memory.*{cure}"):
        setup_for(square(), **method)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_times_in_other_units_are_refused(factor):
    data = square().data()
    with pytest.raises(femqr.InputError, match="units of the times"):
        setup_for(square(), replace(data, times=data.times * factor))


@pytest.mark.parametrize(
    ("recording", "method", "words"),
    [
        ({"each_side": 3}, {"modes": 25}, "too sparse"),
        ({"samples": 17}, {"modes": 25}, "sampling is too slow"),
        ({}, {"modes": 25, "mesh_size": 0.7}, "mesh is too coarse"),
        ({}, {"modes": 15, "degree": 2}, "mesh is too coarse"),
    ],
)
def test_each_shortfall_has_its_warning(recording, method, words):
    setup = setup_for(square(), square().data(**recording), **method)
    assert words in only(advice.setup_warnings(setup))


@pytest.mark.parametrize(
    ("speed", "wall", "delay", "warned"),
    [(1, "neumann", 0, 0), (1.15, "neumann", 0, 1), (1, "open", 0, 1), (1, "neumann", 0.15, 1)],
)
@pytest.mark.usefixtures("unexplained_fits")
def test_a_wrong_model_fits_worse_than_the_noise(speed, wall, delay, warned):
    waves = square()
    data = femqr.add_noise(waves.data(), 0.05, model="gaussian", seed=2)
    domain, medium = replace(waves.domain, wall=wall), replace(waves.medium, sound_speed=speed)
    data = replace(data, times=data.times - delay)
    report = femqr.reconstruct(domain, medium, data, femqr.Method(modes=20, mesh_size=0.35)).report
    assert sum("worse than the noise" in line for line in report["warnings"]) == warned
    if not warned:
        assert report["data_misfit"] == pytest.approx(report["noise_level"], rel=0.35)
        assert report["equation_misfit"] < 0.02


def test_filtered_noise_is_not_taken_for_signal():
    clean = square().data(samples=801)
    white = np.random.default_rng(0).normal(size=clean.values.shape) * 0.2 * clean.values.std()
    noise = np.fft.irfft(np.fft.rfft(white) * (np.arange(401) < 60), 801)
    setup = setup_for(square(), replace(clean, values=clean.values + noise))
    assert setup.plan.band < 25
    assert strong_band(setup.traces).noise == pytest.approx(
        noise.std() / clean.values.std(), rel=0.3
    )


def test_slips_of_origin_and_units_are_refused():
    data, waves = square().data(), square()
    with pytest.raises(femqr.InputError, match="start_time"):
        setup_for(waves, replace(data, times=data.times + 100))
    with pytest.raises(femqr.InputError, match="only 2 wide"):
        setup_for(waves, mesh_size=170)
    with pytest.raises(femqr.InputError, match=r"damping is so large.*units"):
        setup_for(replace(waves, damping=1e6), data)
    with pytest.raises(femqr.InputError, match=r"length_scale = 0\.001"):
        setup_for(waves, replace(data, points=1000 * data.points))


def test_sensors_that_are_merely_off_the_wall_get_no_advice_on_units():
    data = square().data()
    with pytest.raises(femqr.InputError, match="far from the wall") as refusal:
        setup_for(square(), replace(data, points=2 * data.points))
    assert "length_scale" not in str(refusal.value)


def test_a_short_record_has_its_warning():
    report = square().reconstruct(square().data(duration=0.8), modes=6).report
    assert "record is too short" in report["warnings"][0]


def test_a_very_short_record_stays_cheap():
    cost = setup_for(square(), square().data(duration=0.14)).plan.cost
    assert cost.nodes * cost.modes < 2e5
