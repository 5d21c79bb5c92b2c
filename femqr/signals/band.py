"""Up to which frequency traces hold signal, and how strong their noise is."""

import math
from dataclasses import dataclass

import numpy as np

from femqr.errors import InputError
from femqr.heuristics import NUISANCES
from femqr.problem.scaling import Scaling
from femqr.signals.response import SensorResponse
from femqr.signals.spectrum import fade_out, noise_spectrum, power_spectrum, smoothed, white_noise
from femqr.signals.traces import Traces

NEGLIGIBLE = 1e-4  # the share of the energy that may lie beyond the band: 1% in amplitude
_STEADY = 40  # traces, or neighbouring frequencies, over which the power hardly scatters
_FAINT = 0.25  # signal over noise in one trace, down to which many sensors still recover it
_FAINTEST_GAIN = 0.03  # of a response's peak; where it passes less, the band has ended
_DEEP_DIP = 10  # times lower than the power on both its sides, a dip parts two kinds of signal
_RUNGS = 24  # of the ladder of bands, in an octave
_BLOCKED, _MOST_BLOCKED = 0.01, 0.9  # of a response's peak; of the signal, that may lie below that
_DOUBTED_GAIN = 0.2  # of its peak; a higher one is believed, however poor the fit


@dataclass(frozen=True)
class BandOptions:
    """The band ends at the angular frequency `limit` or below; exactly there if it `is_exact`.

    If it `is_rough`, the result only serves to judge a fit, and coarser grids will do. If it
    `varies_speed`, the operator is made so that its sound speed can be changed.
    """

    limit: float = math.inf
    is_exact: bool = False
    is_rough: bool = False
    varies_speed: bool = False


WHOLE_BAND = BandOptions()


@dataclass(frozen=True)
class Band:
    """The angular frequency up to which there is signal, and the noise's share of the norm."""

    cutoff: float
    noise: float


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The mean `power` of a trace at angular `frequencies`, and the white `noise` in it.

    It is the strongest frame's, at the peak 1. `steady` is the power, smoothed for few traces.
    """

    frequencies: np.ndarray
    power: np.ndarray
    steady: np.ndarray
    noise: float

    @classmethod
    def of(cls, traces: Traces, window: np.ndarray) -> "Spectrum":
        """Within a window in time."""
        used = slice(max(int(np.argmax(window > 0)) - 1, 0), len(np.trim_zeros(window, "b")) + 1)
        frame = traces.strongest()
        some = frame.values[..., used] * np.sqrt(frame.channel_weights())[:, None]
        frequencies, power = power_spectrum(traces.times[used], some, window[used])
        count = some.size // len(power)
        power /= count
        steady = smoothed(power, min(_STEADY // count, len(power) // 16))
        return cls(frequencies, power, steady, white_noise(power))

    def times(self, factor: float) -> "Spectrum":
        """That of traces with so many times the power."""
        power, steady = factor * self.power, factor * self.steady
        return Spectrum(self.frequencies, power, steady, factor * self.noise)


def rung(value: float, per_octave: int = _RUNGS) -> float:
    """The next step of a fixed ladder, so that frames which differ by chance are treated alike."""
    return float(2 ** (math.ceil(per_octave * math.log2(value)) / per_octave))


def strong_band(traces: Traces) -> Band:
    """For an engine whose cost grows steeply with the band: where signal outweighs noise."""
    spectrum = Spectrum.of(traces, fade_out(traces.times, traces.duration / 2))
    frequencies, power, noise = spectrum.frequencies, spectrum.power, noise_spectrum(spectrum.power)
    if not power.any():
        return Band(0.0, 0.0)
    signal = np.maximum(power - noise, 0) / (1 + traces.sensors.record_flux * frequencies**2)
    cutoff = _band_end(frequencies, signal, spectrum.steady - 2 * noise[0])
    return Band(cutoff, math.sqrt(min(noise.sum() / power.sum(), 1)))


def full_band(
    spectrum: Spectrum, response: SensorResponse, negligible: float = NEGLIGIBLE, passes: float = 1
) -> float:
    """The angular frequency up to which there is signal worth having, with the response undone.

    A wave that `passes` the sensors several times can be recovered from deeper in the noise.
    """
    # Weighted by frequency, since a slow drift can outweigh all the detail of a measured scan.
    signal = np.maximum(spectrum.power - spectrum.noise, 0) * spectrum.frequencies
    gains = abs(response.at(spectrum.frequencies))
    faintest = _FAINTEST_GAIN * gains.max()
    signal /= np.maximum(gains, faintest) ** 2
    signal[np.flatnonzero(gains >= faintest)[-1] + 1 :] = 0
    signal[spectrum.frequencies > aliased_from(spectrum, response)] = 0
    gain = spectrum.steady - (1 + _FAINT / passes) * spectrum.noise
    return _band_end(spectrum.frequencies, signal, gain, negligible)


def _band_end(
    frequencies: np.ndarray, signal: np.ndarray, gain: np.ndarray, negligible: float = NEGLIGIBLE
) -> float:
    """Where the summed `gain` is greatest, or earlier if the signal is negligible by then."""
    signal = signal[: int(np.argmax(np.cumsum(gain))) + 1]
    enough = int(np.searchsorted(signal.cumsum(), (1 - negligible) * signal.sum()))
    return float(frequencies[min(enough + 1, len(frequencies) - 1)])


def aliased_from(spectrum: Spectrum, response: SensorResponse) -> float:
    """The angular frequency above which the traces hold only aliases or interference, or infinity.

    Waves that were sampled fast enough die out towards the Nyquist frequency. Power that dies out
    and then rises to it again is not theirs, unless a stated response says so. It focuses nowhere.
    """
    count = len(spectrum.power)
    power = smoothed(spectrum.power, count // 64 + 2)
    first, last = count // 5, 3 * count // 4
    dip = first + int(power[first:last].argmin())
    below, above = np.median(power[count // 20 : dip]), np.median(power[last:])
    is_stated = response.center or response.taps is not None
    rises_again = min(below, above) > _DEEP_DIP * power[dip] and not is_stated
    return float(spectrum.frequencies[dip]) if rises_again else math.inf


def check_response(traces: Traces, spectrum: Spectrum, scaling: Scaling) -> None:
    """Refuse a response that passes next to nothing where the traces have their signal."""
    gains = abs(traces.response.at(spectrum.frequencies))
    power = np.maximum(spectrum.steady - 2 * spectrum.noise, 0)
    signal, blocked = power * spectrum.frequencies, gains < _BLOCKED * gains.max()
    is_clutter = power[blocked].sum() < power.sum() / 2  # which may be fast, but is weak
    if signal[blocked].sum() > _MOST_BLOCKED * signal.sum() > 0 and not is_clutter:
        middle = np.quantile(spectrum.frequencies, 0.5, weights=signal, method="inverted_cdf")
        raise InputError(
            f"the response is at odds with the data: it peaks at the frequency "
            f"{scaling.frequency(spectrum.frequencies[gains.argmax()]):.3g}, but the traces' "
            f"signal lies around {scaling.frequency(middle):.3g}, and "
            f"{signal[blocked].sum() / signal.sum():.0%} of it where the response passes under "
            f"{_BLOCKED:.0%}; check its center and bandwidth, or that its taps are at the data's "
            "sample rate"
        )


def least_gain(
    spectrum: Spectrum, noise: np.ndarray, response: SensorResponse, error: float
) -> float:
    """The share of its peak that a response must pass where it is said to block; 0 if it may.

    Undoing a response that is too narrow would blow those frequencies up. They are given the gain
    at which the source is as strong there as in the pass band. A model that misses the share
    `error` of the traces knows no gain below that.
    """
    gains = abs(response.at(spectrum.frequencies))
    signal = np.maximum(spectrum.steady - 2 * np.maximum(noise, spectrum.noise), 0)
    signal *= spectrum.frequencies
    faintest = np.clip(error, _FAINTEST_GAIN, _DOUBTED_GAIN)
    blocked, passed = gains < faintest * gains.max(), gains > gains.max() / 2
    if signal[blocked].sum() <= NUISANCES.leaked * signal.sum():
        return 0.0
    level = signal[blocked] @ signal[blocked] / signal[blocked].sum()
    return min(rung(math.sqrt(level / (signal[passed].mean() or level)), 2), 1)
