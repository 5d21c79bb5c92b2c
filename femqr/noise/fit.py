"""How well a recovered wave's traces agree with the measured ones, beside the noise."""

import math
from dataclasses import dataclass, field

import numpy as np

from femqr.noise.floor import LEFT_BY_FIT, noise_floor
from femqr.signals.spectrum import fade_out, power_spectrum, tapered
from femqr.signals.traces import Traces

_FADE = 40  # periods of the band's top, over which the record's end fades for its spectrum
_TAPER = 3  # such periods, over which the traces fade towards unknown samples
_FITTED_AWAY = 6  # "noise" that a fit lowers by more than this factor was signal
_DERIVATIVE_KNEE = 0.2  # of the band: above it, a normal derivative's spectrum is weighted down


@dataclass(frozen=True, eq=False)
class Fit:
    """One frame's misfit and noise, as shares of the measured traces' norm.

    The next three are shares of the norm within the trusted band and the fitted samples: the
    misfit and the noise there, and the signal that lies beyond the whole band. `elsewhen` is the
    share of the whole norm that other samples hold above the noise. `spectra` has angular
    frequencies, and at them the mean power of a trace, of its residual and of its noise.
    """

    misfit: float = 0.0
    noise: float = 0.0
    misfit_in_band: float = 0.0
    noise_in_band: float = 0.0
    beyond: float = 0.0
    elsewhen: float = 0.0
    spectra: np.ndarray = field(default_factory=lambda: np.zeros((4, 1)))

    def floor(self, frequencies: np.ndarray) -> np.ndarray:
        """The power of the recording's own noise."""
        return np.interp(frequencies, self.spectra[0], self.spectra[-1])

    @property
    def is_blank(self) -> bool:
        """Whether the traces are all zero."""
        return self.noise == self.misfit == 0


def fit(
    frame: Traces, fitted: np.ndarray, cutoff: float, trusted: float, used: slice = slice(None)
) -> Fit:
    """For values (sensors x samples) that were fitted to the samples `used` of one frame.

    Their band ends at `cutoff`, and is whole up to `trusted`.
    """
    measured, times, period = frame.values[0], frame.times[used], 2 * math.pi / cutoff
    if not measured.any():
        return Fit()
    residual, count = measured - fitted, len(measured)
    known = 1.0 * (frame.weights[used] > 0)
    known[0] *= times[0] == frame.times[0]  # a record's own start is mirrored, and needs no slope
    window = tapered(times, known, min(_TAPER * period, np.ptp(times) / 4))
    window *= fade_out(times, min(np.ptp(times) / 2, _FADE * period))
    frequencies, power = power_spectrum(times, measured[:, used], window)
    power, left = power / count, power_spectrum(times, residual[:, used], window)[1] / count
    noise = noise_floor(frame, fitted, frequencies, power, left)
    # Weighted like this, the spectrum of a normal derivative is about that of a pressure.
    weighting = 1 / (1 + frame.sensors.record_flux * (frequencies / cutoff / _DERIVATIVE_KNEE) ** 2)
    inside = weighting * (frequencies <= trusted)
    outside = weighting * (frequencies > cutoff)
    # The normal derivative of a wave with jumps fills the spectrum as noise does; but it is fitted.
    has_jumps = frame.sensors.record_flux and frame.points.shape[1] > 1
    if has_jumps and left @ inside < noise @ inside / _FITTED_AWAY:
        noise = noise * (left @ inside) / (noise @ inside) / LEFT_BY_FIT
    unfitted, whole = (
        np.einsum("st,st->t", v, v) / count * frame.weights**2 for v in (residual, measured)
    )
    excess = unfitted - noise.mean() * frame.weights**2
    return Fit(
        misfit=_share(unfitted.sum(), whole.sum()),
        noise=min(_share(noise.mean() * (frame.weights**2).sum(), whole.sum()), 1),
        misfit_in_band=_share(left @ inside, power @ inside),
        noise_in_band=min(_share(noise @ inside, power @ inside), 1),
        beyond=_share((power - noise) @ outside, power @ inside),
        elsewhen=_share(excess.sum() - excess[used].sum(), whole.sum()),
        spectra=np.array([frequencies, power, left, noise]),
    )


def _share(part: float, whole: float) -> float:
    return math.sqrt(max(part, 0) / whole) if whole > 0 else 0.0
