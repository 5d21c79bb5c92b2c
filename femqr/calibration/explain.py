"""Why a fit is poor: the cheap explanations are tried on a low band, and the best one is named."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from femqr.calibration.phase import has_opposite_views
from femqr.calibration.search import Search
from femqr.calibration.setup import Setup
from femqr.calibration.timing import ENTRIES, stated_values
from femqr.calibration.trial import Trial
from femqr.errors import InputError
from femqr.inverse.engine import Engine
from femqr.problem.case import Case
from femqr.problem.measurements import Measurements
from femqr.problem.settings import Method
from femqr.signals.baseline import baseline

_HELPS = 0.87  # the share of the misfit that an explanation may leave
_TIE = 1.15  # times the best one's misfit, up to which another explanation is as good
_PHASE_HANDICAP = 1.6  # a free phase imitates most other faults, so it must do clearly better
_ROUGH = 0.02  # of a speed or of the unit of time: finer digits are not known from a low band
_NOTABLE_OFFSETS = 0.2  # of the misfit, from which on they are worth a trial
_UNCHECKED = (
    "Drift and clutter, as measured scans have them, keep the fit from checking the set-up; and "
    "real sensors turn the waves' phase, which splits each edge into a bright and a dark line. Set "
    'calibrate = ["phase"] in [method].'
)


def explanation(
    kind: type[Engine], setup: Setup, data: Measurements, method: Method, has_clutter: bool
) -> str | None:
    """Collective: the likely cause of a poor fit and its cure, if one of those tried helps."""
    if has_clutter and setup.phase:
        return None  # only a search on the full band could tell more
    coarse = setup.phase is None  # on the lowest band, a calibrated phase hides a wrong speed
    try:
        found = list(_tried(partial(Trial, kind, setup, method=method, coarse=coarse), data))
    except InputError:  # which all ranks raise together; it must not cost the image
        return None
    best = min(share for share, _ in found)
    if best > _HELPS:
        can_calibrate = has_opposite_views(setup.cavity.scaling.scale(data.points))
        return _UNCHECKED if has_clutter and can_calibrate else None
    likely = [text for share, text in found if share <= min(_TIE * best, _HELPS)][:2]
    return " Or else, about as likely: ".join(likely)


def _tried(
    trial_of: Callable[[Measurements], Trial], data: Measurements
) -> Iterator[tuple[float, str]]:
    """For each explanation, the share of the misfit that it leaves, and what to tell."""
    trial, unchanged = trial_of(data), np.zeros(3)
    setup = trial.setup
    before = Search(trial, []).misfit(unchanged)
    for name in ["sound_speed"] if setup.phase else ["sound_speed", "start_time"]:
        search = Search(trial, [ENTRIES[name]])
        change = search.scan(ENTRIES[name], unchanged).best
        change = search.refine(change)[0] if search.misfit(change) <= before else change
        old, new = (stated_values(s, data)[name] for s in (setup, trial.changed(change)))
        unit = old if name == "sound_speed" else setup.cavity.scaling.time
        new = round(new, -math.floor(math.log10(_ROUGH * unit))) + 0.0
        yield (
            search.misfit(change) / before,
            f"The {name} seems wrong: about {new:g} fits much better than {old:.4g}. Correct "
            f'it, or set calibrate = ["{name}"] in [method].',
        )
    if setup.phase is None:
        # From the best delay too: traces that are a quarter of a period off have no image.
        turned = min(map(Search(trial.with_free_phase(), []).misfit, (unchanged, change)))
        yield (
            _PHASE_HANDICAP * turned / before,
            "The sensors seem to turn the waves' phase. Give their response in [data], or set "
            'calibrate = ["phase"] in [method].',
        )

    other = "cylindrical" if data.spreading == "spherical" else "spherical"
    spread, cavity = replace(data, spreading=other), setup.cavity
    case = Case(cavity.domain, cavity.medium, spread)
    if cavity.dimension == 2 and trial.kind.refusal(case, 2) is None:
        search = Search(trial_of(spread), [])
        yield (
            search.misfit(unchanged) / before,
            f"The waves seem to be {other}, but were taken to be {data.spreading}: small absorbers "
            f'send spherical waves, and long rods cylindrical ones. Set spreading = "{other}" in '
            "[data].",
        )

    frame = trial.data.values
    known = slice(None) if data.sample_weights is None else data.sample_weights > 0
    offsets = baseline(data.times[known], frame[:, known])[:, None]
    if np.sqrt(np.mean(offsets**2) / np.mean(frame**2)) > _NOTABLE_OFFSETS * _unfitted(trial):
        level = trial_of(replace(trial.data, values=frame - offsets))
        yield (
            _unfitted(level) / _unfitted(trial),
            "The traces rest at offsets, and not at zero. Set remove_offset = true in [data].",
        )


def _unfitted(trial: Trial) -> float:
    """The plain misfit, in which the lowest frequencies count in full."""
    return float(np.linalg.norm(trial.residual(np.zeros(3))) / np.linalg.norm(trial.measured))
