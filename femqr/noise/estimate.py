"""The noise model that a fit's residual calls for."""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from femqr.geometry.sensor_layout import is_rough
from femqr.heuristics import FITTING, NUISANCES
from femqr.noise.model import Noise, PickUp
from femqr.noise.pick_up import find_pick_up
from femqr.signals.cosines import CosineTransform, averaging
from femqr.signals.traces import Traces

_BESIDE_TONE = 21  # frequencies, with whose median a tone is compared
_FAINT_CHANNEL = 25.0  # times the noise's variance: the energy at which a gain is known to a fifth
_MEDIAN_SQUARE = 0.455  # of a Gaussian with the variance 1


def estimate_noise(
    frame: Traces,
    transform: CosineTransform,
    fitted: np.ndarray,
    last: Noise,
    floor: np.ndarray,
    silent: float,
) -> Noise:
    """From what the coefficients `fitted` under the `last` model leave of a frame.

    Its spectrum is at least `floor`. Before the time `silent`, no wave has arrived.
    """
    data, live = transform(frame.values[0]).astype(float), last.weights > 0
    residual, mean = data - fitted, averaging(len(floor))
    shapes = transform.slow_shapes(frame.times)
    own = residual - last.shared_part(residual)
    own -= np.median(own[live], axis=0) * (live.sum() > 2)
    fast = own - own @ shapes.T @ shapes
    weights = live * _channel_weights(fast, live, floor)
    rows = _drift(own, fitted, weights, shapes, floor, frame.points)
    rows = np.r_[rows, _hum(fast, weights, floor, frame.points)]
    drift, kept = rows if len(rows) else None, np.linalg.qr(rows.T)[0].T

    def model(independent: np.ndarray, pick_up: PickUp | None) -> Noise:
        power = weights @ (independent - independent @ kept.T @ kept) ** 2 / live.sum()
        return Noise(without_troughs(np.maximum(mean @ power, floor)), weights, drift, pick_up)

    pick_up = find_pick_up(frame, transform, data, residual, model(own, last.pick_up), silent)
    if pick_up is not None and pick_up.is_slow and drift is not None and last.drift is None:
        pick_up = last.pick_up  # the image took in a part of that drift, which now looks common
    return model(residual if pick_up is None else _unshared(residual, weights, pick_up), pick_up)


def without_troughs(spectrum: np.ndarray) -> np.ndarray:
    """Where a filter has removed noise and signal alike, a fit must not think the traces exact."""
    return np.maximum(spectrum, np.median(spectrum) / 2)


def uneven_gains(
    residual: np.ndarray, fitted: np.ndarray, noise: Noise, points: np.ndarray, are_uneven: bool
) -> np.ndarray | None:
    """Each channel's gain, if those explain most of a residual, and differ between neighbours.

    An error of the model would change the gains smoothly along the array. Once they are known
    to be uneven, they need no more evidence.
    """
    unshared = residual - noise.shared_part(residual)
    # Gains change the waves' long tails, which then look like drift.
    for left, waves in (
        (noise.without_drift(unshared), noise.without_drift(fitted)),
        (unshared, fitted),
    ):
        overlap, size = (left * waves).sum(axis=1), (waves**2).sum(axis=1)
        # A channel that receives little keeps the gain 1.
        errors = (
            overlap / (size + _FAINT_CHANNEL * noise.spectrum.mean() + 1e-30) * (noise.weights > 0)
        )
        explained, whole = errors * overlap, (left**2).sum(axis=1)
        cut = np.minimum(
            noise.weights / NUISANCES.bad_weight, 1
        )  # or one noisy channel would hide the others' gains
        is_most = explained.sum() > whole.sum() / 2 or cut @ explained > cut @ whole / 2
        if are_uneven or (
            is_most and len(points) >= NUISANCES.fewest_channels and is_rough(errors, points)
        ):
            return 1 + errors
    return None


def are_alike(old: Noise, new: Noise) -> bool:
    """Whether a fit under the new model would give about the same image."""
    ratio = new.spectrum / old.spectrum
    low, high = np.sort([old.weights, new.weights], axis=0)
    return bool(
        np.maximum(ratio, 1 / ratio).mean() < FITTING.alike
        and (low >= NUISANCES.bad_weight * high).all()
        and (new.drift is None or (old.drift is not None and len(new.drift) <= len(old.drift) + 1))
        and old.pick_up is new.pick_up is None
    )


def cleaned(frame: Traces, fitted: np.ndarray, noise: Noise, transform: CosineTransform) -> Traces:
    """A frame without what the model has a place for, at all frequencies and times.

    That is all in the residual which has the pattern of the drift or the pick-up over the channels.
    `fitted` are the image's traces. In a bad channel the residual shrinks to that of a usual one.
    """
    is_bad, known = noise.weights < NUISANCES.bad_weight, frame.weights > 0
    if noise.is_plain:
        return frame
    residual, patterns = (frame.values[0] - fitted) * known, np.zeros((len(fitted), 0))
    if noise.drift is not None:
        patterns = transform(residual) @ (noise.drift / noise.spectrum).T
    if noise.pick_up is not None:
        patterns = np.c_[patterns, noise.pick_up.pattern]
    roots = np.sqrt(noise.weights)[:, None]
    residual -= patterns @ np.linalg.lstsq(roots * patterns, roots * residual, rcond=None)[0]
    residual[is_bad] *= roots[is_bad] / math.sqrt(NUISANCES.usual_variance)
    return replace(frame, values=(fitted * known + residual)[None])


def _channel_weights(residual: np.ndarray, live: np.ndarray, floor: np.ndarray) -> np.ndarray:
    usual = averaging(len(floor)) @ np.median(residual[live] ** 2, axis=0) / _MEDIAN_SQUARE
    variances = np.mean(residual**2 / np.maximum(usual, floor), axis=1)
    allowed = NUISANCES.usual_variance * max(np.median(variances[live]), 1)
    return allowed / np.maximum(variances, allowed)


def _unshared(residual: np.ndarray, weights: np.ndarray, pick_up: PickUp) -> np.ndarray:
    """Without all that has the pick-up's pattern over the channels."""
    pattern = pick_up.pattern
    return residual - np.outer(pattern, (weights * pattern) @ residual / (weights @ pattern**2))


def _drift(
    residual: np.ndarray,
    fitted: np.ndarray,
    weights: np.ndarray,
    shapes: np.ndarray,
    floor: np.ndarray,
    points: np.ndarray,
) -> np.ndarray:
    """Rows of `Noise.drift`. Unlike a model's error, it is each channel's own, or very large."""
    shares, amounts = weights / np.count_nonzero(weights), residual @ shapes.T
    beside = slice(len(shapes), 2 * len(shapes))
    rest = np.maximum(shares @ (residual - amounts @ shapes) ** 2, floor)[beside]
    variances, mixtures = np.linalg.eigh(amounts.T * shares @ amounts)
    if not len(rest) or variances[-1] < NUISANCES.drift * rest.mean():
        return shapes[:0]
    is_large = variances.sum() > shares @ ((fitted @ shapes.T) ** 2).sum(axis=1)
    if not (is_large or is_rough(amounts * np.sqrt(weights)[:, None], points)):
        return shapes[:0]
    kept = variances > rest.mean()
    return np.sqrt(variances[kept, None]) * mixtures.T[kept] @ shapes


def _hum(
    residual: np.ndarray, weights: np.ndarray, floor: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """Rows of `Noise.drift` for tones that have a phase of their own in each channel."""
    residual = residual * np.sqrt(weights / np.count_nonzero(weights))[:, None]
    power = (residual**2).sum(axis=0)
    beside = sliding_window_view(np.pad(power, _BESIDE_TONE // 2, "reflect"), _BESIDE_TONE)
    usual = np.maximum(np.median(beside, axis=1), floor)
    if len(points) < NUISANCES.fewest_channels or (power / usual).max() < NUISANCES.tone:
        return residual[:0]
    patterns, sizes, _ = np.linalg.svd(residual / np.sqrt(usual), full_matrices=False)
    chance = (1 + math.sqrt(len(power) / len(points))) ** 2
    loud = np.flatnonzero(sizes**2 > NUISANCES.tone * chance)
    kept = [i for i in loud if is_rough(patterns[:, i], points)]
    return patterns[:, kept].T @ residual
