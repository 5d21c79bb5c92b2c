"""The measurements in scaled units, as every engine gets them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from femqr.errors import InputError
from femqr.problem.channels import check_channels
from femqr.problem.element import check_element
from femqr.problem.measurements import Measurements
from femqr.problem.scaling import Scaling
from femqr.signals.channels import Delay
from femqr.signals.faces import Faces
from femqr.signals.response import SensorResponse
from femqr.signals.sensors import Sensors

_LATE = 2.0  # sample steps after the pulse, from which on a record's start is filled with zeros
_MOST_FILLED = 2**15  # samples
_SAMPLES_AT_ONCE = 2**17
_NOISY = 25.0  # times the usual channel's power at high frequencies
_PLAUSIBLE = (0.02, 2000)  # durations, in the time that sound takes to cross half the domain


@dataclass(frozen=True, eq=False)
class Traces:
    """What the engines fit.

    Scaled `values` (frames x sensors x samples) of the `sensors`, at scaled `times` from about 0.
    `weights` says how much each time counts; at 0 the values are unknown, and stored as zeros. The
    first `filled` samples are such zeros, for the time before the recording began. `spherical`
    says that the waves spread in 3D.
    """

    times: np.ndarray
    sensors: Sensors
    values: np.ndarray
    weights: np.ndarray
    filled: int = 0
    spherical: bool = False
    before: np.ndarray | None = None  # the known values from before the pulse, if there are any

    @classmethod
    def of(
        cls, data: Measurements, scaling: Scaling, on_wall: Callable[[np.ndarray], np.ndarray]
    ) -> "Traces":
        """The samples from the pulse on, without the channels' gains and delays.

        `on_wall` gives `flux` for scaled sensors.
        """
        points = scaling.scale_sensors(data.points)
        start, flux = int(np.searchsorted(data.times, 0)), on_wall(points)
        times = data.times[start:] / scaling.time
        weights = (
            np.ones(len(times)) if data.sample_weights is None else data.sample_weights[start:]
        )
        # A derivative has a length below the line, and a sheet's density per area has one above.
        sheet = data.spreading == "spherical" and points.shape[1] == 2
        unit = np.where(flux | sheet, 1 / scaling.length, 1.0)[:, None]
        steps = times[0] / np.median(np.diff(times))
        filled = min(round(steps), _MOST_FILLED) if steps > _LATE else 0
        frames = data.values.reshape(-1, *data.values.shape[-2:])
        if channels := check_channels(data.channels):
            gains = np.where(channels.gains == 0, math.inf, channels.gains)[:, None]
            frames = Delay.of(-channels.delays, data.times)(frames) / gains
        values = np.zeros((*frames.shape[:2], filled + len(times)))
        np.multiply(frames[..., start:], (weights > 0) / unit, out=values[..., filled:])
        given = data.sample_weights
        early = np.arange(start) if given is None else given[:start].nonzero()[0]
        response = SensorResponse.of(data.response, data.times, scaling.time)
        element = check_element(data.element)
        faces = Faces.of(element, points, scaling.length) if element else None
        return cls(
            times=np.r_[np.linspace(0, times[0], filled, endpoint=False), times],
            sensors=Sensors(points, flux, unit, response, faces),
            values=values,
            weights=np.pad(weights, (filled, 0)),
            filled=filled,
            spherical=sheet or points.shape[1] == 3,
            before=frames[..., early] / unit if len(early) else None,
        )

    @property
    def points(self) -> np.ndarray:
        return self.sensors.points

    @property
    def response(self) -> SensorResponse:
        return self.sensors.response

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    @property
    def step(self) -> float:
        """The time between samples: nine tenths of the record have one this short."""
        steps = np.diff(self.times[self.filled :])
        order = steps.argsort()
        return float(steps[order][np.searchsorted(steps[order].cumsum(), 0.9 * steps.sum())])

    def frame(self, index: int) -> "Traces":
        """One frame, at the peak 1 unless it is all zero."""
        one, peak = slice(index, index + 1), abs(self.values[index]).max() or 1.0
        before = None if self.before is None else self.before[one] / peak
        return replace(self, values=self.values[one] / peak, before=before)

    def strongest(self) -> "Traces":
        """The `frame` with the highest peak, from which choices for all frames are made."""
        return self.frame(int(np.argmax([abs(values).max() for values in self.values])))

    def channel_weights(self) -> np.ndarray:
        """From 0 to 1, by the first frame: 0 for a dead channel, and little for a noisy one."""
        runs = np.array_split(self.values[0], 1 + self.values[0].size // _SAMPLES_AT_ONCE)
        known = (run[:, self.weights > 0] for run in runs)
        ranges, roughness = np.hstack(
            [(np.ptp(run, axis=1), (np.diff(run, 2) ** 2).sum(axis=1)) for run in known]
        )
        if not (live := ranges > 0).any():
            return np.ones(len(live))
        allowed = _NOISY * np.median(roughness[live]) or math.inf
        return live / np.maximum(roughness / allowed, 1)

    def of_sensors(self, kept: np.ndarray) -> "Traces":
        """Those of some sensors."""
        before = None if self.before is None else self.before[:, kept]
        return replace(self, sensors=self.sensors[kept], values=self.values[:, kept], before=before)

    def with_sensors(self, **changes: Any) -> "Traces":
        """The same values, from sensors with other `points` or `faces`, or another `response`."""
        return replace(self, sensors=replace(self.sensors, **changes))

    def until(self, duration: float) -> "Traces":
        """The samples up to the first one at or after a time."""
        end = int(np.searchsorted(self.times, duration * (1 - 1e-9))) + 1
        return replace(
            self, times=self.times[:end], values=self.values[..., :end], weights=self.weights[:end]
        )


def check_duration(traces: Traces, scaling: Scaling) -> None:
    """Refuse a record whose length shows that the units disagree."""
    duration = traces.duration - traces.times[traces.filled]
    if not _PLAUSIBLE[0] <= duration <= _PLAUSIBLE[1]:
        raise InputError(
            f"the record lasts {duration * scaling.time:.4g}, but sound crosses the domain in "
            f"{2 * scaling.time:.4g}; the units of the times, the sound_speed and the domain must "
            "agree: check sample_rate, or set time_scale in [data] (or end_time, if the record is "
            "really this long)"
        )
