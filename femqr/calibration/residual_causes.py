"""The causes of a poor fit that its residual shows by itself, without a trial."""

import numpy as np

from femqr.diagnostics import Diagnostic, warning
from femqr.geometry.sensor_layout import is_rough
from femqr.heuristics import EVIDENCE, NUISANCES
from femqr.inverse.engine import Engine, Estimate
from femqr.inverse.operator_engine import OperatorEngine
from femqr.noise.estimate import cleaned, estimate_noise
from femqr.noise.model import Noise
from femqr.noise.notes import nuisances
from femqr.signals.cosines import CosineTransform
from femqr.signals.spectrum import fade_out, tapered

_EARLY = 1 / 16  # of the record
_CURES = {
    "drift": ", and remove_offset = true removes an offset",
    "channels": ", and so does drop_channels",
}


class _Residual:
    """What the image leaves of one frame, as cosine coefficients within the trusted band."""

    def __init__(self, engine: Engine, linear: Estimate, index: int) -> None:
        self.frame = frame = linear.cleaned_frame(index)
        self.fitted = linear.fitted[index] / abs(linear.traces.values[index]).max()
        if isinstance(engine, OperatorEngine):
            window = engine.window
        else:
            window = tapered(frame.times, 1.0 * (frame.weights > 0), frame.duration / 50)
            window *= fade_out(frame.times, frame.duration / 8)
        self.transform = CosineTransform(frame.times, window, linear.choices.trusted)
        self.values = self.transform(frame.values[0] - self.fitted)
        self.floor = linear.fits[index].floor(self.transform.frequencies)

    def is_mostly_gone(self, rest: np.ndarray) -> bool:
        """Whether the `rest` lacks most of what it has beyond the noise."""
        whole = (self.values**2).sum()
        excess = whole - len(self.values) * self.floor.sum()
        return bool(whole - (rest**2).sum() > EVIDENCE.most_of_it * excess > 0)


def residual_causes(engine: Engine, linear: Estimate, index: int) -> list[Diagnostic]:
    """A laser's spike, and the nuisances that an engine without a noise model took for waves."""
    residual = _Residual(engine, linear, index)
    frame, fitted, transform = residual.frame, residual.fitted, residual.transform
    first_known = frame.times[frame.weights > 0][0]
    end = first_known + _EARLY * (frame.times[transform.used][-1] - first_known)
    if residual.is_mostly_gone(transform((frame.values[0] - fitted) * (frame.times > end))):
        text = (
            f"Most of the misfit comes before the time {end * engine.model.scaling.time:.2g}, as "
            "a laser's spike does. Skip it with mute in [data]."
        )
        return [warning("pick-up", text)]
    if isinstance(engine, OperatorEngine):
        return []
    first = Noise(residual.floor + 1e-12, frame.channel_weights())
    noise = estimate_noise(frame, transform, transform(fitted), first, first.spectrum, 0)
    rest = cleaned(frame, fitted, noise, transform).values[0] - fitted
    if not residual.is_mostly_gone(transform(rest)):
        return []
    cure = 'Quasi-reversibility takes that for waves; engine = "stepping" leaves it out'
    found = nuisances(frame, fitted, noise, transform)
    return [warning(code, f"{text}. {cure}{_CURES.get(code, '')}.") for code, text in found]


def uneven_channels(engine: Engine, linear: Estimate, index: int) -> list[Diagnostic]:
    """Each channel's residual is a multiple of its trace and of that trace's slope.

    With few sensors a wrong speed looks so too, and must have been tried first.
    """
    residual = _Residual(engine, linear, index)
    frame, fitted = residual.frame, residual.fitted
    slopes = -np.gradient(fitted, frame.times, axis=1)
    shapes = np.stack([residual.transform(fitted), residual.transform(slopes)], axis=2)
    amounts = np.linalg.pinv(shapes.astype(float)) @ residual.values[..., None]
    parts = amounts[..., 0] * np.linalg.norm(shapes, axis=1)
    rest = residual.values - (shapes @ amounts)[..., 0]
    if len(fitted) < NUISANCES.fewest_channels or not (
        residual.is_mostly_gone(rest) and is_rough(parts, frame.points)
    ):
        return []
    gains, delays = np.sqrt((parts**2).sum(axis=0) / (shapes**2).sum(axis=(0, 1)))
    text = (
        "The misfit seems to come from channels that differ from their neighbours: by about "
        f"{gains:.0%} in gain and {delays * engine.model.scaling.time:.1g} in delay, as a sensor "
        "out of place has too. "
        'Set calibrate = ["channels"] in [method], or leave the worst out with drop_channels.'
    )
    return [warning("channels", text)]
