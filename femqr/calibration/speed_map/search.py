"""A map of the sound speed, from low bands to high, as far as held-out channels confirm it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from femqr.calibration.phase import has_opposite_views
from femqr.calibration.search import Search
from femqr.calibration.setup import Setup
from femqr.calibration.speed_map.bands import band_frame, bands_for, rough_engine, timing_changes
from femqr.calibration.speed_map.body import best_level, maps_for
from femqr.calibration.speed_map.joint_fit import Guess, JointFit
from femqr.calibration.speed_map.maps import SmoothMaps
from femqr.calibration.trial import (
    UNCHANGED,
    Recording,
    Trial,
)
from femqr.diagnostics import Diagnostic, note, warning
from femqr.errors import InputError
from femqr.heuristics import EVIDENCE, FITTING, NUISANCES
from femqr.inverse.least_squares import Advance
from femqr.inverse.operator_engine import OperatorEngine
from femqr.signals.resampling import decimated

_FEWEST_BANDS = 2  # that the sensors must resolve
_LENGTHS = (0.4, 0.2, 0.1, 0.05)  # in half-widths, over which maps may be smooth


@dataclass(frozen=True, eq=False)
class FoundMap:
    """The `setup` with a map that is smooth over a scaled `length`; or without, and the reason."""

    setup: Setup
    length: float = 0.0
    objection: Diagnostic | None = None


def fit_speed_map(
    recording: Recording, stated: Setup, phased: Callable[[Setup], Setup] | None, advance: Advance
) -> FoundMap:
    """Collective. On each band, a rougher map is kept only if it predicts better.

    If the phase is calibrated too, `phased` does that for a set-up.
    """
    model, frame = stated.model, band_frame(recording, stated)
    if not issubclass(recording.kind, OperatorEngine):
        raise InputError('calibrate = ["speed_map"] needs a domain in 2D or 3D')
    if len(frame.sensors) < NUISANCES.fewest_channels:
        return _rejected(stated, "there are too few sensors to hold any out")
    if model.wall.is_open and not has_opposite_views(frame.points):
        return _rejected(stated, "from 180 degrees or less, any map fits with some distorted image")

    bands = model.comm.bcast(bands_for(frame, model.wall.is_open))
    setup = unmapped = phased(stated) if phased else stated
    maps = maps_for(recording, setup, bands[-1])
    guess, rung, peak = Guess.blank(maps), 0, 1.0
    if phased and model.wall.is_open:
        level, setup = best_level(recording, stated, phased, maps, bands[-1])
        guess = replace(guess, coefficients=maps.level(level))
    for number, band in enumerate(bands):
        advance(number / len(bands))
        traces = decimated(band_frame(recording, setup), band)
        old, peak, traces = peak, float(abs(traces.values).max()) or 1.0, traces.frame(0)
        changes, applied = timing_changes(setup, traces, recording.method)
        engine = rough_engine(recording.kind, setup, traces, recording.method, band)
        fit = JointFit(engine, maps, replace(guess, image=guess.image * (old / peak)), changes)
        guess = fit.improved(fit.first, _LENGTHS[rung])
        if rung + 1 < len(_LENGTHS):
            rougher = fit.improved(guess, _LENGTHS[rung + 1])
            if rougher.cost < EVIDENCE.kept * guess.cost:
                guess, rung = rougher, rung + 1
        setup = replace(applied(guess.amounts), speed_map=maps.factor(guess.coefficients))
        if number == 0 and model.wall.is_open:  # a wrong speed had shrunk or swollen the outline
            maps = maps_for(recording, setup, bands[-1])
            setup = replace(setup, speed_map=maps.factor(guess.coefficients))
        if abs(maps.values(guess.coefficients)).max() > EVIDENCE.wildest_map:
            return _rejected(stated, "the best one is wild, and stands in for some other error")
        if model.comm.bcast(guess.cost > EVIDENCE.overfitted * guess.seen_cost):
            if number < _FEWEST_BANDS:
                return _rejected(stated, "the sensors are too few to predict each other")
            break

    if guess.cost > FITTING.unpredicted**2 * fit.cost_of_nothing:
        return _rejected(stated, "under no map does the image predict held-out channels")
    if not _beats_none(recording, fit, guess, setup, unmapped if phased else None, band):
        text = (
            "No map of the speed predicts held-out channels better than the stated speed, which "
            "was kept. It is right, or the source has too little detail to tell."
        )
        return FoundMap(stated, objection=note("calibration-rejected", text))
    return FoundMap(setup, _LENGTHS[rung])


def rough_map(trial: Trial, before_solve: Callable[[], None]) -> Setup:
    """Collective: a trial's set-up with the map that its one band calls for, in its units."""
    setup, method, medium = trial.setup, trial.engine.method, trial.setup.model.medium
    traces, maps = trial.engine.traces.frame(0), SmoothMaps(setup.model)
    engine = rough_engine(trial.kind, setup, traces, method, trial.cutoff)
    fit = JointFit(engine, maps, Guess.blank(maps), traces.values[:0], before_solve)
    factor = maps.factor(fit.improved(fit.first, _LENGTHS[2]).coefficients)
    medium = replace(medium, sound_speed=setup.mapped(medium.sound_speed, factor))
    return replace(setup, stated=setup.model.with_medium(medium))


def _beats_none(
    recording: Recording,
    fit: JointFit,
    guess: Guess,
    mapped: Setup,
    phased: Setup | None,
    band: float,
) -> bool:
    """Collective. Without the map, a phase that is calibrated too is another one."""
    if phased is None:
        without = fit.improved(replace(guess, coefficients=0 * guess.coefficients), None)
        return guess.cost < EVIDENCE.kept * without.cost
    trials = (recording.trial(setup, coarse=False, band=band) for setup in (mapped, phased))
    better, worse = (Search(trial, []).unseen_misfit(UNCHANGED) for trial in trials)
    return better**2 < EVIDENCE.kept * worse**2


def _rejected(stated: Setup, why: str) -> FoundMap:
    text = f"No map of the speed was found, and the stated speed was kept: {why}."
    return FoundMap(stated, objection=warning("calibration-rejected", text))
