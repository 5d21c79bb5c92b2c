"""Raw traces come back to the clean ones they were made from."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from femqr.errors import InputError
from femqr.io.traces.axes import TraceArray
from femqr.io.traces.film import StoredFilm
from femqr.signals.conditioning import Conditioning

TIMES = np.linspace(0, 4, 401)
POINTS = np.arange(6.0)[:, None]
OFFSETS = np.linspace(-2, 3, 6)[:, None]


def cavity(times):
    """Traces that are silent until an arrival, and then ring about a level that is not zero."""
    since = np.maximum(times - 0.7 - 0.1 * POINTS, 0)
    return (1 - np.exp(-20 * since**2)) * (0.5 + np.sin(9 * since) * np.exp(-since))


def noise(size, like):
    return size * np.random.default_rng(0).normal(size=like.shape)


def conditioned(values, times=TIMES, **steps):
    stored = TraceArray(values.__getitem__, values.shape, (values.ndim - 2,), values.ndim - 1)
    return StoredFilm(stored, times, POINTS, Conditioning(**steps), held=2).read_all()


def test_nothing_is_done_unasked():
    assert_array_equal(conditioned(cavity(TIMES)).values, cavity(TIMES))


@pytest.mark.parametrize("spike", [1e4, 1.5, np.nan, np.inf])
def test_the_spike_is_muted_and_does_not_ring(spike):
    clean = cavity(TIMES)
    raw = np.where(TIMES < 0.15, spike, clean) + OFFSETS
    data = conditioned(raw, mute=0.15, remove_offset=True, lowpass=20)
    assert_allclose(data.values[:, :-2], clean[:, :-2], atol=2e-3)  # The filter rounds the end.


@pytest.mark.parametrize("level", [0, 0.02])
@pytest.mark.parametrize("height", [1.5, 1000])
@pytest.mark.parametrize("start", [-0.5, 0])
def test_offset_is_not_fooled_by_the_spike_or_by_the_mean(start, height, level):
    times = TIMES + start
    clean = cavity(times)
    spike = (times >= 0) * 1e5 * np.exp(-60 * abs(times))
    raw = np.minimum(clean + spike + noise(level, clean), height) + OFFSETS
    removed = raw - conditioned(raw, times, remove_offset=True).values
    assert abs(removed - OFFSETS).max() < 0.02


def test_offset_leaves_out_a_wave_that_is_still_under_the_noise():
    times = np.linspace(0, 4, 4001)
    clean = np.tile(np.exp(-(((times - 1) / 0.35) ** 2)) + (times > 2) * np.sin(9 * times), (6, 1))
    raw = clean + noise(0.1, clean)
    removed = raw - conditioned(raw, times, remove_offset=True).values
    assert abs(removed.mean()) < 0.008


def test_mute_rises_smoothly():
    gain = conditioned(np.ones((6, 401)), mute=1).values[0]
    assert not gain[TIMES <= 1].any()
    assert_allclose(gain[TIMES >= 1.1], 1)
    assert 0 <= np.diff(gain).min() < np.diff(gain).max() < 0.2


@pytest.mark.parametrize(("frequency", "gain"), [(2.1, 1), (7.3, 1), (10, 0.5), (13.4, 0)])
def test_lowpass_keeps_the_phase(frequency, gain):
    wave = np.sin(2 * np.pi * frequency * TIMES + POINTS)
    inner = slice(100, 300)
    assert_allclose(
        conditioned(wave, lowpass=10).values[:, inner], gain * wave[:, inner], atol=3e-3
    )


def test_what_is_cropped_or_before_the_pulse_may_be_nan():
    times = TIMES - 0.1
    raw = np.where((times < -0.05) | (times > 2.005), np.nan, cavity(times))
    data = conditioned(raw, times, end_time=2)
    assert data.times[-1] == pytest.approx(2)
    assert_array_equal(data.values, cavity(data.times))


def test_dead_channels():
    raw = cavity(TIMES)
    raw[1], raw[4, 77] = 3, np.nan
    raw[:, 0] = 50
    with pytest.raises(InputError, match=r'sensor 4, sample 77.*drop_channels = "dead"'):
        conditioned(raw, drop_channels=[0])
    for drop, kept in [("dead", [0, 2, 3, 5]), ([4], [0, 1, 2, 3, 5]), ([0, "dead"], [2, 3, 5])]:
        assert conditioned(raw, drop_channels=drop, mute=0).points.ravel().tolist() == kept


def test_frames_are_taken_in_the_order_given():
    raw = np.arange(3)[:, None, None] * cavity(TIMES)
    assert_array_equal(conditioned(raw, frames=[2, 0]).values, raw[[2, 0]])


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ({"mute": 5}, "same unit of time"),
        ({"end_time": 4e-6}, "same unit of time"),
        ({"lowpass": 2e6}, "0.25 to 50"),
        ({"lowpass": 2e-6}, "0.25 to 50"),
        ({"lowpass": 1, "times": TIMES**2}, "evenly spaced"),
        ({"drop_channels": [6]}, "counted from 0"),
        ({"drop_channels": "ded"}, "did you mean 'dead'"),
        ({"drop_channels": range(6)}, "no channel"),
        ({"frames": []}, "empty"),
        ({"remove_offset": "yes"}, "true or false"),
    ],
)
def test_faults(steps, message):
    with pytest.raises(InputError, match=message):
        conditioned(cavity(TIMES), **steps)
