"""How well a recovered wave's traces agree with the measured ones."""

import math
from dataclasses import dataclass

import numpy as np

from femqr.quasi_reversibility.functional import window
from femqr.quasi_reversibility.setup import Setup
from femqr.signals.traces import noise_spectrum, power_spectrum

TRUSTED = 0.55  # the share of the band 2 N / T that is recovered at full contrast
_LEFT_BY_FIT = 0.7  # the usual share of the noise's energy in that band that the wave cannot absorb


@dataclass(frozen=True)
class Fit:
    """Shares of the measured traces' norm.

    The last three are shares of the norm within the trusted band: the misfit and the noise there,
    and the signal that lies beyond the whole band.
    """

    misfit: float = 0.0
    noise: float = 0.0
    misfit_in_band: float = 0.0
    noise_in_band: float = 0.0
    beyond: float = 0.0


def fit(setup: Setup, measured: np.ndarray, fitted: np.ndarray) -> Fit:
    """For one frame's scaled traces (sensors x samples)."""
    times, band, peak = setup.record.times, setup.plan.band, abs(measured).max()
    if peak == 0:
        return Fit()
    measured, residual = measured / peak, (measured - fitted) / peak
    faded = window(times, times[-1], setup.weights.fade)
    frequencies, power = power_spectrum(times, measured)
    noise, left = noise_spectrum(power), power_spectrum(times, residual)[1]
    # Weighted like this, the spectrum of a normal derivative is about that of a pressure.
    weights = 1 / (1 + setup.record.derivative * (5 * frequencies / band) ** 2)
    trusted, outside = weights * (frequencies <= TRUSTED * band), weights * (frequencies > band)
    # The normal derivative of a wave with jumps fills the spectrum as noise does; but it is fitted.
    if (
        setup.record.derivative
        and setup.mesh.dimension > 1
        and left @ trusted < noise @ trusted / 6
    ):
        noise = noise * (left @ trusted) / (noise @ trusted) / _LEFT_BY_FIT
    return Fit(
        misfit=_share(np.sum((residual * faded) ** 2), np.sum((measured * faded) ** 2)),
        noise=min(_share(noise.sum(), power.sum()), 1),
        misfit_in_band=_share(left @ trusted, power @ trusted),
        noise_in_band=min(_share(noise @ trusted, power @ trusted), 1),
        beyond=_share((power - noise) @ outside, power @ trusted),
    )


def _share(part: float, whole: float) -> float:
    return math.sqrt(max(part, 0) / whole) if whole > 0 else 0.0
