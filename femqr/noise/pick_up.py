"""Electrical pick-up, which reaches all channels at once: tones, bursts and spikes.

On a ring it looks like circles round the centre, so it must show itself: by going on where no wave
can arrive, or by missing the fit where all else is fitted well. It is then built up from tones, or
else from the moments at which it comes, so that the image loses little.
"""

import math
from dataclasses import replace

import numpy as np

from femqr.geometry.sensor_layout import is_rough
from femqr.heuristics import NUISANCES
from femqr.noise.model import Noise, PickUp
from femqr.signals.cosines import CosineTransform, averaging
from femqr.signals.fourier import phasors
from femqr.signals.spectrum import smoothed
from femqr.signals.traces import Traces

_FEWEST_SILENT = 8  # samples
_TONES = 2  # in the table, for each coefficient
_LEFT_BY_TONE = 0.2  # of the power at the loud moments
_LOUD = 1e-3  # of the mean residual's peak power: the moments at which a burst has not died out
_HIDDEN = 10.0  # times its size in the residual that pick-up may have, as the image hides a part
_NEAR = np.linspace(-0.4, 0.4, 5)  # in coefficients: where a tone may lie, about that of the table
_MAIN, _LEAST = 0.2, 1e-4  # of such tones' main shape: the sizes of those they have, and may have


def find_pick_up(
    frame: Traces,
    transform: CosineTransform,
    data: np.ndarray,
    residual: np.ndarray,
    noise: Noise,
    silent: float,
) -> PickUp | None:
    """In the `residual` of a frame's coefficients `data`: that of `noise`, and any more."""
    weights, known = noise.weights, noise.pick_up
    if weights.sum() < NUISANCES.fewest_channels:
        return None
    rows = np.zeros((0, len(noise.spectrum))) if known is None else known.rows
    pattern = np.ones(len(weights)) if known is None else known.pattern
    is_steady = known is None or known.is_steady
    left = noise.independent_part(residual)
    common = (weights * pattern) @ left / (weights @ pattern**2)
    if np.mean(common**2 / noise.spectrum) > max(NUISANCES.common, 4 / weights.sum()):
        power = common @ common / len(frame.times[transform.used])
        is_alone = _misses_alone(data - residual, left, noise)
        if is_alone or _goes_on(frame, weights, silent, power):
            whole = (weights * pattern) @ noise.independent_part(data) / (weights @ pattern**2)
            if len(tone := _tone(common, whole, rows, frame.times, transform)):
                rows = np.r_[rows, tone]
            elif is_alone or known is None:
                mean = weights @ noise.without_drift(residual) / weights.sum()
                is_steady, rows = False, _moments(mean, noise)
    if not len(rows):
        return None
    pick_up = PickUp(pattern, rows)
    return PickUp(_pattern(residual, noise, pick_up, frame, transform), rows, is_steady)


def _pattern(
    residual: np.ndarray, noise: Noise, pick_up: PickUp, frame: Traces, transform: CosineTransform
) -> np.ndarray:
    """How strongly each channel picks it up. A smooth pattern is the image's, and is left to it."""
    weights, slow = noise.weights, transform.slow_shapes(frame.times)
    weighed = (
        pick_up.pattern @ replace(noise, pick_up=pick_up).shared_part(residual) / noise.spectrum
    )
    weighed -= slow @ weighed @ slow  # each channel has a drift of its own in any case
    amounts = residual @ weighed
    mean, variance = np.average(amounts, weights=weights), np.var(amounts * np.sqrt(weights))
    if variance < NUISANCES.pick_up * (weighed**2 @ noise.spectrum) or not is_rough(
        amounts, frame.points
    ):
        return np.ones(len(weights))
    return amounts / math.hypot(mean, math.sqrt(variance))


def _misses_alone(fitted: np.ndarray, left: np.ndarray, noise: Noise) -> bool:
    """A wrong model would miss the channels' mean by the same share as their differences."""
    shares, mean = noise.weights / noise.weights.sum(), averaging(len(noise.spectrum))
    data = fitted + left
    common, missed = shares @ data, shares @ left
    error = noise.spectrum.sum() / max(
        shares @ ((data - common) ** 2).sum(axis=1), noise.spectrum.sum()
    )
    expected = error * (mean @ common**2) + noise.spectrum / NUISANCES.pick_up
    excess = missed**2 / noise.spectrum
    return bool(excess[mean @ missed**2 > NUISANCES.pick_up * expected].sum() > excess.sum() / 2)


def _goes_on(frame: Traces, weights: np.ndarray, silent: float, power: float) -> bool:
    """Before any wave arrives, the channels share a signal of about that `power`."""
    early = frame.values[0][:, (frame.times < silent) & (frame.weights > 0)]
    early = early if frame.before is None else np.c_[frame.before[0], early]
    if early.shape[1] < _FEWEST_SILENT:
        return False
    shares, shared = weights / weights.sum(), 0.0
    levels = early.mean(axis=1, keepdims=True)
    for part in (levels, early - levels):
        common = shares @ part
        chance = shares @ np.mean((part - common) ** 2, axis=1) / weights.sum()
        size = np.mean(common**2)
        shared += size * (size > 2 * NUISANCES.pick_up * chance)
    return bool(shared > NUISANCES.goes_on * power)


def _tone(
    left: np.ndarray,
    whole: np.ndarray,
    taken: np.ndarray,
    times: np.ndarray,
    transform: CosineTransform,
) -> np.ndarray:
    """Rows for the strongest tone outside the rows `taken`, if what a fit `left` is no burst.

    The tone must hold more of that than its loudest quarter of moments does. But the image may have
    taken in the tone's middle. So it also counts if it is the `whole` signal at those moments.
    """
    step, basis = transform.frequencies[1], np.linalg.qr(taken.T)[0]
    loud = np.argsort(_envelope(left))[-(len(left) // 4) :]

    def pairs(frequencies: np.ndarray) -> np.ndarray:
        waves = phasors(frequencies, times[transform.used])
        return np.stack([waves.real, waves.imag], axis=1) @ transform.matrix.T

    table = np.arange(_TONES * len(left)) * step / _TONES
    for signal in (left, whole):
        best = table[((pairs(table) @ signal) ** 2).sum(axis=1).argmax()]
        near = pairs(best + step * _NEAR).reshape(-1, len(signal))
        _, sizes, rows = np.linalg.svd(near - near @ basis @ basis.T, full_matrices=False)
        main = rows[sizes > _MAIN * sizes[0]]
        tone, at_loud = main @ signal @ main, _envelope(signal)[loud].sum()
        rest = _envelope(signal - tone)[loud].sum()
        if tone @ tone >= at_loud if signal is left else rest < _LEFT_BY_TONE * at_loud:
            shapes = (sizes[:, None] / sizes[0] * rows)[sizes > _LEAST * sizes[0]]
            return _HIDDEN * np.linalg.norm(tone) * shapes
    return taken[:0]


def _moments(signal: np.ndarray, noise: Noise) -> np.ndarray:
    """Rows for an impulse at each moment at which a signal is loud."""
    from scipy.fft import dct

    power = _envelope(signal)
    least = min(max(_LOUD * power.max(), noise.spectrum.min() / noise.weights.sum()), power.mean())
    return _HIDDEN * math.sqrt(power.max()) * dct(np.eye(len(signal)), norm="ortho")[power >= least]


def _envelope(signal: np.ndarray) -> np.ndarray:
    """The power of coefficients at as many moments."""
    from scipy.fft import idct

    return smoothed(idct(signal, norm="ortho") ** 2, 2)
