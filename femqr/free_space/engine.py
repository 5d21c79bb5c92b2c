"""The free-space engine's choices: the window in time, the band and the pixels."""

from collections.abc import Iterator

import numpy as np

from femqr.errors import InputError
from femqr.free_space.operator import Discretisation, FreeSpaceOperator, checked_bytes
from femqr.free_space.scope import unmodelled
from femqr.inverse.engine import Choices
from femqr.inverse.hearing import heard_span, hearing
from femqr.inverse.operator_engine import OperatorEngine
from femqr.inverse.sparseness import sparse_warnings
from femqr.meshing.cavity import Cavity
from femqr.problem.case import Case
from femqr.problem.measurements import FEWEST_SAMPLES
from femqr.problem.settings import Method
from femqr.signals.band import Spectrum, check_response
from femqr.signals.traces import Traces, check_duration
from femqr.signals.water import Water

_TAPER = 0.03  # of the time for which the domain is heard: the length of the window's slopes
_TAIL = 0.5  # in half-widths: how much is fitted of the tail that follows a 2D wave
_HORIZON = 8.0  # in half-widths after the last arrival, when that tail is under 0.1% of the wave


class FreeSpace(OperatorEngine):
    """Least squares with Green's function of uniform open water; see docs/free-space.md."""

    name = "free-space"

    @classmethod
    def refusal(cls, case: Case, dimension: int) -> str | None:
        return unmodelled(case.domain, case.medium, dimension)

    def __init__(self, cavity: Cavity, traces: Traces, method: Method) -> None:
        super().__init__(cavity, traces, method)
        self._water = Water.of(cavity.medium, cavity.scaling, traces.spherical)
        self._hearing = hearing(cavity, traces.points, traces.duration)
        check_duration(traces, cavity.scaling)
        early, late = traces.response.delays
        nearest, farthest = self._hearing.first, self._hearing.last
        self._window = self._window_between(nearest + early, farthest + late)
        self.spectrum = Spectrum.of(traces, self._window)
        check_response(traces, self.spectrum, cavity.scaling)

        top = self.band()
        pixels, horizon = self.pixels_for(top), farthest + late + _HORIZON
        self.is_costly = cavity.dimension == 3
        self._grid = Discretisation(pixels, top, heard_span(pixels.bounds, traces, top), horizon)
        shape, pixel = (
            " x ".join(map(str, pixels.shape)),
            pixels.spacing.max() * cavity.scaling.length,
        )
        cure = "image a smaller domain, set lowpass in [data] below that frequency, or "
        cure += "raise max_memory_gb" if method.max_memory_gb else "run with more memory"
        self.choices = Choices(
            summary=f"{shape} pixels of {pixel:.3g}",
            duration=traces.duration,
            top=top,
            trusted=top,
            reach=self._hearing.reach,
            bytes=checked_bytes(
                cavity, traces, self._grid, self.image_bytes(pixels), self.allowed_bytes(), cure
            ),
            mesh=cavity.survey,
            cells=pixels.count,
            settings={"mesh_size": pixel},
            notes=self.band_notes(),
            warnings=[*self._warnings(), *sparse_warnings(cavity, traces, self.spectrum, top)],
        )

    def build(self) -> FreeSpaceOperator:
        inside = self.cavity.on_grid(self._grid.pixels.axes)[0]
        comm = self.cavity.comm
        return FreeSpaceOperator(comm, self._water, self.traces, self._grid, inside, self._window)

    def _window_between(self, first: float, last: float) -> np.ndarray:
        """The weights of the known samples that hear the domain. Others hold only clutter."""
        times, time = self.traces.times, self.cavity.scaling.time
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
        return self.window(weights, taper)

    def _warnings(self) -> Iterator[str]:
        unheard = np.flatnonzero(self._hearing.nearest >= self.traces.duration)
        if len(unheard):
            yield (
                f"No wave from the domain reaches {len(unheard)} of the sensors within the record, "
                f"among them sensor {unheard[0]}. Check their positions, or record for longer."
            )
