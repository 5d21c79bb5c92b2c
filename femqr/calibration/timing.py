"""The speed, the time origin, the ring's geometry, the wall and the damping, from a low band."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from femqr.calibration.search import Search
from femqr.calibration.setup import Setup
from femqr.calibration.trial import (
    DECAY,
    DELAY,
    LEAK,
    RADIUS,
    SHEAR,
    SPAN,
    SPEED,
    THICKNESS,
    UNCHANGED,
    Recording,
    Trial,
)
from femqr.diagnostics import Code, Diagnostic, note, warning
from femqr.heuristics import EVIDENCE, FITTING

# Of those that the data cannot tell apart, the first is kept longest.
ENTRIES = {"sound_speed": SPEED, "start_time": DELAY, "radius": RADIUS, "span": SPAN}
ENTRIES |= {"wall": LEAK, "damping": DECAY, "thickness": THICKNESS, "shear_speed": SHEAR}
_RIGID = 0.98  # a reflection about which the search is mirrored

type Curve = dict[str, list[float]]  # the `values` that were tried, and their `misfits`


@dataclass(frozen=True, eq=False)
class Timing:
    """The best `setup`, and the focus curve of each name that was found."""

    setup: Setup
    curves: dict[str, Curve] = field(default_factory=dict)
    diagnostics: tuple[Diagnostic, ...] = ()


def fit_timing(recording: Recording, setup: Setup, names: Sequence[str]) -> Timing:
    """Collective. A name that the data do not settle keeps its stated value, with a warning."""
    coarse, names = recording.trial(setup, coarse=True), list(names)
    said: list[Diagnostic] = []
    while coarse.is_one_sided and len(names) > 1:
        said.append(inseparable(names.pop(), names[0]))
    while names:
        trial, change, curves = _searched(recording, coarse, names)
        if change is None:
            held = names.pop()
            said.append(inseparable(held, names[0]) if names else _unsettled(held, curves[held]))
        elif objection := _objection(trial, trial.change_to(setup), change):
            level, why = objection
            text = f"The calibration of {' and '.join(names)} was undone: {why}."
            said.append(level("calibration-rejected", text))
            break
        else:
            return Timing(trial.changed(change), curves, tuple(said))
    return Timing(setup, diagnostics=tuple(said))


def _searched(
    recording: Recording, coarse: Trial, names: Sequence[str]
) -> tuple[Trial, np.ndarray | None, dict[str, Curve]]:
    """A trial, its best change unless any of the values is vague, and the focus curves."""
    trial, change, curves = coarse, UNCHANGED, {}
    free = [ENTRIES[name] for name in names]
    is_hard = len(names) > 1 or coarse.setup.phase is not None
    for name in sorted(names, key=lambda name: name not in ("start_time", "shear_speed")):
        if trial is coarse and is_hard and not Search(trial, free).feels(ENTRIES[name]):
            trial, change = recording.trial(coarse.changed(change), coarse=False), UNCHANGED
        scan = Search(trial, free).scan(ENTRIES[name], change)
        values = [trial.changed(tried).values[name] for tried in scan.changes]
        change, curves[name] = scan.best, {"values": values, "misfits": scan.misfits.tolist()}
        # A wall's stiffness can make up for its thickness, so their valley may lie aslant.
        if not scan.has_valley and not {THICKNESS, SHEAR} <= set(free):
            return trial, None, curves | {names[-1]: curves[name]}
        if name == "start_time" and is_hard:
            change = Search(trial, [DELAY]).refine(change)[0]
    if trial is coarse:
        change = scan.bottom if trial.is_one_sided else Search(trial, free).refine(change)[0]
        trial, change = recording.trial(coarse.changed(change), coarse=False), UNCHANGED
    if trial.is_one_sided:  # the valley is too shallow for derivatives
        scan = Search(trial, free).scan(free[0], change, is_near=True)
        return trial, scan.bottom if scan.has_valley else None, curves
    change, errors = Search(trial, free).refine(change)
    errors[LEAK] *= trial.changed(change).values["wall"] < _RIGID  # where the slope vanishes
    return trial, change if errors.max() <= EVIDENCE.vague else None, curves


def _objection(
    trial: Trial, stated: np.ndarray, found: np.ndarray
) -> tuple[Callable[[Code, str], Diagnostic], str] | None:
    """None if the change mends most of the misfit, or at least predicts unseen channels better.

    From one side no wave is recorded twice, and any error of the model can pass for one of the
    timing. So there only the first counts.
    """
    if abs(found - stated).max() < EVIDENCE.harmless:
        return None
    search = Search(trial, [])
    before, after = search.misfit(stated), search.misfit(found)
    if after > EVIDENCE.kept * before:
        return note, "what was stated fits about as well as anything that was tried"
    unseen, is_mended = search.unseen_misfit(found), search.is_mended(before, after)
    if trial.is_one_sided and not is_mended:
        return warning, "no value mends the fit, and from one side nothing less is evidence"
    if unseen > EVIDENCE.kept * search.unseen_misfit(stated) or (
        unseen > FITTING.unpredicted and not is_mended
    ):
        return warning, "the best value predicts held-out channels no better than the stated one"
    return None


def inseparable(held: str, fitted: str) -> Diagnostic:
    return warning(
        "calibration-rejected",
        f"These data cannot tell {held} from {fitted}: a change of one is undone by a change of "
        f"the other. So {held} was left as stated, and {fitted} is right only if {held} is. "
        "Measure one of the two, and calibrate the other.",
    )


def _unsettled(name: str, curve: Curve) -> Diagnostic:
    return warning(
        "calibration-rejected",
        f"The {name} was not calibrated, and was left as stated: the fit has no clear best value "
        f"between {min(curve['values']):.4g} and {max(curve['values']):.4g}. State a nearer one, "
        "or measure it.",
    )
