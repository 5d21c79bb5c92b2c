"""The errors of a set-up that a trial can test, by how far mending each lowers the misfit."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from femqr.calibration.search import Search
from femqr.calibration.speed_map.search import rough_map
from femqr.calibration.trial import (
    DECAY,
    DELAY,
    FACE,
    SHEAR,
    SPAN,
    SPEED,
    THICKNESS,
    UNCHANGED,
    Trial,
)
from femqr.diagnostics import Code, Diagnostic, warning
from femqr.heuristics import EVIDENCE, NUISANCES
from femqr.inverse.operator_engine import OperatorEngine
from femqr.meshing.model import Model

_DIGITS = 0.25  # of a change: finer digits of a value are not known from a low band
_WIDEST_FACE = 0.7  # of the ring's radius
_FACE_DELAYS = (1.0, 1.4)  # times the delay that shows: a face's edges count for less than its mean
_ALONG = np.eye(len(UNCHANGED))
_ENTRIES: dict[str, int | list[int]] = {"speed": SPEED, "delay": DELAY, "decay": DECAY}
_ENTRIES["shell"] = [THICKNESS, SHEAR]
_SPAN_PROBE = 0.3  # radians at the band's top


@dataclass(frozen=True)
class Cause:
    """The `change` that mends an error best, and the `misfit` that it leaves."""

    misfit: float
    change: np.ndarray = field(default_factory=lambda: UNCHANGED)


type Causes = Mapping[str, Cause]


def first_look(trial: Trial) -> Iterator[tuple[str, Cause]]:
    """Collective: the likeliest first, each sought from afar."""
    model = trial.setup.model
    if model.wall.shells:
        yield "shell", _refined(trial, _ENTRIES["shell"], UNCHANGED)
    if not model.wall.is_open:
        yield "decay", _refined(trial, DECAY, UNCHANGED)
    yield "speed", (speed := speed_look(trial))
    if trial.setup.phase is None:
        yield "delay", (delay := _scanned(trial, DELAY))
        if _may_be_faces(trial, late := -delay.change[DELAY]):  # which a low band takes for a delay
            yield "face", Cause(delay.misfit, late * _ALONG[FACE])
        # From the best delay too: traces that are a quarter of a period off have no image.
        yield "phase", _turned(trial, UNCHANGED, delay.change)
    if model.wall.is_open:
        yield "decay", _refined(trial, DECAY, UNCHANGED)
    if _has_free_ring(trial):
        yield from _span(trial, speed.change).items()
    if model.dimension == 2 and trial.kind.spreads_in_3d:
        yield "spreading", _spreading(trial)


def close_look(trial: Trial, likely: Causes) -> dict[str, Cause]:
    """Collective: causes that imitate each other, on a band that may part them."""
    found = {
        name: _refined(trial, entry, likely[name].change)
        for name, entry in _ENTRIES.items()
        if name in likely
    }
    if "spreading" in likely:
        found["spreading"] = _spreading(trial)
    if "phase" in likely:
        found["phase"] = _turned(trial, found.get("delay", likely["phase"]).change)
    search = Search(trial, [])
    if likely.keys() >= {"face", "delay"} and _may_be_faces(
        trial, late := -found["delay"].change[DELAY]
    ):
        first, second = (share * late * _ALONG[FACE] for share in _FACE_DELAYS)
        change, misfit = search.secant(first, second)
        found["face"] = Cause(misfit, change)
    if _has_free_ring(trial) and (nearest := found.get("speed", likely.get("span"))):
        found |= _span(trial, nearest.change)
    return found


def may_be_mapped(trial: Trial) -> bool:
    """Whether the sensors could tell a map of the speed, and none has been found yet."""
    is_able = isinstance(trial.engine, OperatorEngine) and not trial.is_one_sided
    is_new = "speed_map" not in trial.calibrated
    return is_able and is_new and len(trial.traces.sensors) >= NUISANCES.fewest_channels


def speed_look(trial: Trial) -> Cause:
    """Collective."""
    return _scanned(trial, SPEED)


def map_look(trial: Trial, before_solve: Callable[[], None]) -> Cause:
    """Collective."""
    mapped = trial.with_setup(rough_map(trial, before_solve))
    return Cause(Search(mapped, []).misfit(UNCHANGED))


def in_words(
    trial: Trial, name: str, cause: Cause, tells_values: bool
) -> Iterator[tuple[Code, str, str]]:
    """Collective: the code, name and cure of each error that a cause may stand for."""
    change, ring, scaling = cause.change, trial.setup.ring, trial.setup.model.scaling
    wall = trial.setup.model.wall

    def advice(key: str) -> str:
        old, new = trial.setup.values[key], trial.changed(change).values[key]
        if not (tells_values and _predicts_better(trial, change)):
            return f"measure the {key}."
        return (
            f"{key} = {_rounded(new, old):g} predicts held-out channels much better than "
            f'{old:.6g}. Check it, or set calibrate = ["{key}"] in [method].'
        )

    if name == "speed":
        yield "sound-speed", "the sound speed", advice("sound_speed")
    if name == "delay":
        yield "start-time", "the time origin", advice("start_time")
    # A larger ring gives the traces of slower sound.
    if ring and (name == "span" or (name == "speed" and ring.is_the_only_length)):
        radius = _rounded(ring.radius * math.exp(-change[SPEED]), ring.radius)
        text = f"the traces suit a radius of about {radius:g} in place of {ring.radius:.6g}"
        if name == "span":
            text += f", and an arc whose angle is {math.exp(change[SPAN]):.3f} times the stated"
        words = '"radius", "span"' if name == "span" else '"radius"'
        text += f". Measure them, or set calibrate = [{words}] in [method]."
        yield "geometry", "the sensors' positions", text
    if ring and name == "face":
        width = float(f"{ring.face_width(max(change[FACE], 0) * scaling.length):.2g}")
        text = (
            f"they seem to average the waves over a face about {width:g} wide, but are taken for "
            "points. That blurs the image away from the centre; state their true width as "
            "element = { width = ... } in [data]."
        )
        yield "sensor-size", "the sensors' size", text
    if name == "map":
        text = 'set calibrate = ["speed_map"] in [method], which finds it along with the image.'
        yield "speed-map", "a sound speed that varies otherwise than stated", text
    if name == "shell":
        text = 'check its thickness and shear_speed, or set calibrate = ["wall"] in [method].'
        yield "wall", "the elastic wall", text
    if name == "phase":
        text = (
            'give their response in [data], or set calibrate = ["phase"] in [method]. An '
            "absorption that is not stated turns the phase too."
        )
        yield "response", "a phase that the sensors add", text
    if name == "decay":
        yield decay_in_words(change[DECAY] > 0, not (wall.is_open or wall.shells))
    if name == "spreading":
        other = "cylindrical" if trial.traces.spherical else "spherical"
        text = (
            "small absorbers send spherical waves, and long rods cylindrical ones. Set "
            f'spreading = "{other}" in [data].'
        )
        yield "spreading", "the way in which the waves spread", text


def decay_in_words(is_faster: bool, is_closed: bool) -> tuple[Code, str, str]:
    """For waves that die out faster or more slowly than the model's."""
    how = f"the waves die out {'faster' if is_faster else 'more slowly'} than stated."
    if is_closed and is_faster:
        text = (
            f"{how} A wall that leaks does that: state its reflection, or set calibrate = "
            '["wall"] in [method]. A liquid that absorbs does too: state or calibrate its damping.'
        )
        return "wall", "losses at the wall or on the way", text
    text = "Check the medium's damping and absorption, and for a gain that changes with time."
    return "attenuation", "the waves' strength over time", f"{how} {text}"


def candidates(model: Model, can_check: bool) -> Diagnostic:
    """What is said of a poor fit whose cause was not found."""
    causes = [
        "a sound_speed that is wrong, or varies otherwise than stated",
        "the start_time",
        "the sensors' positions, order, size, response or phase",
    ]
    if model.wall.shells:
        causes.insert(0, 'the wall\'s thickness and material (try calibrate = ["wall"])')
    elif model.has_solids:
        causes.insert(0, "the solids' shape and material")
    if model.wall.is_open:
        causes.append("sound or echoes from outside the domain")
    elif not model.wall.shells:
        causes.append(
            'the wall\'s shape, leaks or kind (a free water surface is "dirichlet", and glass, '
            "metal or plastic rings: state its thickness and material)"
        )
    told = "No single cause of it was found" if can_check else "This view cannot tell its cause"
    return warning("poor-fit", f"{told}. The candidates are: {'; '.join(causes)}.")


def _spreading(trial: Trial) -> Cause:
    return Cause(Search(trial.with_other_spreading(), []).misfit(UNCHANGED))


def _span(trial: Trial, start: np.ndarray) -> dict[str, Cause]:
    """Unless it hardly differs from the stated one."""
    probe = _SPAN_PROBE / trial.cutoff * _ALONG[SPAN]
    change = Search(trial, []).secant(start, start + probe)[0]
    return {"span": _refined(trial, SPAN, change)} if abs(change[SPAN]) > probe[SPAN] / 2 else {}


def _has_free_ring(trial: Trial) -> bool:
    """Whether sensors on a circle can be moved, at little cost."""
    setup = trial.setup
    is_open = setup.model.dimension == 2 and setup.model.wall.is_open
    return is_open and setup.ring is not None and not trial.seconds


def _may_be_faces(trial: Trial, late: float) -> bool:
    """Whether faces of a plausible size make the waves so `late`."""
    ring, length = trial.setup.ring, trial.setup.model.scaling.length
    if not (ring and _has_free_ring(trial) and late > 0) or trial.traces.sensors.faces:
        return False
    return ring.face_width(late * length) < _WIDEST_FACE * ring.radius


def _scanned(trial: Trial, entry: int) -> Cause:
    """A cheap engine can afford a scan."""
    start = UNCHANGED if trial.seconds else Search(trial, [entry]).scan(entry, UNCHANGED).best
    return _refined(trial, entry, start)


def _refined(trial: Trial, entries: int | list[int], start: np.ndarray) -> Cause:
    search = Search(trial, np.ravel(entries).tolist())
    change = search.refine(start)[0]
    return Cause(search.misfit(change), change)


def _turned(trial: Trial, *changes: np.ndarray) -> Cause:
    search = Search(trial.with_free_phase(), [])
    best = min(changes, key=search.misfit)
    return Cause(search.misfit(best), best)


def _predicts_better(trial: Trial, change: np.ndarray) -> bool:
    search = Search(trial, [])
    return search.unseen_misfit(change) < EVIDENCE.advised * search.unseen_misfit(UNCHANGED)


def _rounded(new: float, old: float) -> float:
    """To the digits that a low band can tell, which always differ from the `old` value."""
    return round(new, -math.floor(math.log10(_DIGITS * abs(new - old) or 1))) + 0.0
