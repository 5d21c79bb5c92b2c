"""The sound speed, the time origin and the ring's radius, from the misfit on a low band."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from femqr.calibration.search import Search
from femqr.calibration.setup import Setup
from femqr.calibration.trial import DELAY, RADIUS, SPEED, Trial
from femqr.inverse.engine import Engine
from femqr.problem.measurements import Measurements
from femqr.problem.settings import Method

ENTRIES = {"sound_speed": SPEED, "start_time": DELAY, "radius": RADIUS}  # the first is kept longest
_VAGUE = 0.005  # a standard error from which a value is no better than a guess; in scaled units

type Curve = dict[str, list[float]]  # the `values` that were tried, and their `misfits`


@dataclass(frozen=True, eq=False)
class Timing:
    """The best `setup`, and the focus curve of each name that was found."""

    setup: Setup
    curves: dict[str, Curve] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def fit_timing(
    kind: type[Engine], setup: Setup, data: Measurements, method: Method, names: Sequence[str]
) -> Timing:
    """Collective. A name that the data do not settle keeps its stated value, with a warning."""
    trial_of = partial(Trial, kind, data=data, method=method)
    coarse, names = trial_of(setup, coarse=True), list(names)
    warnings: list[str] = []
    while names:
        found, curves, vague = _searched(coarse, trial_of, data, names)
        if not vague:
            return Timing(found, curves, tuple(warnings))
        held = names.pop()
        warnings.append(inseparable(held, names[0]) if names else _unsettled(held, curves[held]))
    return Timing(setup, warnings=tuple(warnings))


def _searched(
    coarse: Trial, trial_of: Callable[..., Trial], data: Measurements, names: Sequence[str]
) -> tuple[Setup, dict[str, Curve], bool]:
    """The best set-up, the focus curves, and whether any of the values is vague."""
    trial, change, curves = coarse, np.zeros(3), {}
    free = [ENTRIES[name] for name in names]
    is_hard = len(names) > 1 or coarse.setup.phase is not None
    for name in sorted(names, key=lambda name: name != "start_time"):
        if trial is coarse and is_hard and not Search(trial, free).feels(ENTRIES[name]):
            trial, change = trial_of(coarse.changed(change), coarse=False), np.zeros(3)
        scan = Search(trial, free).scan(ENTRIES[name], change)
        values = [stated_values(trial.changed(tried), data)[name] for tried in scan.changes]
        change, curves[name] = scan.best, {"values": values, "misfits": scan.misfits.tolist()}
        if not scan.has_valley:
            return trial.setup, curves | {names[-1]: curves[name]}, True
        if name == "start_time" and is_hard:
            change = Search(trial, [DELAY]).refine(change)[0]
    if trial is coarse:
        change = Search(trial, free).refine(change)[0]
        trial, change = trial_of(coarse.changed(change), coarse=False), np.zeros(3)
    change, errors = Search(trial, free).refine(change)
    return trial.changed(change), curves, bool(errors.max() > _VAGUE)


def stated_values(setup: Setup, data: Measurements) -> dict[str, float]:
    """What a case file would state for a set-up, with the mean of a speed that varies."""
    return {
        "sound_speed": setup.stated.scaling.speed * setup.speed,
        "start_time": float(data.times[0] + setup.delay),
        "radius": setup.ring.radius * setup.radius if setup.ring else 0.0,
    }


def inseparable(held: str, fitted: str) -> str:
    return (
        f"These data cannot tell {held} from {fitted}: a change of one is undone by a change of "
        f"the other. So {held} was left as stated, and {fitted} is right only if {held} is. "
        "Measure one of the two, and calibrate the other."
    )


def _unsettled(name: str, curve: Curve) -> str:
    return (
        f"The {name} was not calibrated, and was left as stated: the fit has no clear best value "
        f"between {min(curve['values']):.4g} and {max(curve['values']):.4g}. State a nearer one, "
        "or measure it."
    )
