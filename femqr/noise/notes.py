"""What the user is told of a noise model."""

import math
from collections.abc import Iterator

import numpy as np

from femqr.diagnostics import Code, Diagnostic, note
from femqr.heuristics import NUISANCES
from femqr.noise.model import Noise
from femqr.signals.cosines import CosineTransform
from femqr.signals.traces import Traces

_LISTED = 10  # channels
_OWN = (0.2, 0.03)  # of the other's power, that drift and pick-up must have, not to be part of it
_MISSED = 0.1  # of its waves' power, that a bad channel's residual has at least
_DONE = {
    "drift": "That was fitted with the image, and left out of it.",
    "pick-up": "It was left out. On a ring, circles round the image's centre are less certain.",
    "channels": "They got little or no weight.",
}


def noise_notes(
    frame: Traces, fitted: np.ndarray, noise: Noise, transform: CosineTransform
) -> Iterator[Diagnostic]:
    """One for each of the `nuisances`, if the fit allowed for them."""
    for code, text in nuisances(frame, fitted, noise, transform):
        yield note(code, f"{text}. {_DONE[code]}")


def nuisances(
    frame: Traces, fitted: np.ndarray, noise: Noise, transform: CosineTransform
) -> Iterator[tuple[Code, str]]:
    """The parts of a noise model beyond independent noise, in words."""
    if noise.is_plain:
        return
    waves, residual = transform(fitted), transform(frame.values[0] - fitted)
    independent, shapes = noise.independent_part(residual), transform.slow_shapes(frame.times)
    slow = (residual - independent) @ shapes.T @ shapes
    drift, pick_up, signal = (
        noise.weights @ (part**2).sum(axis=1)
        for part in (slow, residual - independent - slow, waves)
    )
    if drift > _OWN[0] * pick_up:
        size = math.sqrt(drift / (signal or drift))
        yield "drift", f"The baselines are offset or drift, by {size:.2g} times the waves' size"
    if pick_up > _OWN[1] * drift:
        size = math.sqrt(pick_up / (signal or pick_up))
        text = f"The channels share a signal that is no wave, of {size:.2g} times the waves' size"
        yield "pick-up", f"{text}: electrical pick-up"
    is_missed = (independent**2).sum(axis=1) >= _MISSED * (waves**2).sum(axis=1)
    if len(bad := np.flatnonzero((noise.weights < NUISANCES.bad_weight) & is_missed)):
        text = f"{listed(bad)} are dead or fit far worse than the rest"
        yield "channels", f"Of the channels in use, {text}"


def listed(channels: np.ndarray) -> str:
    """The first few."""
    more = len(channels) - _LISTED
    return str(channels[:_LISTED].tolist()) + f" and {more} more" * (more > 0)
