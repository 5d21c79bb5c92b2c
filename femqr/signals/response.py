"""The sensors' response as a function of frequency, in scaled units."""

import math
from dataclasses import dataclass

import numpy as np

from femqr.errors import InputError
from femqr.problem.response import GivenResponse, ImpulseResponse, PassBand
from femqr.signals.times import spacing

_NEGLIGIBLE_TAPS = 1e-6  # the share of a response's energy that may be cut from each of its ends
_DEVIATIONS = 4.5  # of a pass band's Gaussian in time, after which it has fallen to 4e-5


@dataclass(frozen=True, eq=False)
class SensorResponse:
    """The factor by which sensors multiply a wave exp(i w t); by default 1.

    It is the product of a Gaussian pass band (`center` and `half_width`, as angular frequencies),
    an impulse response (`taps` at `lags`), and a calibrated `phase` (frequencies and radians).
    The first two are raised smoothly to `least_gain` of their peak.
    """

    center: float = 0.0
    half_width: float = math.inf
    taps: np.ndarray | None = None
    lags: np.ndarray | None = None
    phase: tuple[np.ndarray, np.ndarray] | None = None
    least_gain: float = 0.0

    @classmethod
    def of(cls, given: GivenResponse, times: np.ndarray, time_unit: float) -> "SensorResponse":
        """For a record at the user's `times`. A response that cannot be theirs is refused."""
        step, is_even = spacing(times)
        if isinstance(given, PassBand):
            lowest, highest = 1 / (times[-1] - times[0]), 0.5 / np.diff(times).min()
            if not lowest <= given.center <= highest:
                raise InputError(
                    f"the response's center = {given.center:g} is outside the record's band, "
                    f"{lowest:.4g} to {highest:.4g}; give it in cycles per unit of time (Hz for "
                    "seconds, MHz for microseconds)"
                )
            center = 2 * math.pi * given.center * time_unit
            return cls(center, center * given.bandwidth / 2)
        if isinstance(given, ImpulseResponse):
            if not is_even:
                raise InputError(
                    "a response's taps are at the data's sample rate, but the times are unevenly "
                    "spaced; resample the traces, or give center and bandwidth"
                )
            energy = np.cumsum((given.taps / abs(given.taps).max()) ** 2)
            shares = np.array([_NEGLIGIBLE_TAPS, 1 - _NEGLIGIBLE_TAPS])
            first, last = np.searchsorted(energy, shares * energy[-1])
            lags = (np.arange(first, last + 1) - given.origin) * step / time_unit
            return cls(taps=given.taps[first : last + 1], lags=lags)
        return cls()

    @property
    def is_ideal(self) -> bool:
        return self.center == 0 and self.taps is None and self.phase is None

    @property
    def delays(self) -> tuple[float, float]:
        """The least and the greatest time by which an impulse's trace is delayed."""
        ends = _DEVIATIONS * math.sqrt(2 * math.log(2)) / self.half_width * np.array([-1, 1])
        if self.lags is not None:
            ends += self.lags[[0, -1]]
        if self.phase is not None:
            frequencies, radians = self.phase
            ends -= np.quantile(np.diff(radians) / np.diff(frequencies), [0.9, 0.1])
        return min(ends[0], 0.0), max(ends[1], 0.0)

    def at(self, frequencies: np.ndarray) -> np.ndarray:
        """The complex factors at angular frequencies of 0 or more."""
        factors = 0.5 ** (((frequencies - self.center) / self.half_width) ** 2) + 0j
        if self.taps is not None and self.lags is not None:
            step = self.lags[1] - self.lags[0] if len(self.lags) > 1 else 0.0
            factors *= np.polyval(self.taps[::-1], np.exp(-1j * step * frequencies))
            factors *= np.exp(-1j * self.lags[0] * frequencies)
        if self.least_gain:
            peak = 1 if self.taps is None else abs(np.fft.rfft(self.taps, 8 * len(self.taps))).max()
            sizes = np.hypot(abs(factors), self.least_gain * peak) / math.hypot(1, self.least_gain)
            factors = sizes * np.exp(1j * np.angle(factors))
        if self.phase is not None:
            factors *= np.exp(1j * np.interp(frequencies, *self.phase))
        return np.asarray(factors)
