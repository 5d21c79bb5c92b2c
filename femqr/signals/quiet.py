"""The noise, from the samples before the first wave arrives."""

import numpy as np

from femqr.signals.traces import Traces

_FEWEST = (16, 400)  # quiet samples in a trace, and in all traces, that tell a spectrum
_BLOCK = 8  # samples, over which the power is averaged in search of the arrival
_RISE = 2.5  # times the power so far, at which something has arrived
_FITTED = 0.25  # of the power: a fit that explains so much has found a wave
_KEPT = 0.8  # of the quiet stretch; a wave creeps in under the noise before it shows
_MOST_SENSORS = 128


def quiet_spectrum(
    traces: Traces, frame: int, fitted: np.ndarray, frequencies: np.ndarray
) -> np.ndarray | None:
    """The noise's mean power in a trace at angular frequencies, if enough samples are quiet.

    White noise of variance 1 has the power 1. A trace's offset is a fault, and counts for nothing.
    """
    some = slice(None, None, max(len(fitted) // _MOST_SENSORS, 1))
    known = np.flatnonzero(traces.weights > 0)
    measured, fitted = traces.values[frame, some][:, known], fitted[some][:, known].astype(float)
    peak = abs(traces.values[frame]).max()
    offsets = np.median((measured - fitted)[:, ::3], axis=1, keepdims=True)
    measured, fitted = (measured - offsets) / peak, fitted / peak
    quiet = measured[:, : _quiet_length(measured, fitted)]
    if traces.before is not None and traces.before.shape[-1] > quiet.shape[1]:
        quiet = (traces.before[frame, some] - offsets) / peak
    length = quiet.shape[1]
    if length < _FEWEST[0] or quiet.size < _FEWEST[1]:
        return None
    window = np.hanning(length + 2)[1:-1]
    power = (abs(np.fft.rfft(quiet * window, 4 * length)) ** 2).mean(axis=0) / (window @ window)
    return np.interp(frequencies, np.linspace(0, np.pi / traces.step, len(power)), power)


def _quiet_length(measured: np.ndarray, fitted: np.ndarray) -> int:
    count = measured.shape[1] // _BLOCK
    power, explained = (
        (v[:, : count * _BLOCK] ** 2).mean(axis=0).reshape(count, _BLOCK).mean(axis=1)
        for v in (measured, fitted)
    )
    # The first block may still be fading in after a mute; the usual power so far ignores that.
    so_far = np.maximum(np.cumsum(power) / np.arange(1, count + 1), power[: count // 16 + 1].max())
    arrived = (power > _RISE * np.r_[np.inf, so_far[:-1]]) | (explained >= _FITTED * power)
    return int(_KEPT * _BLOCK * np.argmax(arrived)) if count else 0
