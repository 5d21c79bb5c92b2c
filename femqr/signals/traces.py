"""Traces in scaled units, and what their spectrum says about signal and noise."""

import math
from dataclasses import dataclass

import numpy as np

from femqr.problem.measurements import Measurements
from femqr.problem.scaling import Scaling

_LATE = 2.0  # sample steps after the pulse, from which on a record's start is filled with zeros
_NEGLIGIBLE = 1e-4  # the share of the energy that may lie beyond the band: 1% in amplitude
_SHORTEST_PLATEAU, _PLATEAU_HEIGHT = 16, 1e-3  # in frequencies, and as a share of the peak
_MOST_FRAMES = 8  # that the spectrum is averaged over
_MOST_SAMPLES = 2**15


@dataclass(frozen=True, eq=False)
class Record:
    """Scaled `traces` (frames x sensors x samples) at scaled `times`, which start near 0.

    The first `filled` samples are zeros that stand for the time before the recording began.
    `unit` takes the traces back to the user's units, and `derivative` says that they are d_n u.
    """

    times: np.ndarray
    traces: np.ndarray
    filled: int
    unit: float
    derivative: bool

    @classmethod
    def of(cls, data: Measurements, scaling: Scaling, wall: str) -> "Record":
        after = data.times >= 0
        times, unit = data.times[after] / scaling.time, 1 / scaling.length ** (wall == "dirichlet")
        traces = data.values.reshape(-1, *data.values.shape[-2:])[..., after] / unit
        steps = times[0] / np.median(np.diff(times))
        filled = min(round(steps), _MOST_SAMPLES) if steps > _LATE else 0
        times = np.r_[np.linspace(0, times[0], filled, endpoint=False), times]
        traces = np.pad(traces, ((0, 0), (0, 0), (filled, 0)))
        return cls(times, traces, filled, unit, wall == "dirichlet")

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    @property
    def step(self) -> float:
        """The time between samples: nine tenths of the record have one this short."""
        steps = np.diff(self.times[self.filled :])
        order = steps.argsort()
        return float(steps[order][np.searchsorted(steps[order].cumsum(), 0.9 * steps.sum())])

    def until(self, duration: float) -> "Record":
        """The samples up to the first one at or after a time."""
        end = int(np.searchsorted(self.times, duration * (1 - 1e-9))) + 1
        traces = self.traces[..., :end]
        return Record(self.times[:end], traces, self.filled, self.unit, self.derivative)


def power_spectrum(times: np.ndarray, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Angular frequencies, and the power of traces (... x samples) at each, summed over them.

    A wave that starts at rest is even in time, so the traces are mirrored; their ends are faded.
    """
    even = np.linspace(0, times[-1], len(times))
    right = np.clip(np.searchsorted(times, even), 1, len(times) - 1)
    part = np.clip((even - times[right - 1]) / (times[right] - times[right - 1]), 0, 1)
    window = np.sin(np.pi / 2 * np.minimum(2 - 2 * even / even[-1], 1)) ** 2
    rows, power = traces.reshape(-1, len(times)), np.zeros(len(times))
    for some in np.array_split(rows, 1 + rows.size // 10**6):
        faded = (some[:, right - 1] * (1 - part) + some[:, right] * part) * window
        power += (np.fft.rfft(np.c_[faded, faded[:, -2:0:-1]]).real ** 2).sum(axis=0)
    return np.pi / even[-1] * np.arange(len(times)), power


@dataclass(frozen=True)
class Content:
    """The angular frequency up to which there is signal, and the noise's share of the norm."""

    band: float
    noise: float


def content(record: Record) -> Content:
    """What the record holds."""
    some = record.traces[:: math.ceil(len(record.traces) / _MOST_FRAMES)]
    peaks = abs(some).max(axis=(1, 2), keepdims=True)
    frequencies, power = power_spectrum(record.times, some / np.where(peaks > 0, peaks, 1))
    if not power.any():
        return Content(0.0, 0.0)
    # With few traces the power scatters, and must be smoothed before it is compared with a floor.
    width = min(1 + 2 * (40 // (some.size // len(power))), 1 + 2 * (len(power) // 16))
    smooth = np.convolve(np.pad(power, width // 2, "reflect"), np.ones(width) / width, "valid")
    noise = noise_spectrum(power)

    # The band ends where the signal above the floor stops outweighing the noise beneath it.
    end = int(np.argmax(np.cumsum(smooth - 2 * noise[0])))
    signal = np.maximum(power - noise, 0)[: end + 1]
    if record.derivative:
        signal = signal / (1 + frequencies[: end + 1] ** 2)
    enough = int(np.searchsorted(signal.cumsum(), (1 - _NEGLIGIBLE) * signal.sum()))
    band = float(frequencies[min(enough + 1, len(power) - 1)])
    return Content(band, math.sqrt(min(noise.sum() / power.sum(), 1)))


def noise_spectrum(power: np.ndarray) -> np.ndarray:
    """The noise's part of a power spectrum.

    White noise fills the top quarter; a median of means is unmoved by a few interfering tones.
    Noise that went through a filter shows as a low plateau, far above what the filter left.
    """
    top = power[3 * len(power) // 4 :]
    floor = np.median([part.mean() for part in np.array_split(top, min(5, len(top)))])
    start, ceiling = _SHORTEST_PLATEAU, _PLATEAU_HEIGHT * power.max()
    while (end := round(1.7 * start)) < len(power):
        levels = [part.mean() for part in np.array_split(power[start:end], 3)]
        if 4 * floor < min(levels) and max(levels) < min(1.3 * min(levels), ceiling):
            level = np.mean(levels)
            return np.r_[np.full(end, level), np.minimum(power[end:], 2 * level)]
        start = round(1.05 * start)
    return np.full(len(power), floor)
