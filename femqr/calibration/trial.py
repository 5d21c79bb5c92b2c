"""Quick reconstructions on a low band, which tell how well a changed set-up fits the traces.

Faster sound gives the same traces on a shorter axis of time, and a late trigger shifts that axis.
So one engine, set up once, tries every speed and delay on resampled traces.
"""

import copy
import math
from dataclasses import replace

import numpy as np

from femqr.calibration.setup import Setup
from femqr.inverse.engine import Engine
from femqr.inverse.operator_engine import OperatorEngine
from femqr.problem.measurements import Measurements
from femqr.problem.settings import Method
from femqr.runtime.stopwatch import Stopwatch
from femqr.signals.band import Spectrum, full_band
from femqr.signals.resampling import resampled
from femqr.signals.response import SensorResponse
from femqr.signals.spectrum import fade_out, tapered
from femqr.signals.traces import Traces, check_duration

SPEED, DELAY, RADIUS = range(3)  # the entries of a change: log factor, scaled time, log factor

_LOWEST_BAND = 12.0  # about four wavelengths across the domain
_COARSE_SHARE, _FINE_SHARE = 0.25, 0.5  # of the data's band
_DEFOCUS_BAND = 60.0  # beside a free phase a wrong speed is a mere defocus, which needs this band
_COARSE_RADIANS = 50.0  # that the coarse band's top may turn in the typical time of travel
_COARSE_SENSORS = 96  # in 2D, enough for that band
_MOST_ITERATIONS = 16  # of least squares; later ones find only what the sensors hardly see
_SPARE = 0.04  # the share of the record's end that a coarse trial leaves to changes of the times
_TAPER = 1.0  # periods of the band's top, over which the compared samples fade in and out


class Trial:
    """Collective: an engine on a low band, and the residuals that changes of a `setup` leave.

    A `coarse` one has a band so low that it feels a change from afar. `travel` and `spread` are
    the root mean square and the deviation of the scaled times at which the signal arrives.
    `pivot` is the time that sound takes from the domain's centre to the sensors.
    """

    def __init__(
        self, kind: type[Engine], setup: Setup, data: Measurements, method: Method, *, coarse: bool
    ) -> None:
        self.setup, self.kind = setup, kind
        self._method = Method(max_memory_gb=method.max_memory_gb, engine=method.engine)
        if issubclass(kind, OperatorEngine):
            self._method = replace(self._method, max_iterations=_MOST_ITERATIONS)
        self.data, self._has_free_phase = _one_frame(data, thinned=coarse), setup.phase is not None
        self._traces = traces = setup.traces(self.data)
        check_duration(traces, setup.cavity.scaling)
        known = 1.0 * (traces.weights > 0)
        window = tapered(traces.times, known, traces.duration / 20)
        spectrum = Spectrum.of(traces, window * fade_out(traces.times, traces.duration / 4))
        band = full_band(spectrum, SensorResponse())
        self.travel, self.spread = _arrival(traces)
        self.pivot = float(np.linalg.norm(traces.points, axis=1).mean())
        ceiling = max(_FINE_SHARE * band, min(band, _DEFOCUS_BAND) if setup.phase else 0)
        if coarse:
            ceiling = min(_COARSE_SHARE * band, _COARSE_RADIANS / self.travel)
        first = traces.until(
            traces.duration - coarse * _SPARE * np.ptp(traces.times[traces.filled :])
        )
        self._first = replace(first, ceiling=max(ceiling, _LOWEST_BAND))
        self._engines: dict[float, Engine] = {}
        choices = self._engine(0.0).choices
        self.top = min(choices.trusted, self._first.ceiling)

        end = min(choices.duration, first.duration)
        known *= (traces.times > traces.times[0]) & (traces.times < end)
        self._window = tapered(traces.times, known, min(_TAPER * 2 * math.pi / self.top, end / 4))
        self._frequencies = np.arange(0, self.top, math.pi / end)
        self.measured = self._spectra(traces.values[0], traces.times)
        self._fitted: dict[bytes, np.ndarray] = {}

    def residual(self, change: np.ndarray) -> np.ndarray:
        """What the best image leaves of `measured`, as sensors x frequencies."""
        if (key := (change + 0.0).tobytes()) not in self._fitted:
            ring = self.setup.ring
            as_speed = change[RADIUS] if ring and ring.is_the_only_length else 0.0
            engine = self._engine(change[RADIUS] - as_speed)
            times = engine.traces.times * math.exp(as_speed - change[SPEED]) - change[DELAY]
            values = resampled(self._traces.times, self._traces.values, times)
            traces = replace(engine.traces, values=values * (engine.traces.weights > 0))
            fitted = engine.solve(traces, Stopwatch(), lambda _: None).fitted[0]
            spectra = self._spectra(fitted, times[: len(fitted.T)])
            # All ranks must take the same decisions, whatever their rounding.
            self._fitted[key] = self.setup.cavity.comm.bcast(spectra)
        return np.asarray(self.measured - self._matched(self._fitted[key]))

    def with_free_phase(self) -> "Trial":
        """The same trial, but the sensors may turn each frequency's phase as fits best."""
        other = copy.copy(self)
        other._has_free_phase = True
        return other

    def changed(self, change: np.ndarray) -> Setup:
        """The set-up after a change."""
        setup = self.setup
        return replace(
            setup,
            speed=setup.speed * math.exp(change[SPEED]),
            delay=setup.delay + float(change[DELAY]) * setup.cavity.scaling.time,
            radius=setup.radius * math.exp(change[RADIUS]),
        )

    def _engine(self, growth: float) -> Engine:
        """For a ring that has grown within an unchanged domain. Two are kept at most."""
        if growth not in self._engines:
            cavity, traces = self.setup.cavity, self._first
            if growth and self.setup.ring:
                points = cavity.scaling.unscale(traces.points)
                points = self.setup.ring.resized(points, math.exp(growth))
                traces = replace(traces, points=cavity.scaling.scale(points))
            self._engines = {key: kept for key, kept in self._engines.items() if key == 0}
            self._engines[growth] = self.kind(cavity, traces, self._method)
            self._engines[growth].prepare(Stopwatch())
        return self._engines[growth]

    def _matched(self, fitted: np.ndarray) -> np.ndarray:
        """With the best gain at each frequency, and the best phase if that is calibrated too.

        Otherwise a change would be credited with making up for the regularisation's loss of
        contrast, or for an error of the phase.
        """
        overlap = (fitted.conj() * self.measured).sum(axis=0)
        gains = overlap / np.maximum((abs(fitted) ** 2).sum(axis=0), 1e-200)
        return np.asarray(fitted * (gains if self._has_free_phase else gains.real))

    def _spectra(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        shares = np.interp(times, self._traces.times, self._window) * np.gradient(times)
        waves = np.exp(-1j * np.outer(times, self._frequencies)) * shares[:, None]
        return np.asarray((values @ waves.view(float)).view(complex))


def _one_frame(data: Measurements, thinned: bool) -> Measurements:
    """The strongest frame, at the peak 1."""
    frames = data.values.reshape(-1, *data.values.shape[-2:])
    peaks = [abs(frame).max() for frame in frames]
    stride = len(data.points) // _COARSE_SENSORS if thinned and data.points.shape[1] == 2 else 1
    kept = slice(None, None, max(stride, 1))
    values = frames[np.argmax(peaks), kept] / (max(peaks) or 1)
    return replace(data, points=data.points[kept], values=values)


def _arrival(traces: Traces) -> tuple[float, float]:
    """By the power of the traces' differences, which has no drift, above that of the noise."""
    power = (np.diff(traces.values[0]) ** 2).sum(axis=0) * (traces.weights[:-1] > 0)
    power = np.maximum(power - np.quantile(power, 0.1), 0) ** 2 + 1e-300
    middle = np.average(traces.times[1:], weights=power)
    spread = math.sqrt(np.average((traces.times[1:] - middle) ** 2, weights=power))
    return math.hypot(middle, spread), max(spread, traces.step)
