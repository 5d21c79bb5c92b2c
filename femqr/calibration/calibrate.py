"""The set-up as the data tell it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from femqr.calibration import phase
from femqr.calibration.channels import fit_channels
from femqr.calibration.lines import case_lines
from femqr.calibration.outcome import Calibration
from femqr.calibration.phase_search import lacks_phase, with_phase
from femqr.calibration.ring import FittedRing
from femqr.calibration.setup import Setup
from femqr.calibration.speed_map.search import FoundMap, fit_speed_map
from femqr.calibration.timing import ENTRIES, Timing, fit_timing, inseparable
from femqr.calibration.trial import Recording
from femqr.calibration.wall import as_stated
from femqr.diagnostics import note, warning
from femqr.errors import InputError
from femqr.heuristics import NUISANCES
from femqr.inverse.engine import Engine
from femqr.inverse.least_squares import Advance
from femqr.meshing.model import Model
from femqr.problem.channels import Channels, check_channels
from femqr.problem.fields import constant_value
from femqr.problem.measurements import Measurements
from femqr.signals.channels import Delay

_OF_A_SOLID = ("thickness", "shear_speed")  # what is found of an elastic wall


def calibrate(
    model: Model,
    recording: Recording,
    quicker: type[Engine] | None = None,
    advance: Advance = lambda _: None,
) -> Calibration:
    """Collective: find what `method.calibrate` names, with a `quicker` engine if that takes it."""
    words, data = recording.method.calibrate, recording.data
    _check(model, data, words)
    if words and quicker and quicker is not recording.kind:
        try:
            return calibrate(model, replace(recording, kind=quicker), advance=advance)
        except InputError:
            if "speed_map" in words:
                raise
    asked = [name for name in ENTRIES if name in words]
    of_ring = [name for name in asked if name in ("radius", "span")]
    ring = FittedRing.of(model, data.points, of_ring[0]) if of_ring else None
    stated = Setup(model, float(data.times[0]), ring)
    timing, mapped = _timed(stated, recording, asked), None
    if asked and "channels" in words and (even := fit_channels(recording, timing.setup, advance)):
        # Uneven channels blur the valley of the misfit.
        timing = _timed(stated.with_sensors(channels=even), recording, asked)
    if "speed_map" in words:
        timing, mapped = _mapped(timing, recording, asked, advance)
    found = _reported(timing, mapped, recording) if asked or mapped else Calibration(stated, words)
    found = with_phase(found, recording) if "phase" in words else found
    return _with_channels(found, recording, advance) if "channels" in words else found


def _check(model: Model, data: Measurements, words: Sequence[str]) -> None:
    if "channels" in words:
        Delay.of(np.diff(data.times[:2]), data.times)  # which refuses uneven times
    if "channels" in words and len(data.points) < NUISANCES.fewest_channels:
        raise InputError(
            f'calibrate has "channels", which compares at least {NUISANCES.fewest_channels} of '
            f"them, but there are {len(data.points)}; leave that word out"
        )
    if "wall" in words and not model.wall.uncertain.any():
        raise InputError(
            'calibrate has "wall", but no part of the wall has a reflection or a thickness to '
            "find; state one, such as wall = 0.9, or leave that word out"
        )
    if "damping" in words and constant_value(model.medium.damping) is None:
        raise InputError(
            'calibrate has "damping", which finds a uniform one, but the stated damping varies; '
            "state a number, or leave that word out"
        )


def _timed(stated: Setup, recording: Recording, asked: Sequence[str]) -> Timing:
    start, names, warnings = stated, list(asked), []
    if "wall" in names and stated.model.wall.shells:
        names = [*(name for name in names if name != "wall"), *_OF_A_SOLID]
    points = stated.model.scaling.scale_sensors(recording.data.points)
    if "phase" in recording.method.calibrate and phase.has_opposite_views(points):
        if "start_time" in names:
            names.remove("start_time")
            warnings.append(inseparable("start_time", "the phase"))
        if names:
            start = with_phase(Calibration(stated), recording).setup
    if stated.ring and stated.ring.is_the_only_length and {"sound_speed", "radius"} <= set(names):
        names.remove("radius")
        warnings.append(inseparable("radius", "sound_speed"))
    timing = fit_timing(recording, start, names) if names else Timing(start)
    setup = timing.setup if start is stated else replace(timing.setup, delay=0.0, phase=None)
    return Timing(setup, timing.curves, (*warnings, *timing.diagnostics))


def _mapped(
    timing: Timing, recording: Recording, asked: Sequence[str], advance: Advance
) -> tuple[Timing, FoundMap]:
    """The map; and what is not found along with it, once more under that map."""
    has_phase = "phase" in recording.method.calibrate

    def phased(setup: Setup) -> Setup:
        return with_phase(Calibration(setup), recording).setup

    mapped = fit_speed_map(recording, timing.setup, phased if has_phase else None, advance)
    if mapped.objection:
        return timing, mapped
    setup = replace(mapped.setup, delay=0.0, phase=None) if has_phase else mapped.setup
    along = {"sound_speed", "start_time"} - ({"start_time"} if has_phase else set())
    again = _timed(setup, recording, [name for name in asked if name not in along])
    curves = {name: timing.curves.get(name, {}) for name in asked if name in along} | again.curves
    said = list(again.diagnostics)
    if setup.model.wall.is_open and (has_phase or {"sound_speed", "start_time"} & set(asked)):
        text = (
            "A delay, or another speed of the water, makes up for most of a body's own. So the "
            "map's level, and with it the image's size, may be a few percent off."
        )
        said.append(note("calibration", text))
    if setup.model.wall.is_open and not has_phase and lacks_phase(recording, again.setup):
        text = (
            "The sensors' phase is not as stated, and the map has taken up a part of that error. "
            'Do not trust its speeds: add "phase" to calibrate.'
        )
        said.append(warning("response", text))
    return Timing(again.setup, curves, tuple(said)), mapped


def _reported(timing: Timing, mapped: FoundMap | None, recording: Recording) -> Calibration:
    setup, words, said = timing.setup, recording.method.calibrate, list(timing.diagnostics)
    found = {"wall" if name in _OF_A_SOLID else name for name in timing.curves}
    values: dict[str, Any] = setup.values
    focus = {name: c | {"found": values[name]} for name, c in timing.curves.items() if c}
    if isinstance(wall := as_stated(setup.model.domain.wall), Mapping):
        values["wall"] = wall
    report = {name: values[name] for name in ENTRIES if name in words}
    if found & {"radius", "span"}:
        report["sensors"] = setup.points(recording.data.points).tolist()
    if mapped:
        model = setup.model
        speeds = model.scaling.speed / np.array([model.greatest_slowness, model.least_slowness])
        report["sound_speed"] = model.scaling.speed
        smoothness = mapped.length * model.scaling.length
        report["speed_map"] = {"range": speeds.tolist(), "smoothness": smoothness}
        said += filter(None, [mapped.objection])
        found |= set() if mapped.objection else {"speed_map"}
    lines = case_lines(setup, found, recording.kind.name)
    undetermined = [name for name in report if name in words and name not in found]
    report |= {"undetermined": undetermined, "focus": focus, "lines": lines}
    text = "\n".join(["Calibrated; in place of calibrate, the case can state:", *lines])
    return Calibration(setup, words, report, (*[note("calibration", text)] * bool(lines), *said))


def _with_channels(found: Calibration, recording: Recording, advance: Advance) -> Calibration:
    channels = fit_channels(recording, found.setup, advance) or found.setup.channels
    if channels is None:
        count, report = len(recording.data.points), found.report
        stated = check_channels(recording.data.channels) or Channels(gains=np.ones(count))
        report = report | {"undetermined": [*report.get("undetermined", ()), "channels"]}
        text = (
            "The channels were left as stated: no other gains and delays predict held-out "
            "channels better."
        )
        found = replace(found, report=report | stated.as_lists())
        return found.saying(note("calibration-rejected", text))
    live = channels.gains != 0
    text = (
        f"Calibrated the channels: their gains scatter by {abs(channels.gains[live]).std():.0%}, "
        f"and their delays by {channels.delays[live].std():.2g}"
    )
    for kind, which in (("inverted", channels.gains < 0), ("dead", ~live)):
        text += f"; {which.sum()} channel(s) are {kind}" * bool(which.any())
    text += (
        '. With a copy of this report, a later case can state channels = "report.json" in [data].'
    )
    setup, report = found.setup.with_sensors(channels=channels), found.report | channels.as_lists()
    return replace(found, setup=setup, report=report).saying(note("calibration", text))
