"""The sensors' phase as a part of the set-up, if held-out channels confirm it."""

import math
from dataclasses import replace

import numpy as np

from femqr.calibration import phase
from femqr.calibration.outcome import Calibration
from femqr.calibration.search import Search
from femqr.calibration.setup import Setup
from femqr.calibration.trial import UNCHANGED, Recording
from femqr.diagnostics import note, warning
from femqr.heuristics import EVIDENCE
from femqr.inverse.operator_engine import OperatorEngine
from femqr.signals.band import BandOptions, full_band
from femqr.signals.response import SensorResponse

_LEFT_OUT = 0.01  # the share of the signal, at the top of the band, that calibration does without


def with_phase(found: Calibration, recording: Recording) -> Calibration:
    """Collective: with the phase and the sign, as far as the data settle them."""
    engine, scaling = _for_phase(recording, found.setup), found.setup.model.scaling
    views = phase.opposite_views(engine.operator, engine.traces)
    radians, objection = None, "the sensors see the domain from 180 degrees or less"
    if phase.has_opposite_views(engine.traces.points):
        radians, objection = phase.fit_phase(views), "opposite views agree no better than by chance"
    if (
        radians is not None
        and not phase.is_harmless(views, radians)
        and _misfit_ratio(recording, found.setup, views, radians) >= 1
    ):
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


def lacks_phase(recording: Recording, setup: Setup) -> bool:
    """Collective: whether another phase of the sensors predicts held-out channels better."""
    engine = _for_phase(recording, setup)
    views = phase.opposite_views(engine.operator, engine.traces)
    radians = phase.fit_phase(views)
    if radians is None or phase.is_harmless(views, radians):
        return False
    return _misfit_ratio(recording, setup, views, radians) < EVIDENCE.kept


def _for_phase(recording: Recording, setup: Setup) -> OperatorEngine:
    engine = recording.engine(setup)
    assert isinstance(engine, OperatorEngine)
    options = BandOptions(full_band(engine.spectrum, SensorResponse(), _LEFT_OUT), is_rough=True)
    return type(engine)(setup.model, engine.traces, recording.method, options)


def _turned(setup: Setup, views: phase.OppositeViews, radians: np.ndarray) -> Setup:
    return setup.with_sensors(
        phase=phase.continued(views.frequencies / setup.model.scaling.time, radians)
    )


def _misfit_ratio(
    recording: Recording, setup: Setup, views: phase.OppositeViews, radians: np.ndarray
) -> float:
    """Collective: on channels that the image has not seen, with a phase over without it."""
    misfits, band = [], None
    for each in (_turned(setup, views, radians), setup):
        trial = recording.trial(each, False, band)
        misfits.append(Search(trial.with_free_phase(False), []).unseen_misfit(UNCHANGED))
        band = trial.cutoff
    return misfits[0] / (misfits[1] or 1)
