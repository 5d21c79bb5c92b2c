"""How well a recovered wave's traces agree with the measured ones."""

import math
from dataclasses import dataclass

import numpy as np

from femqr.signals.quiet import quiet_spectrum
from femqr.signals.spectrum import fade_out, noise_spectrum, power_spectrum, tapered, white_noise
from femqr.signals.traces import Traces

_FADE = 40  # periods of the band's top, over which the record's end fades for its spectrum
_TAPER = 3  # such periods, over which the traces fade towards unknown samples
_LEFT_BY_FIT = 0.7  # the usual share of the noise's energy in the band that a fit cannot absorb
_FITTED_AWAY = 6  # "noise" that a fit lowers by more than this factor was signal
_COLOURED = 1.15  # times the estimate for white noise, above which the quiet samples are believed
_CLUTTER = 20  # the mean of a spectrum over its median, from which on it is far from white
_DERIVATIVE_KNEE = 0.2  # of the band: above it, a normal derivative's spectrum is weighted down


@dataclass(frozen=True)
class Fit:
    """One frame's misfit and noise, as shares of the measured traces' norm.

    The next three are shares of the norm within the trusted band: the misfit and the noise there,
    and the signal that lies beyond the whole band. `clutter` is the noise before the first
    arrival, if that is far from white, and otherwise 0.
    """

    misfit: float = 0.0
    noise: float = 0.0
    misfit_in_band: float = 0.0
    noise_in_band: float = 0.0
    beyond: float = 0.0
    clutter: float = 0.0


def fit(traces: Traces, frame: int, fitted: np.ndarray, top: float, trusted: float) -> Fit:
    """For fitted values (sensors x samples) whose band ends at `top`, and is whole to `trusted`."""
    times, period, peak = traces.times, 2 * math.pi / top, abs(traces.values[frame]).max()
    if peak == 0:
        return Fit()
    measured = traces.values[frame] / peak
    residual = measured - fitted / peak
    window = tapered(times, 1.0 * (traces.weights > 0), _TAPER * period)
    window *= fade_out(times, min(traces.duration / 2, _FADE * period))
    frequencies, power = power_spectrum(times, measured, window)
    noise, left = noise_spectrum(power), power_spectrum(times, residual, window)[1]
    if noise[0] > noise[-1] and noise.sum() > left.sum() / _LEFT_BY_FIT:  # the plateau was signal
        noise = np.maximum(noise * left.sum() / _LEFT_BY_FIT / noise.sum(), white_noise(power))
    quiet, clutter = quiet_spectrum(traces, frame, fitted, frequencies), 0.0
    # Noise that grows with the signal, as the paper's does, shows only in the whole spectrum.
    if quiet is not None and len(measured) * quiet.sum() > _COLOURED * noise.sum():
        noise = len(measured) * quiet
        # What is louder at the start than in all that the fit leaves is a spike, and not noise.
        noise *= min(left.sum() / _LEFT_BY_FIT / noise.sum(), 1)
        clutter = _share(noise.sum(), power.sum()) * (noise.mean() > _CLUTTER * np.median(noise))
    # Weighted like this, the spectrum of a normal derivative is about that of a pressure.
    emphasis = 1 / (1 + traces.derivative * (frequencies / top / _DERIVATIVE_KNEE) ** 2)
    inside, outside = emphasis * (frequencies <= trusted), emphasis * (frequencies > top)
    # The normal derivative of a wave with jumps fills the spectrum as noise does; but it is fitted.
    has_jumps = traces.derivative and traces.points.shape[1] > 1
    if has_jumps and left @ inside < noise @ inside / _FITTED_AWAY:
        noise = noise * (left @ inside) / (noise @ inside) / _LEFT_BY_FIT
    unfitted, whole = ((v**2).sum(axis=0) @ traces.weights**2 for v in (residual, measured))
    return Fit(
        misfit=_share(unfitted, whole),
        noise=min(_share(noise.mean() * (traces.weights**2).sum(), whole), 1),
        misfit_in_band=_share(left @ inside, power @ inside),
        noise_in_band=min(_share(noise @ inside, power @ inside), 1),
        beyond=_share((power - noise) @ outside, power @ inside),
        clutter=float(clutter),
    )


def _share(part: float, whole: float) -> float:
    return math.sqrt(max(part, 0) / whole) if whole > 0 else 0.0
