"""Quick reconstructions on a low band, which tell how well a changed set-up fits the traces.

Faster sound gives the same traces on a shorter axis of time, and a late trigger shifts that axis.
So one engine, set up once, tries every speed and delay on resampled traces.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from femqr.calibration.phase import has_opposite_views
from femqr.calibration.setup import Setup
from femqr.calibration.wall import WallChange
from femqr.heuristics import NUISANCES
from femqr.inverse.engine import Engine, Predictor
from femqr.inverse.operator_engine import OperatorEngine
from femqr.problem.element import Element
from femqr.problem.measurements import Measurements
from femqr.problem.settings import Method
from femqr.signals.band import BandOptions, Spectrum, full_band
from femqr.signals.channels import Delay
from femqr.signals.faces import Faces
from femqr.signals.fourier import phasors
from femqr.signals.resampling import decimated, resampled
from femqr.signals.response import SensorResponse
from femqr.signals.spectrum import fade_out, tapered
from femqr.signals.traces import Traces, check_duration

# The entries of a change: log factors on the speed, a ring's radius and its angles; a scaled time;
# a rate at which the waves fade; the mean delay that flat faces of the sensors cause; a loss of the
# wall's reflection; and log factors on an elastic wall's thickness and shear speed.
SPEED, RADIUS, SPAN, DELAY, DECAY, FACE, LEAK, THICKNESS, SHEAR = range(9)
UNCHANGED = np.zeros(9)
_OF_WALL = [LEAK, THICKNESS, SHEAR]
UNCHANGED.flags.writeable = False

LOWEST_BAND = 12.0  # about four wavelengths across the domain
_COARSE_SHARE, _FINE_SHARE = 0.25, 0.5  # of the data's band
# Each change of an elastic wall needs its own engine, so its fine band has a smaller share; but
# its thickness shows only on a band of this width.
_SHELL_SHARE, _SHELL_BAND = 0.3, 45.0
_DEFOCUS_BAND = 60.0  # beside a free phase a wrong speed is a mere defocus, which needs this band
_COARSE_RADIANS = 50.0  # that the coarse band's top may turn in the typical time of travel
WIDEST_BAND = 150.0  # a wider one finds no better values, and costs as much as the image
_COARSE_SENSORS = 96  # in 2D, enough for that band
LONGEST_RECORD = 8.0  # half-widths after the sound from the domain's centre, that are used
# Of least squares. Later ones find only what the sensors hardly see, but in a view from one side
# that is all which tells one value from another.
_MOST_ITERATIONS, _FROM_ONE_SIDE = 16, 200
_SPARE = 0.04  # the share of the record's end that is left to wide changes of the times
_COMPARED = 0.8  # of the band; its sharp edge spoils the fit nearer to it
_TAPER = 1.0  # periods of the band's top, over which the compared samples fade in and out


class Trial:
    """Collective: an engine on a low band, and the residuals that changes of a `setup` leave.

    `frame` has the set-up's traces. A `coarse` trial has a band so low that it feels a change from
    afar, unless it is given a `band`. `before_solve` may raise to end the work.

    `travel` and `deviation` are the root mean square and the deviation of the scaled times at which
    the signal arrives. `pivot` is the time of travel from the domain's centre to the sensors.
    """

    seconds = 0.0  # for a product with the engine's operator, if those are costly

    def __init__(
        self,
        kind: type[Engine],
        setup: Setup,
        frame: Traces,
        method: Method,
        coarse: bool,
        band: float | None = None,
        *,
        before_solve: Callable[[], None] = lambda: None,
    ) -> None:
        self.setup, self.kind, self._before_solve = setup, kind, before_solve
        self.is_one_sided = setup.model.wall.is_open and not has_opposite_views(frame.points)
        self._method = Method(max_memory_gb=method.max_memory_gb)
        if issubclass(kind, OperatorEngine):
            most = _FROM_ONE_SIDE if self.is_one_sided and not band else _MOST_ITERATIONS
            self._method = replace(self._method, max_iterations=most)
        self._again = partial(
            Trial, kind, method=method, coarse=coarse, band=band, before_solve=before_solve
        )
        self.calibrated = method.calibrate
        self._frame, self._has_free_phase = frame, setup.phase is not None
        check_duration(frame, setup.model.scaling)
        self.pivot = float(np.linalg.norm(frame.points, axis=1).mean())
        frame = frame.until(self.pivot + LONGEST_RECORD)
        if coarse and frame.points.shape[1] == 2:
            stride = max(len(frame.sensors) // _COARSE_SENSORS, 1)
            frame = frame.of_sensors(np.arange(0, len(frame.sensors), stride))
        self.travel, self.deviation = arrival(frame)
        limit = max(band or self._band(frame, coarse), LOWEST_BAND)
        self.traces = traces = decimated(frame, limit)
        spare = _SPARE * (coarse or self.is_one_sided) * np.ptp(traces.times[traces.filled :])
        first = traces.until(traces.duration - spare)
        self.engine = kind(setup.model, first, self._method, BandOptions(limit, is_rough=True))
        self._predictors: dict[tuple[Any, ...], Predictor] = {}

        known = 1.0 * (traces.weights > 0) * (traces.times > traces.times[0])
        if isinstance(self.engine, OperatorEngine):
            self.cutoff = self.engine.layout.cutoff
            received = first.times[self.engine.window > 0]
            self.seconds = self.engine.layout.seconds
        else:
            self.cutoff = self.engine.choices.trusted
            received = np.array([0, self.engine.choices.duration])
        self.cutoff, span = min(self.cutoff, limit), float(np.ptp(received))
        known *= (traces.times >= received[0]) & (traces.times < received[-1])
        self._window = tapered(
            traces.times, known, min(_TAPER * 2 * math.pi / self.cutoff, span / 4)
        )
        self.frequencies = np.arange(0, _COMPARED * self.cutoff, math.pi / span)
        self.measured = self._spectra(traces.values[0], traces.times)
        # White noise of variance 1 in the given frame has this power, summed over the sensors.
        shares = np.interp(frame.times, traces.times, self._window) * np.gradient(frame.times)
        self.noise_gain = len(frame.sensors) * float(shares @ shares)
        self._fitted: dict[bytes, np.ndarray] = {}
        self.trust = np.ones(len(traces.sensors))  # in each channel's values, from 0 to 1

    @property
    def white_noise(self) -> np.ndarray:
        """The power in `measured` of the noise that shows at the frame's highest frequencies."""
        power = self.noise_gain * _spectrum(self._frame).noise
        return np.full(len(self.frequencies), self.setup.model.comm.bcast(power))

    def residual(self, change: np.ndarray, unseen: np.ndarray | None = None) -> np.ndarray:
        """What the best image leaves of `measured`, as sensors x frequencies.

        If some sensors are `unseen`, it is fitted without them, and their residual alone is given.
        """
        if unseen is not None:
            return self._left(self._solved(change, self.trust**2 * ~unseen), unseen)
        if (key := (change + 0.0).tobytes()) not in self._fitted:
            self._fitted[key] = self._solved(change, self.trust**2)
        return self._left(self._fitted[key], slice(None))

    def with_free_phase(self, is_free: bool = True) -> "Trial":
        """The same trial, but the sensors may turn each frequency's phase as fits best, or not."""
        other = copy.copy(self)
        other._has_free_phase = is_free
        return other

    def with_channels(self, gains: np.ndarray, delays: np.ndarray) -> "Trial":
        """The same trial, on traces without these gains and scaled delays."""
        other, traces = copy.copy(self), self.traces
        gains = np.where(abs(gains) < NUISANCES.least_gain, math.inf, gains)
        values = Delay(-delays / traces.step)(traces.values) / gains[:, None]
        other.traces, other._fitted = replace(traces, values=values), {}
        other.measured = self._spectra(values[0], traces.times)
        other.trust = np.minimum(abs(gains), 1) * np.isfinite(gains)
        return other

    def change_to(self, other: Setup) -> np.ndarray:
        """The inverse of `changed`."""
        setup, change = self.setup, UNCHANGED.copy()
        for entry, name in ((SPEED, "speed"), (RADIUS, "radius"), (SPAN, "span")):
            change[entry] = math.log(getattr(other, name) / getattr(setup, name))
        change[DELAY] = (other.delay - setup.delay) / setup.model.scaling.time
        change[DECAY] = (other.damping - setup.damping) / self._damping_unit
        change[_OF_WALL] = np.subtract(astuple(other.wall), astuple(setup.wall))[:3]
        return change

    def with_other_spreading(self) -> "Trial":
        """Spherical waves in place of cylindrical ones, or the reverse."""
        return self._again(self.setup, replace(self._frame, spherical=not self._frame.spherical))

    def with_setup(self, setup: Setup) -> "Trial":
        """For one in the same units."""
        return self._again(setup, self._frame)

    def changed(self, change: np.ndarray) -> Setup:
        """The set-up after a change. A reflection above 1 is mirrored about 1."""
        setup, wall = self.setup, self.setup.stated.wall
        least = wall.reflection[wall.uncertain].max(initial=-1) - 1
        leak, thickness, shear = (astuple(setup.wall)[:3] + change[_OF_WALL]).tolist()
        leak = float(least + abs(leak - least)) if change[LEAK] else leak
        return replace(
            setup,
            speed=setup.speed * math.exp(change[SPEED]),
            delay=setup.delay + float(change[DELAY]) * setup.model.scaling.time,
            radius=setup.radius * math.exp(change[RADIUS]),
            span=setup.span * math.exp(change[SPAN]),
            wall=WallChange(leak, thickness, shear),
            damping=setup.damping
            + max(change[DECAY] * self._damping_unit, -setup.values["damping"]),
        )

    @property
    def _damping_unit(self) -> float:
        """The damping at which waves fade at the scaled rate 1."""
        scaling = self.setup.model.scaling
        return 2 / (scaling.speed * scaling.length)

    def _band(self, frame: Traces, coarse: bool) -> float:
        band = data_band(frame)
        if self.is_one_sided:  # the valleys are wide, and too shallow for a low band
            return min(band, WIDEST_BAND)
        if coarse:
            return min(_COARSE_SHARE * band, _COARSE_RADIANS / self.travel)
        fine = min(_FINE_SHARE * band, WIDEST_BAND)
        if self.setup.model.wall.shells:
            fine = max(min(fine, _SHELL_SHARE * band), min(band, _SHELL_BAND))
        return max(fine, min(band, _DEFOCUS_BAND) if self.setup.phase else 0)

    def _solved(self, change: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """The spectra of the fitted values, at the measured times."""
        self._before_solve()
        ring, own = self.setup.ring, self.engine.traces
        as_speed = change[RADIUS] if ring and ring.is_the_only_length else 0.0
        times = own.times * math.exp(as_speed - change[SPEED]) - change[DELAY]
        values = resampled(self.traces.times, self.traces.values[0], times) * (own.weights > 0)
        fading = np.exp(-change[DECAY] * (own.times - self.travel))
        growth, face = change[RADIUS] - as_speed, max(change[FACE], 0)
        wall = WallChange(self.changed(change).wall.leak - self.setup.wall.leak)
        if self.setup.model.wall.shells:  # which the other axis of time must leave as it is
            wall = WallChange(0, change[THICKNESS] - as_speed, change[SHEAR], -change[SPEED])
        predict = self._predictor(growth, change[SPAN], face, wall)
        fitted = predict(values / fading, seen.astype(np.float32))
        count = len(fitted.T)
        spectra = self._spectra(fitted * fading[:count], times[:count])
        # All ranks must take the same decisions, whatever their rounding.
        return np.asarray(self.setup.model.comm.bcast(spectra))

    def _predictor(self, *key: Any) -> Predictor:
        """For the changes that need an engine of their own. Two are kept at most."""
        if key not in self._predictors:
            self._predictors = {old: kept for old, kept in self._predictors.items() if not any(old)}
            self._predictors[key] = self._changed(*key) if any(key) else self.engine.predictor()
        return self._predictors[key]

    def _changed(self, growth: float, span: float, face: float, wall: WallChange) -> Predictor:
        model, ring, traces = self.setup.model, self.setup.ring, self.engine.traces
        if ring:
            points = model.scaling.unscale(traces.points)
            points = model.scaling.scale(ring.moved(points, math.exp(growth), math.exp(span)))
            traces = traces.with_sensors(points=points)
        if ring and face:
            element = Element(width=ring.face_width(face * model.scaling.length))
            traces = traces.with_sensors(faces=Faces.of(element, points, model.scaling.length))
        model = model.with_wall(wall) if wall else model
        return self.kind(model, traces, self._method, self.engine.options).predictor()

    def _left(self, fitted: np.ndarray, sensors: slice | np.ndarray) -> np.ndarray:
        """After the best gain at each frequency, and the best phase if that is calibrated too.

        Otherwise a change would be credited with making up for the regularisation's loss of
        contrast, or for an error of the phase.
        """
        fitted, measured = fitted[sensors], self.measured[sensors]
        weights = self.trust[sensors] ** 2
        gains = (
            weights @ (fitted.conj() * measured) / np.maximum(weights @ abs(fitted) ** 2, 1e-200)
        )
        return measured - fitted * (gains if self._has_free_phase else gains.real)

    def _spectra(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        shares = np.interp(times, self.traces.times, self._window) * np.gradient(times)
        used = shares > 0
        waves = phasors(times[used], self.frequencies) * shares[used, None]
        return (values[:, used] @ waves.view(float)).view(complex)


@dataclass(frozen=True, eq=False)
class Recording:
    """The `data` to calibrate on, with an engine of that `kind`."""

    kind: type[Engine]
    data: Measurements
    method: Method

    def engine(self, setup: Setup) -> Engine:
        return self.kind(setup.model, setup.traces(self.data), self.method)

    def trial(self, setup: Setup, coarse: bool, band: float | None = None) -> Trial:
        frame = setup.traces(self.data).strongest()
        return Trial(self.kind, setup, frame, self.method, coarse, band)


def data_band(frame: Traces) -> float:
    """The angular frequency up to which the traces have signal."""
    return full_band(_spectrum(frame), SensorResponse())


def _spectrum(frame: Traces) -> Spectrum:
    window = tapered(frame.times, 1.0 * (frame.weights > 0), frame.duration / 20)
    return Spectrum.of(frame, window * fade_out(frame.times, frame.duration / 4))


def arrival(traces: Traces) -> tuple[float, float]:
    """By the power of the traces' differences, which has no drift, above that of the noise."""
    power = (np.diff(traces.values[0]) ** 2).sum(axis=0) * (traces.weights[:-1] > 0)
    power = np.maximum(power - np.quantile(power, 0.1), 0) ** 2 + 1e-300
    middle = np.average(traces.times[1:], weights=power)
    deviation = math.sqrt(np.average((traces.times[1:] - middle) ** 2, weights=power))
    return math.hypot(middle, deviation), max(deviation, traces.step)
