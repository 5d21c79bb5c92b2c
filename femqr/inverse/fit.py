"""How well a recovered wave's traces agree with the measured ones."""

import math
from dataclasses import dataclass

import numpy as np

from femqr.inverse.functional import window
from femqr.inverse.record import noise_floor, power_spectrum
from femqr.problem.checks import Array

TRUSTED = 0.55  # the share of the band 2 N / T that is recovered at full contrast


@dataclass(frozen=True)
class Fit:
    """Shares of the measured traces' norm, in all and within the trusted band."""

    misfit: float
    noise: float
    misfit_in_band: float
    noise_in_band: float


def fit(times: Array, measured: Array, fitted: Array, band: float, fade: float) -> Fit:
    """For one frame's traces (sensors x samples)."""
    peak = abs(measured).max()
    if peak == 0:
        return Fit(0.0, 0.0, 0.0, 0.0)
    measured, residual = measured / peak, (measured - fitted) / peak
    weights = window(times, times[-1], fade)
    frequencies, power = power_spectrum(times, measured)
    trusted = frequencies <= TRUSTED * band
    floor, left = noise_floor(power), power_spectrum(times, residual)[1]

    def share(part: float, whole: float) -> float:
        return math.sqrt(part / whole) if whole > 0 else 0.0

    return Fit(
        misfit=share(np.sum((residual * weights) ** 2), np.sum((measured * weights) ** 2)),
        noise=min(share(floor * len(power), power.sum()), 1),
        misfit_in_band=share(left[trusted].sum(), power[trusted].sum()),
        noise_in_band=min(share(floor * trusted.sum(), power[trusted].sum()), 1),
    )
