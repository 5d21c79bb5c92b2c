"""The set-up as the data tell it."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from femqr.calibration import phase
from femqr.inverse.engine import Engine
from femqr.inverse.operator_engine import OperatorEngine
from femqr.meshing.cavity import Cavity
from femqr.problem.measurements import Measurements
from femqr.problem.settings import Method
from femqr.signals.band import full_band
from femqr.signals.response import SensorResponse
from femqr.signals.traces import Traces

_LEFT_OUT = 0.01  # the share of the signal, at the top of the band, that calibration does without
_DECISIVE = 0.3  # the skewness of an image from which its sign is believed


@dataclass(frozen=True, eq=False)
class Calibration:
    """The set-up to reconstruct with, and what the user is told of it.

    `phase` has the sensors' phase as scaled angular frequencies and radians.
    """

    cavity: Cavity
    phase: tuple[np.ndarray, np.ndarray] | None = None
    report: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def traces(self, data: Measurements) -> Traces:
        """Measurements in scaled units, with this calibration."""
        traces = Traces.of(data, self.cavity.scaling, self.cavity.walls.record_flux)
        return replace(traces, response=replace(traces.response, phase=self.phase))


def calibrate(
    kind: type[Engine], cavity: Cavity, data: Measurements, method: Method
) -> Calibration:
    """Collective: find what `method.calibrate` names."""
    found = Calibration(cavity)
    if "phase" in method.calibrate:
        engine = kind(cavity, found.traces(data), method)
        assert isinstance(engine, OperatorEngine)
        ceiling = full_band(engine.spectrum, SensorResponse(), _LEFT_OUT)
        engine = type(engine)(cavity, replace(engine.traces, ceiling=ceiling), method)
        found = _with_phase(found, engine)
    return found


def _with_phase(found: Calibration, engine: OperatorEngine) -> Calibration:
    views, scaling = phase.opposite_views(engine.operator, engine.traces), found.cavity.scaling
    radians, doubt = None, "the sensors see the domain from 180 degrees or less"
    if phase.has_opposite_views(engine.traces.points):
        radians, doubt = phase.fit_phase(views), "opposite views agree no better than by chance"
    if radians is None:
        radians = np.zeros(len(views.frequencies))
        warning = (
            f"The phase was not calibrated, only its sign: {doubt}. Edges may show as a bright and "
            "a dark line. Give the sensors' measured response, and check sound_speed and their "
            "positions."
        )
        found = replace(found, warnings=(*found.warnings, warning))
    skewness = phase.skewness(phase.turned_image(views, engine.operator, radians))
    if abs(skewness) < _DECISIVE:
        warning = (
            "The image's sign is uncertain: its bright and dark features are about equally strong. "
            "If absorbers come out dark, take the negative."
        )
        found = replace(found, warnings=(*found.warnings, warning))
    radians = radians + math.pi * (skewness < 0)
    radians -= 2 * math.pi * round(radians[0] / (2 * math.pi))
    frequencies = [scaling.frequency(w) for w in views.frequencies]
    quarter = len(radians) // 4
    note = (
        f"Calibrated the sensors' phase: {math.degrees(radians[0]):.0f} degrees at the frequency "
        f"{frequencies[0]:.2g}, and {math.degrees(radians[quarter]):.0f} at "
        f"{frequencies[quarter]:.2g}."
    )
    table = {"frequencies": frequencies, "radians": radians.tolist()}
    return replace(
        found,
        phase=phase.continued(views.frequencies, radians),
        report=found.report | {"phase": table},
        notes=(*found.notes, note),
    )
