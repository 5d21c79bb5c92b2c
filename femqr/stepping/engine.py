"""The stepping engine's choices: the band, the pixels and the mesh."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from femqr.diagnostics import warning
from femqr.errors import InputError
from femqr.inverse.engine import Choices
from femqr.inverse.least_squares import Stopping
from femqr.inverse.operator_engine import Layout, OperatorEngine
from femqr.inverse.variation import LARGEST_CHANGE
from femqr.meshing.grids import on_grid, solid_on_grid
from femqr.problem.case import Case
from femqr.signals.band import Spectrum, check_response
from femqr.signals.cosines import CosineTransform
from femqr.signals.traces import check_duration
from femqr.stepping.checks import (
    check_sensors,
    check_solid_cost,
    sliver_warnings,
    solid_diagnostics,
)
from femqr.stepping.operator import SteppingOperator
from femqr.stepping.plan import in_words, plan
from femqr.stepping.propagator import Propagator
from femqr.stepping.region import Region

_TAPER = 0.03  # of the record, or of two crossings if that is less: the window's slopes
_MESH_ERROR = {2: (0.003, 0.015), 3: (0.015, 0.04)}  # the range of what it may add to traces
_SHARE_OF_NOISE = {2: 0.3, 3: 0.8}  # that this error may be; in 3D, halving it costs 60% more
_LEFT_OUT = {2: 1e-4, 3: 2e-3}  # the share of the signal that may lie beyond the band
_MOST_PASSES = 3  # that count of a wave's passes by the sensors: fainter signal cannot be measured
_COSTLY = 1e8  # updates of a node in a forward solve, from which on the fit stops sooner
_COSTLY_STAGNATION = 0.02
_ROUGH_BAND, _ROUGH_COST = 0.4, 1 / 12  # of a costly fit's: one to start from, if it is so cheap
_NARROWING, _NARROWEST = 0.9, 0.25  # of the band: at each try to fit in memory, and in all
_FALL = 4.0  # the logarithm of the factor by which a typical source's power falls over its band
_CARRIED = 1.75  # times the band's top: the waves that the nodes still tell apart
_USUAL_SOLVES = 30  # of a reconstruction: two for each iteration
_BEYOND_WALL = (
    3  # pixels outside a reflecting wall, through which the image is interpolated up to it
)


class Stepping(OperatorEngine):
    """Least squares with time steps on an unstructured mesh; see docs/engines.md."""

    name, has_slabs = "stepping", True

    @classmethod
    def refusal(cls, case: Case, dimension: int) -> str | None:
        assert case.data is not None
        if case.data.spreading == "spherical" and dimension == 2:
            return 'spreading = "spherical"'
        return "a 1D domain" if dimension == 1 else None

    def check(self) -> None:
        model, traces = self.model, self.traces
        self.travel = check_sensors(model, traces)
        check_duration(traces, model.scaling)
        self.window = self.tapered(traces.weights, _TAPER * min(traces.duration, 4))
        fastest = max(1 / model.least_slowness, model.solid_speeds[1] if model.has_solids else 0)
        self.silent = (
            max(self.travel.first - traces.sensors.radius, 0) / fastest + traces.response.delays[0]
        )

    @cached_property
    def choices(self) -> Choices:
        spectrum, scaling, chosen = self.spectrum, self.model.scaling, self.layout.details
        check_response(self.traces, spectrum, scaling)
        cutoff, wanted = self.layout.cutoff, self._wanted(spectrum)
        in_band = spectrum.power * (spectrum.frequencies <= cutoff)
        said = [*solid_diagnostics(self.model, chosen, _USUAL_SOLVES)]
        said += sliver_warnings(self.model, self._region.mesh)
        if cutoff < wanted:
            text = (
                f"The band was limited to frequencies up to {scaling.frequency(cutoff):.3g}, of "
                f"the {scaling.frequency(wanted):.3g} that the data call for, since the full band "
                "does not fit in memory. For finer detail, allow more memory."
            )
            said.append(warning("band-limited", text))
        errors, seconds = chosen.errors(spectrum.frequencies), _USUAL_SOLVES * chosen.seconds
        return self.choices_with(
            said,
            summary=f"{chosen.summary(scaling)}, some {in_words(seconds)} a frame",
            cells=self._region.cell_count,
            settings={"degree": chosen.degree, "mesh_size": chosen.size * scaling.length},
            model_error=math.sqrt(errors**2 @ in_band / (in_band.sum() or 1)),
        )

    def layout_for(self, spectrum: Spectrum) -> Layout:
        """For the widest band that fits in memory."""
        cutoff = wanted = self._wanted(spectrum)
        dimension, allowed = self.model.dimension, self.allowed_bytes
        noise = math.sqrt(spectrum.noise / (spectrum.power.mean() or 1))
        error = float(np.clip(_SHARE_OF_NOISE[dimension] * noise, *_MESH_ERROR[dimension]))
        while True:
            frequencies = np.linspace(0, cutoff, 200)
            signal = np.interp(frequencies, spectrum.frequencies, spectrum.steady) - spectrum.noise
            if self.options.is_exact:  # the values may be placeholders
                signal = np.exp(-_FALL * (frequencies / cutoff) ** 2)
                error = _MESH_ERROR[dimension][0]
            chosen = plan(self.model, self.traces, frequencies, signal.clip(0), error)
            check_solid_cost(self.model, chosen, _USUAL_SOLVES)
            needed = chosen.bytes + self.image_bytes(self.pixels_for(cutoff))
            if needed <= allowed:
                break
            if (cutoff := _NARROWING * cutoff) < _NARROWEST * wanted:
                raise InputError(
                    f"even a quarter of the data's band would need {needed / 1e9:.3g} GB of "
                    f"memory, and {allowed / 1e9:.3g} GB may be used; set lowpass or end_time in "
                    "[data], give a mesh with fewer cells, or allow more memory"
                )
        if self.options.varies_speed:
            chosen = replace(chosen, spare=math.exp(LARGEST_CHANGE))
        stopping = Stopping(self.method.max_iterations, self.method.tolerance)
        rough_band = 0.0
        if chosen.nodes * self.traces.duration / chosen.step > _COSTLY:
            stopping = replace(stopping, stagnation=_COSTLY_STAGNATION, costly=True)
            low = frequencies <= _ROUGH_BAND * cutoff
            rough = plan(self.model, self.traces, frequencies[low], signal[low].clip(0), error)
            rough_band = rough.cutoff * (rough.seconds < _ROUGH_COST * chosen.seconds)
        key = cutoff, chosen.degree, chosen.size
        return Layout(key, cutoff, needed, stopping, chosen, chosen.seconds, rough_band)

    def model_errors(self, layout: Layout, frequencies: np.ndarray) -> np.ndarray:
        return np.asarray(layout.details.errors(frequencies))

    def build(self, layout: Layout) -> SteppingOperator:
        from scipy.ndimage import binary_dilation

        model, chosen, pixels = self.model, layout.details, self.pixels_for(layout.cutoff)
        inside = on_grid(model, pixels.axes)[0] & ~solid_on_grid(model, pixels.axes)
        if model.has_echoes:
            inside = binary_dilation(inside, iterations=_BEYOND_WALL)
        region = self._region if layout.key == self.layout.key else chosen.extent.region()
        propagator = Propagator(model, self.traces, chosen, region)
        transform = CosineTransform(self.traces.times, self.window, layout.cutoff)
        operator = SteppingOperator(propagator, pixels, inside, transform)
        operator.finest = _CARRIED * layout.cutoff * model.greatest_slowness
        return operator

    @cached_property
    def _region(self) -> Region:
        """Collective: that of the `choices`."""
        region: Region = self.layout.details.extent.region()
        return region

    def _wanted(self, spectrum: Spectrum) -> float:
        model, duration = self.model, self.traces.duration
        passes = np.clip(duration / 2, 1, _MOST_PASSES) if model.has_echoes else 1
        return self.band(spectrum, _LEFT_OUT[model.dimension], passes)
