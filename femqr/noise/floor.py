"""The recording's own noise, as opposed to what a wrong model leaves.

It shows where no wave is: at the highest frequencies, and before the first arrival.
"""

import numpy as np

from femqr.signals.spectrum import noise_spectrum, white_noise
from femqr.signals.traces import Traces

LEFT_BY_FIT = 0.7  # the usual share of the noise's energy in the band that a fit cannot absorb
_COLOURED = 1.15  # times the estimate for white noise, above which the quiet samples are believed
_FEWEST = (16, 400)  # quiet samples in a trace, and in all traces, that tell a spectrum
_BLOCK = 8  # samples, over which the power is averaged in search of the arrival
_RISE = 2.5  # times the power so far, at which something has arrived
_FITTED = 0.25  # of the power: a fit that explains so much has found a wave
_KEPT = 0.8  # of the quiet stretch; a wave creeps in under the noise before it shows
_MOST_SENSORS = 128


def noise_floor(
    frame: Traces, fitted: np.ndarray, frequencies: np.ndarray, power: np.ndarray, left: np.ndarray
) -> np.ndarray:
    """The noise's part of a trace's mean `power`, of which the `fitted` values have `left` some.

    White noise of variance 1 has the power 1. What a fit removes was no noise, however it looked.
    """
    floor, most = noise_spectrum(power), left.sum() / LEFT_BY_FIT
    if floor[0] > floor[-1] and floor.sum() > most:
        floor = np.maximum(floor * most / floor.sum(), white_noise(power))
    quiet = _quiet_spectrum(frame, fitted, frequencies)
    # Noise that grows with the signal, as the paper's does, shows only in the whole spectrum.
    if quiet is not None and quiet.sum() > _COLOURED * floor.sum():
        return quiet * min(most / quiet.sum(), 1)
    return floor


def _quiet_spectrum(
    frame: Traces, fitted: np.ndarray, frequencies: np.ndarray
) -> np.ndarray | None:
    """If enough samples are quiet. A trace's offset is a fault, and counts for nothing."""
    some = slice(None, None, max(len(fitted) // _MOST_SENSORS, 1))
    known = np.flatnonzero(frame.weights > 0)
    measured, fitted = (
        v[some].take(known, axis=1).astype(float) for v in (frame.values[0], fitted)
    )
    offsets = np.median((measured - fitted)[:, ::3], axis=1, keepdims=True)
    measured = measured - offsets
    quiet = measured[:, : _quiet_length(measured, fitted)]
    if frame.before is not None and frame.before.shape[-1] > quiet.shape[1]:
        quiet = frame.before[0, some] - offsets
    length = quiet.shape[1]
    if length < _FEWEST[0] or quiet.size < _FEWEST[1]:
        return None
    window = np.hanning(length + 2)[1:-1]
    power = (abs(np.fft.rfft(quiet * window, 4 * length)) ** 2).mean(axis=0) / (window @ window)
    return np.interp(frequencies, np.linspace(0, np.pi / frame.step, len(power)), power)


def _quiet_length(measured: np.ndarray, fitted: np.ndarray) -> int:
    count = measured.shape[1] // _BLOCK
    if count == 0:
        return 0
    power, explained = (
        (v[:, : count * _BLOCK] ** 2).mean(axis=0).reshape(count, _BLOCK).mean(axis=1)
        for v in (measured, fitted)
    )
    # The first block may still be fading in after a mute; the usual power so far ignores that.
    so_far = np.maximum(np.cumsum(power) / np.arange(1, count + 1), power[: count // 16 + 1].max())
    arrived = (power > _RISE * np.r_[np.inf, so_far[:-1]]) | (explained >= _FITTED * power)
    return int(_KEPT * _BLOCK * np.argmax(arrived))
