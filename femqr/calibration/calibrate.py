"""The set-up as the data tell it."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from femqr.calibration import phase
from femqr.calibration.search import Search
from femqr.calibration.setup import FittedRing, Setup, multiplied
from femqr.calibration.timing import ENTRIES, Timing, fit_timing, inseparable
from femqr.calibration.trial import UNCHANGED, Recording
from femqr.calibration.wall import as_stated, in_toml
from femqr.diagnostics import Diagnostic, note, warning
from femqr.errors import InputError
from femqr.heuristics import EVIDENCE
from femqr.inverse.engine import Engine
from femqr.inverse.operator_engine import OperatorEngine
from femqr.meshing.model import Model
from femqr.problem.fields import constant_value
from femqr.problem.settings import CALIBRATIONS
from femqr.signals.band import BandOptions, full_band
from femqr.signals.response import SensorResponse

_LEFT_OUT = 0.01  # the share of the signal, at the top of the band, that calibration does without
_OF_A_SOLID = ("thickness", "shear_speed")  # what is found of an elastic wall


@dataclass(frozen=True, eq=False)
class Calibration:
    """The set-up to reconstruct with, and what the user is told of it."""

    setup: Setup
    report: dict[str, Any] = field(default_factory=dict)
    diagnostics: tuple[Diagnostic, ...] = ()

    def saying(self, diagnostic: Diagnostic) -> "Calibration":
        return replace(self, diagnostics=(*self.diagnostics, diagnostic))

    @property
    def applied(self) -> list[str]:
        """The words of `calibrate` whose values were found, and kept."""
        names = (name for name in CALIBRATIONS if name in self.report)
        return [name for name in names if name not in self.report.get("undetermined", ())]


def calibrate(
    model: Model, recording: Recording, quicker: type[Engine] | None = None
) -> Calibration:
    """Collective: find what `method.calibrate` names, with a `quicker` engine if that takes it."""
    words, data = recording.method.calibrate, recording.data
    if words and quicker and quicker is not recording.kind:
        with suppress(InputError):
            return calibrate(model, replace(recording, kind=quicker))
    if "wall" in words and not model.wall.uncertain.any():
        raise InputError(
            'calibrate has "wall", but no part of the wall has a reflection or a thickness to '
            "find; state one, such as wall = 0.9, or leave that word out"
        )
    asked = [name for name in ENTRIES if name in words]
    ring = FittedRing.of(model, data.points) if "radius" in asked else None
    found = Calibration(Setup(model, float(data.times[0]), ring))
    if asked:
        found = _with_timing(found.setup, recording, asked)
    return _with_phase(found, recording) if "phase" in words else found


def _with_timing(stated: Setup, recording: Recording, asked: Sequence[str]) -> Calibration:
    start, names, warnings = stated, list(asked), []
    if "wall" in names and stated.model.wall.shells:
        names = [*(name for name in names if name != "wall"), *_OF_A_SOLID]
    points = stated.model.scaling.scale_sensors(recording.data.points)
    if "phase" in recording.method.calibrate and phase.has_opposite_views(points):
        if "start_time" in names:
            names.remove("start_time")
            warnings.append(inseparable("start_time", "the phase"))
        if names:
            start = _with_phase(Calibration(stated), recording).setup
    if stated.ring and stated.ring.is_the_only_length and "sound_speed" in names:
        names.remove("radius")
        warnings.append(inseparable("radius", "sound_speed"))
    timing = fit_timing(recording, start, names) if names else Timing(start)
    setup = timing.setup if start is stated else replace(timing.setup, delay=0.0, phase=None)

    found = {"wall" if name in _OF_A_SOLID else name for name in timing.curves}
    values, lines = setup.values, list(_lines(setup, found))
    if not isinstance(wall := as_stated(setup.model.domain.wall), Mapping):
        wall = values["wall"]
    report = {name: wall if name == "wall" else values[name] for name in asked} | {
        "undetermined": [name for name in asked if name not in found],
        "focus": {name: curve | {"found": values[name]} for name, curve in timing.curves.items()},
        "lines": lines,
    }
    text = "\n".join(["Calibrated; in place of calibrate, the case can state:", *lines])
    notes = [note("calibration", text)] if lines else []
    return Calibration(setup, report, (*notes, *warnings, *timing.diagnostics))


def _lines(setup: Setup, found: Collection[str]) -> Iterator[str]:
    """What was found, as lines of a case file."""
    values, before = setup.values, Setup(setup.stated, setup.start, setup.ring).values

    def line(name: str) -> str:
        return f"{name} = {values[name]:.5g}  # stated {before[name]:.5g}"

    is_resized = "radius" in found and setup.ring and setup.ring.is_the_wall
    if is_resized or "wall" in found:
        yield "[domain]"
    if is_resized:
        yield f"radius = {setup.model.scaling.length:.5g}"
    if "wall" in found and isinstance(table := as_stated(setup.model.domain.wall), Mapping):
        yield f"wall = {in_toml(table)}"
    elif "wall" in found:
        yield line("wall")
    if "sound_speed" in found:
        yield "[medium]"
        speed, factor = setup.stated.medium.sound_speed, round(setup.speed, 5)
        if constant_value(speed):
            yield line("sound_speed")
        elif isinstance(speed, str):
            yield f'sound_speed = "{multiplied(" ".join(speed.split()), factor)}"'
        else:
            names = "sound_speed" + " and shear_speed" * bool(len(setup.stated.solid_groups))
            yield f"# multiply {names} by {factor} everywhere"
    if set(found) - {"sound_speed", "wall"}:
        yield "[data]"
    if "start_time" in found:
        yield line("start_time")
    if "radius" in found:
        yield f"# in ring = {{ ... }}, or else multiply the sensors' radii by {setup.radius:.5g}:"
        yield f"# {line('radius')}"


def _with_phase(found: Calibration, recording: Recording) -> Calibration:
    model, method, engine = found.setup.model, recording.method, recording.engine(found.setup)
    assert isinstance(engine, OperatorEngine)
    limit = full_band(engine.spectrum, SensorResponse(), _LEFT_OUT)
    engine = type(engine)(model, engine.traces, method, BandOptions(limit, is_rough=True))
    views, scaling = phase.opposite_views(engine.operator, engine.traces), model.scaling
    radians, objection = None, "the sensors see the domain from 180 degrees or less"
    if phase.has_opposite_views(engine.traces.points):
        radians, objection = phase.fit_phase(views), "opposite views agree no better than by chance"
    if radians is not None and not _phase_helps(recording, found.setup, views, radians):
        radians, objection = None, "the phase that was found predicts held-out channels no better"
    is_rejected = radians is None
    if radians is None:
        radians = np.zeros(len(views.frequencies))
        text = (
            f"The phase was not calibrated, only its sign: {objection}. Edges may show as a "
            "bright and a dark line. Give the sensors' measured response, and check sound_speed "
            "and their positions."
        )
        found = found.saying(warning("calibration-rejected", text))
    skewness = phase.skewness(phase.turned_image(views, engine.operator, radians))
    if abs(skewness) < EVIDENCE.skewness:
        text = (
            "The image's sign is uncertain: its bright and dark features are about equally strong. "
            "If absorbers come out dark, take the negative."
        )
        found = found.saying(warning("polarity", text))
    radians = radians + math.pi * (skewness < 0)
    radians -= 2 * math.pi * round(radians[0] / (2 * math.pi))
    frequencies = [scaling.frequency(w) for w in views.frequencies]
    quarter = len(radians) // 4
    text = (
        f"Calibrated the sensors' phase: {math.degrees(radians[0]):.0f} degrees at the frequency "
        f"{frequencies[0]:.2g}, and {math.degrees(radians[quarter]):.0f} at "
        f"{frequencies[quarter]:.2g}."
    )
    table = {"frequencies": frequencies, "radians": radians.tolist()}
    report = found.report | {"phase": table}
    if is_rejected and skewness >= 0:  # nothing was changed
        report["undetermined"] = [*report.get("undetermined", ()), "phase"]
        return replace(found, report=report)
    setup = _turned(found.setup, views, radians)
    return replace(found.saying(note("calibration", text)), setup=setup, report=report)


def _turned(setup: Setup, views: phase.OppositeViews, radians: np.ndarray) -> Setup:
    return setup.with_phase(phase.continued(views.frequencies / setup.model.scaling.time, radians))


def _phase_helps(
    recording: Recording, setup: Setup, views: phase.OppositeViews, radians: np.ndarray
) -> bool:
    """Whether the image predicts channels that it has not seen better, or hardly changes."""
    turned = np.average(np.sin(radians) ** 2, weights=abs(views.significant))
    if turned < EVIDENCE.harmless_phase**2:
        return True
    misfits, band = [], None
    for each in (_turned(setup, views, radians), setup):
        trial = recording.trial(each, False, band)
        misfits.append(Search(trial.with_free_phase(False), []).unseen_misfit(UNCHANGED))
        band = trial.cutoff
    return misfits[0] < misfits[1]
