"""An engine made of one linear map, with the least squares and the priors around it."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from femqr.inverse.convergence import worst
from femqr.inverse.engine import Advance, Engine, Estimate
from femqr.inverse.image import Image
from femqr.inverse.least_squares import STALL, PixelFit, least_squares
from femqr.inverse.operator import Operator
from femqr.inverse.pixels import Pixels, interpolated
from femqr.inverse.statistics import Statistics, averaging, estimate_statistics
from femqr.inverse.total_variation import PriorFitter
from femqr.runtime.memory import available_bytes
from femqr.runtime.stopwatch import Stopwatch
from femqr.signals.band import NEGLIGIBLE, Spectrum, aliased_from, full_band, some_frames
from femqr.signals.fourier import ROLL_OFF
from femqr.signals.spectrum import tapered
from femqr.signals.traces import Traces

_SAMPLED = 0.88  # of the Nyquist frequency: the roll-off of the band's filter then hardly aliases
_LOWEST_TOP = 4 * math.pi  # four wavelengths across the domain
_FEWEST_TAPERED = 3  # samples
_FEWEST_PIXELS = {2: 96, 3: 32}  # along the longest side; they follow a curved wall
_SLOW_SPARED = 1.1  # the slowest part of the medium may have pixels this much too large
_PIXEL_BYTES = 120  # the vectors of the solvers and of the prior
_FRAME_BYTES = {2: 50, 3: 200}  # for each pixel: a frame on the finer grid that is saved
_UNEXPLAINED = 2.0  # a residual with this many times the noise's power is itself the noise
_SINGLE_RANGE = 1e20  # images of a greater or a smaller size are kept in double precision


class OperatorEngine(Engine):
    """A subclass sets `choices` and `spectrum` when it is made, and builds the `Operator`.

    The weights come from the first traces and serve all later ones, so that the frames of a film
    or of several wavelengths are filtered alike.
    """

    spectrum: Spectrum
    stall, is_costly = STALL, False

    @abstractmethod
    def build(self) -> Operator:
        """Collective: the map, for the `choices`."""

    @cached_property
    def operator(self) -> Operator:
        return self.build()

    def model_errors(self, frequencies: np.ndarray) -> np.ndarray:
        """The operator's own relative error at each frequency, which the fit counts as noise."""
        return np.zeros(len(frequencies))

    def window(self, weights: np.ndarray, taper: float) -> np.ndarray:
        """Weights of the samples, with slopes of length `taper` wherever the known ones end."""
        weights = weights.copy()
        weights[-1] = 0
        weights[0] *= self.traces.response.is_ideal  # which is mirrored about time 0
        return tapered(self.traces.times, weights, max(taper, _FEWEST_TAPERED * self.traces.step))

    def band(self, left_out: float = NEGLIGIBLE, passes: float = 1) -> float:
        """The angular frequency up to which to fit, with a share of the signal `left_out`."""
        top = self.traces.ceiling
        if not self.traces.fills_band:
            top = min(top, full_band(self.spectrum, self.traces.response, left_out, passes))
        return min(max(top, _LOWEST_TOP), _SAMPLED * math.pi / self.traces.step)

    def band_notes(self) -> list[str]:
        """What the user should know of the `band`."""
        start = self.cavity.scaling.frequency(aliased_from(self.spectrum, self.traces.response))
        return [
            f"Frequencies above {start:.3g} were left out: there the traces' power rises again up "
            "to half the sample rate, as aliases and interference do. If it is your sensors' "
            "signal, state their response."
        ] * (start < math.inf)

    def pixels_for(self, top: float) -> Pixels:
        """Those that carry waves up to an angular frequency."""
        size = math.pi / (ROLL_OFF * top * max(self.cavity.greatest_slowness / _SLOW_SPARED, 1))
        return Pixels(
            self.cavity.survey.bounds, min(size, 2 / _FEWEST_PIXELS[self.cavity.dimension])
        )

    def image_bytes(self, pixels: Pixels) -> float:
        """The memory that the solvers and the saved images take, on all ranks together."""
        frames = len(self.traces.values) * _FRAME_BYTES[self.cavity.dimension]
        return float(self.cavity.comm.size * pixels.count * (_PIXEL_BYTES + frames))

    def allowed_bytes(self) -> float:
        """Collective: the memory that all ranks may take together."""
        return min(available_bytes(self.cavity.comm), 1e9 * (self.method.max_memory_gb or math.inf))

    def prepare(self, clock: Stopwatch) -> None:
        with clock("assembly"):
            operator = self.operator
            data = operator.transform(some_frames(self.traces.values)[:, operator.mine])
            self._power = np.mean([operator.power(frame) for frame in data], axis=0)
            self._power /= len(self.traces.points)
            noise = self.spectrum.noise + self.model_errors(operator.transform.frequencies) ** 2 * (
                averaging(len(self._power)) @ self._power
            )
            self._statistics = self._statistics_for(noise)
        # A quick look tries wrong set-ups, whose misfit must not be taken for the noise.
        self._is_settled = self.traces.ceiling < math.inf

    def solve(self, traces: Traces, clock: Stopwatch, advance: Advance) -> Estimate:
        return self._each_frame(traces, clock, advance, lambda _, y, on_step: self._fit(y, on_step))

    def sharpen(self, linear: Estimate, prior: str, advance: Advance) -> Estimate:
        fitter = PriorFitter(self.operator, self._statistics, self.method, prior == "tv")

        def fit(frame: int, data: np.ndarray, on_step: Advance) -> PixelFit:
            return fitter.fit(linear.state[frame], data, on_step)

        return self._each_frame(linear.traces, Stopwatch(), advance, fit, linear)

    def _fit(self, data: np.ndarray, advance: Advance) -> PixelFit:
        """What the first fit leaves unexplained is noise too: if it is much, fit once more."""
        found = least_squares(
            self.operator, self._statistics, data, self.method, self.stall, self.is_costly, advance
        )
        if self._is_settled or not found.image.any():
            return found
        self._is_settled, noise = True, self._statistics.noise
        left = averaging(len(noise)) @ found.misfit / len(self.traces.points)
        if np.mean(left / noise) < _UNEXPLAINED or not found.convergence.converged:
            return found
        self._statistics = self._statistics_for(np.maximum(left, noise))
        # Steps that gain less than the model's own error would only fit that error.
        frequencies = self.operator.transform.frequencies
        error = np.maximum(left - noise, 0) @ frequencies / (self._power @ frequencies)
        self.stall = max(self.stall, float(error))
        return self._fit(data, advance)

    def _each_frame(
        self,
        traces: Traces,
        clock: Stopwatch,
        advance: Advance,
        fit: Callable[[int, np.ndarray, Advance], PixelFit],
        linear: Estimate | None = None,
    ) -> Estimate:
        """Each frame is fitted at the peak 1. A sharpened image keeps the `linear` one's grid."""
        operator, count = self.operator, len(traces.values)
        peaks = np.array([abs(frame).max() or 1.0 for frame in traces.values])
        dtype = np.float32 if abs(np.log(peaks)).max() < math.log(_SINGLE_RANGE) else np.float64
        fitted = np.empty(traces.values.shape, dtype)
        fits: list[PixelFit] = []
        with clock("solve"):
            for frame, peak in enumerate(peaks):
                data = operator.transform(traces.values[frame, operator.mine] / peak)
                found = fit(frame, data, lambda done: advance((len(fits) + done) / count))
                parts = operator.comm.allgather(operator.to_traces(found.heard))
                fitted[frame] = peak * np.concatenate(parts)
                fits.append(replace(found, heard=np.zeros(0)))  # too large to keep for a film
        with clock("image"):
            image = self._image(fits, peaks.astype(dtype), linear)
        return Estimate(
            image=image,
            traces=traces,
            fitted=fitted,
            choices=self.choices,
            convergence=worst(found.convergence for found in fits),
            unknowns=int(operator.inside.sum()),
            equation_misfit=np.zeros(count),
            state=fits,
        )

    def _image(self, fits: list[PixelFit], peaks: np.ndarray, linear: Estimate | None) -> Image:
        pixels = self.operator.pixels
        axes = linear.image.axes if linear else pixels.fine_axes([found.image for found in fits])
        values = np.empty((len(fits), *map(len, axes)), peaks.dtype)
        for frame, found in enumerate(fits):
            values[frame] = peaks[frame] * (
                pixels.resampled(found.image, axes)
                if found.sharp is None
                else interpolated(found.sharp, values.shape[1:])
            )
        if linear is None:
            return Image(axes, values, self.cavity.on_grid(axes)[0], pixel=pixels.spacing.min())
        return replace(linear.image, values=values.clip(0) if self.method.nonnegative else values)

    def _statistics_for(self, noise: np.ndarray) -> Statistics:
        response = abs(self.traces.response.at(self.operator.transform.frequencies))
        return estimate_statistics(
            self.operator, self._power, noise, response, len(self.traces.points)
        )
