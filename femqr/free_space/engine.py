"""The free-space engine's choices: the window in time, the band and the pixels."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from femqr.diagnostics import Diagnostic, note, warning
from femqr.errors import InputError
from femqr.free_space.operator import Discretisation, FreeSpaceOperator, checked_bytes
from femqr.free_space.scope import unmodelled
from femqr.heuristics import ALARMS
from femqr.inverse.engine import Choices
from femqr.inverse.least_squares import Stopping
from femqr.inverse.operator_engine import Layout, OperatorEngine
from femqr.inverse.travel import distance_span, travel
from femqr.inverse.variation import LARGEST_CHANGE
from femqr.meshing.model import Model
from femqr.problem.case import Case
from femqr.problem.fields import constant_value
from femqr.problem.measurements import FEWEST_SAMPLES
from femqr.problem.settings import Method
from femqr.signals.band import Spectrum, check_response
from femqr.signals.homogeneous import HomogeneousMedium
from femqr.signals.traces import Traces, check_duration

_TAPER = 0.03  # of the time for which the domain's waves arrive: the length of the window's slopes
_TAIL = 0.5  # in half-widths: how much is fitted of the tail that follows a 2D wave
_RAY_ERROR = 0.3  # of the traces, for each unit of the speed's contrast
_HORIZON = 8.0  # in half-widths after the last arrival, when that tail is under 0.1% of the wave


class FreeSpace(OperatorEngine):
    """Least squares with Green's function of uniform open water; see docs/engines.md."""

    name = "free-space"
    spreads_in_3d = True

    @classmethod
    def refusal(cls, case: Case, dimension: int) -> str | None:
        return unmodelled(case.domain, case.medium, dimension, by_rays=True)

    @classmethod
    def suffices(cls, model: Model, traces: Callable[[], Traces], method: Method) -> bool:
        """Rays are an approximation, so a stated map goes to stepping if that takes the case."""
        return constant_value(model.medium.sound_speed) is not None

    def check(self) -> None:
        model, traces = self.model, self.traces
        absorption = model.greatest_absorption  # which the medium may refuse
        HomogeneousMedium.of(model.medium, model.scaling, traces.spherical, absorption)
        self.travel = travel(model, traces.points, traces.duration)
        check_duration(traces, model.scaling)
        self._by_rays = (
            self.options.varies_speed or constant_value(model.medium.sound_speed) is None
        )
        self._slowness = (
            (model.least_slowness, model.greatest_slowness) if self._by_rays else (1, 1)
        )
        self._contrast = self._slowness[1] / self._slowness[0] - 1
        if self._by_rays and (outside := model.uniform_outside()):  # it carries the first wave
            self._slowness = math.sqrt(outside.squared_slowness[0]), self._slowness[1]
        early, late = traces.response.delays
        self.silent = max(self.travel.first - traces.sensors.radius, 0) * self._slowness[0] + early
        self._last = (self.travel.last + traces.sensors.radius) * self._slowness[1] + late
        self.window = self._window_between(self.silent, self._last)

    @cached_property
    def choices(self) -> Choices:
        check_response(self.traces, self.spectrum, self.model.scaling)
        pixels = self.layout.details.pixels
        size = pixels.spacing.max() * self.model.scaling.length
        summary = f"{' x '.join(map(str, pixels.shape))} pixels of {size:.3g}"
        own = {"summary": summary, "cells": pixels.count, "settings": {"mesh_size": size}}
        return self.choices_with(
            self._warnings(),
            **own,
            model_error=_RAY_ERROR * min(self._contrast, ALARMS.ray_contrast),
        )

    def layout_for(self, spectrum: Spectrum) -> Layout:
        cutoff, traces, method = self.band(spectrum), self.traces, self.method
        pixels = self.pixels_for(cutoff)
        spare = 2 * LARGEST_CHANGE * self.options.varies_speed  # for the delays that it may add
        span = distance_span(pixels.bounds + spare * np.c_[[-1, 1]], traces, cutoff, self._slowness)
        grid = Discretisation(pixels, cutoff, span, self._last + _HORIZON, by_rays=self._by_rays)
        cure = "image a smaller domain, set lowpass in [data] below that frequency, or "
        cure += "raise max_memory_gb" if method.max_memory_gb else "run with more memory"
        images = self.image_bytes(pixels)
        needed = checked_bytes(self.model, traces, grid, images, self.allowed_bytes, cure)
        stopping = Stopping(method.max_iterations, method.tolerance, costly=len(pixels.shape) == 3)
        return Layout(cutoff, cutoff, needed, stopping, grid)

    def build(self, layout: Layout) -> FreeSpaceOperator:
        return FreeSpaceOperator(self.model, self.traces, layout.details, self.window)

    def _window_between(self, first: float, last: float) -> np.ndarray:
        """The weights of the known samples that the domain's waves reach; others hold clutter."""
        times, time = self.traces.times, self.model.scaling.time
        taper = max(_TAPER * (min(last, times[-1]) - first), 3 * self.traces.step)
        tail = 0 if self.traces.spherical else _TAIL
        weights = self.traces.weights * (times > first - taper) * (times < last + tail + taper)
        if np.count_nonzero(weights * (times > first) * (times < last)) < FEWEST_SAMPLES:
            known = times[self.traces.weights > 0] * time
            raise InputError(
                f"the domain's waves pass the sensors between the times {max(first, 0) * time:.4g} "
                f"and {last * time:.4g}, and the record, known from {known[0]:.4g} to "
                f"{known[-1]:.4g}, has fewer than {FEWEST_SAMPLES} samples then; check start_time, "
                "mute, and that the times, sound_speed and the domain are in the same units"
            )
        return self.tapered(weights, taper)

    def _warnings(self) -> Iterator[Diagnostic]:
        if self._by_rays:
            text = (
                "The sound_speed varies, and was modelled by rays, which leave out reflections and "
                'diffraction. engine = "stepping" has those, but takes longer.'
            )
            if (contrast := self._contrast) > ALARMS.ray_contrast:
                yield warning("rays", f"{text} It varies by {contrast:.0%}, too much for rays.")
            else:
                yield note("rays", text)
        unreached = np.flatnonzero(self.travel.nearest >= self.traces.duration)
        if len(unreached):
            yield warning(
                "short-record",
                f"No wave from the domain reaches {len(unreached)} of the sensors within the "
                f"record, among them sensor {unreached[0]}. Check their positions, or record for "
                "longer.",
            )
