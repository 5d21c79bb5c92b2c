"""The stepping engine's choices: the band, the pixels and the mesh."""

import math

import numpy as np

from femqr.errors import InputError
from femqr.inverse.engine import Choices
from femqr.inverse.operator_engine import OperatorEngine
from femqr.inverse.sparseness import sparse_warnings
from femqr.meshing.cavity import Cavity
from femqr.problem.case import Case
from femqr.problem.settings import Method
from femqr.signals.band import Spectrum, check_response
from femqr.signals.cosines import CosineTransform
from femqr.signals.traces import Traces, check_duration
from femqr.stepping.checks import check_sensors, sliver_warnings
from femqr.stepping.operator import SteppingOperator
from femqr.stepping.plan import Plan, in_words, plan
from femqr.stepping.propagator import Propagator

_TAPER = 0.03  # of the record, or of two crossings if that is less: the window's slopes
_MESH_ERROR = {
    2: (0.003, 0.015),
    3: (0.015, 0.04),
}  # the range of the error that it may give traces
_SHARE_OF_NOISE = {2: 0.3, 3: 0.8}  # that this error may be; in 3D, halving it costs 60% more
_LEFT_OUT = {2: 1e-4, 3: 2e-3}  # the share of the signal that may lie beyond the band
_MOST_PASSES = 3  # that count of a wave's passes by the sensors: fainter signal cannot be measured
_COSTLY, _COSTLY_STALL = 1e8, 0.02  # with more updates of a node in a march, the fit stops sooner
_NARROWING, _NARROWEST = 0.9, 0.25  # of the band: at each try to fit in memory, and in all
_FALL = 4.0  # the logarithm of the factor by which a typical source's power falls over its band
_CARRIED = 1.75  # times the band's top: the waves that the nodes still tell apart
_USUAL_MARCHES = 30  # of a reconstruction: two for each iteration
_BEYOND_WALL = (
    3  # pixels outside a reflecting wall, through which the image is interpolated up to it
)


class Stepping(OperatorEngine):
    """Least squares with time steps on an unstructured mesh; see docs/stepping.md."""

    name = "stepping"

    @classmethod
    def refusal(cls, case: Case, dimension: int) -> str | None:
        assert case.data is not None
        if case.data.spreading == "spherical" and dimension == 2:
            return 'spreading = "spherical"'
        return "a 1D domain" if dimension == 1 else None

    def __init__(self, cavity: Cavity, traces: Traces, method: Method) -> None:
        super().__init__(cavity, traces, method)
        reach = check_sensors(cavity, traces)
        check_duration(traces, cavity.scaling)
        self._window = self.window(traces.weights, _TAPER * min(traces.duration, 4))
        self.spectrum = Spectrum.of(traces, self._window)
        check_response(traces, self.spectrum, cavity.scaling)

        passes = 1 if cavity.wall == "open" else np.clip(traces.duration / 2, 1, _MOST_PASSES)
        wanted = self.band(_LEFT_OUT[cavity.dimension], passes)
        self._plan, needed = self._largest_that_fits(wanted)
        top, scaling = self._plan.top, cavity.scaling
        self._region, self._pixels = self._plan.extent.region(), self.pixels_for(top)
        if self._plan.nodes * traces.duration / self._plan.step > _COSTLY:
            self.stall, self.is_costly = _COSTLY_STALL, True
        errors, power = self.model_errors(self.spectrum.frequencies), self.spectrum.power
        in_band = power * (self.spectrum.frequencies <= top)
        warnings = list(sliver_warnings(cavity, self._region.mesh))
        warnings += sparse_warnings(cavity, traces, self.spectrum, top)
        if top < wanted:
            warnings.append(
                f"The band was limited to frequencies up to {scaling.frequency(top):.3g}, of the "
                f"{scaling.frequency(wanted):.3g} that the data call for, since the full band does "
                "not fit in memory. For finer detail, allow more memory."
            )
        size, seconds = self._plan.size * scaling.length, _USUAL_MARCHES * self._plan.seconds
        self.choices = Choices(
            summary=f"{self._plan.summary(scaling)}, some {in_words(seconds)} a frame",
            duration=traces.duration,
            top=top,
            trusted=top,
            reach=reach,
            bytes=needed,
            mesh=cavity.survey,
            cells=len(self._region.mesh.cells),
            settings={"degree": self._plan.degree, "mesh_size": size},
            notes=self.band_notes(),
            warnings=warnings,
            model_error=math.sqrt(errors**2 @ in_band / (in_band.sum() or 1)),
        )

    def model_errors(self, frequencies: np.ndarray) -> np.ndarray:
        return self._plan.errors(frequencies)

    def build(self) -> SteppingOperator:
        from scipy.ndimage import binary_dilation

        inside = self.cavity.on_grid(self._pixels.axes)[0]
        if self.cavity.wall != "open":
            inside = binary_dilation(inside, iterations=_BEYOND_WALL)
        propagator = Propagator(self.cavity, self.traces, self._plan, self._region)
        transform = CosineTransform(self.traces.times, self._window, self._plan.top)
        operator = SteppingOperator(propagator, self._pixels, inside, transform)
        operator.finest = _CARRIED * self._plan.top * self.cavity.greatest_slowness
        return operator

    def _largest_that_fits(self, wanted: float) -> tuple[Plan, float]:
        spectrum, allowed, top = self.spectrum, self.allowed_bytes(), wanted
        dimension = self.cavity.dimension
        noise = math.sqrt(spectrum.noise / (spectrum.power.mean() or 1))
        error = float(np.clip(_SHARE_OF_NOISE[dimension] * noise, *_MESH_ERROR[dimension]))
        while True:
            frequencies = np.linspace(0, top, 200)
            signal = np.interp(frequencies, spectrum.frequencies, spectrum.steady) - spectrum.noise
            if self.traces.fills_band:  # the values may be placeholders
                signal = np.exp(-_FALL * (frequencies / top) ** 2)
                error = _MESH_ERROR[dimension][0]
            chosen = plan(self.cavity, self.traces, frequencies, signal.clip(0), error)
            needed = chosen.bytes + self.image_bytes(self.pixels_for(top))
            if needed <= allowed:
                return chosen, needed
            if (top := _NARROWING * top) < _NARROWEST * wanted:
                raise InputError(
                    f"even a quarter of the data's band would need {needed / 1e9:.3g} GB of "
                    f"memory, and {allowed / 1e9:.3g} GB may be used; set lowpass or end_time in "
                    "[data], give a mesh with fewer cells, or allow more memory"
                )
