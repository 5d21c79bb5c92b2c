"""A map of the sound speed, from low bands to high, as far as held-out channels confirm it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from femqr.calibration.joint_fit import Guess, JointFit
from femqr.calibration.phase import has_opposite_views
from femqr.calibration.setup import Setup
from femqr.calibration.smooth_map import SmoothMaps
from femqr.calibration.trial import (
    LONGEST_RECORD,
    LOWEST_BAND,
    Recording,
    Trial,
    arrival,
    data_band,
)
from femqr.diagnostics import Diagnostic, note, warning
from femqr.errors import InputError
from femqr.heuristics import EVIDENCE, FITTING, NUISANCES
from femqr.inverse.least_squares import Advance
from femqr.inverse.operator_engine import OperatorEngine
from femqr.problem.settings import Method
from femqr.signals.band import BandOptions
from femqr.signals.resampling import decimated
from femqr.signals.traces import Traces

_FIRST_RADIANS = 35.0  # that the first band's top turns on the typical way through the domain
_LAST_SHARE, _WIDEST_BAND = 0.6, 200.0  # of the data's band; and at most
_WIDENING = 1.6  # of each band over the last, at most
_LENGTHS = (0.4, 0.2, 0.1, 0.05)  # in half-widths, over which maps may be smooth
_PACE, _DELAY, _TURN = (
    0.01,
    0.02,
    0.5,
)  # the deviations of the water's speed, the time and the phase


@dataclass(frozen=True, eq=False)
class FoundMap:
    """The `setup` with a map that is smooth over a scaled `length`; or without, and the reason."""

    setup: Setup
    length: float = 0.0
    objection: Diagnostic | None = None


def fit_speed_map(recording: Recording, stated: Setup, advance: Advance) -> FoundMap:
    """Collective. On each band, a rougher map is kept only if it predicts better."""
    model, setup, frame = stated.model, stated, _frame(recording, stated)
    if not issubclass(recording.kind, OperatorEngine):
        raise InputError('calibrate = ["speed_map"] needs a domain in 2D or 3D')
    if len(frame.sensors) < NUISANCES.fewest_channels:
        return _rejected(stated, "there are too few sensors to hold any out")
    if model.wall.is_open and not has_opposite_views(frame.points):
        return _rejected(stated, "from 180 degrees or less, any map fits with some distorted image")

    maps, rung, peak = SmoothMaps(model), 0, 1.0
    guess, bands = Guess.blank(maps), model.comm.bcast(_bands(frame, model.wall.is_open))
    for number, band in enumerate(bands):
        advance(number / len(bands))
        traces = decimated(_frame(recording, setup), band)
        old, peak, traces = peak, float(abs(traces.values).max()) or 1.0, traces.frame(0)
        changes, applied = _timing(setup, traces, recording.method)
        engine = _engine(recording.kind, setup, traces, recording.method, band)
        fit = JointFit(engine, maps, replace(guess, image=guess.image * (old / peak)), changes)
        guess = fit.improved(fit.first, _LENGTHS[rung])
        if rung + 1 < len(_LENGTHS):
            rougher = fit.improved(guess, _LENGTHS[rung + 1])
            if rougher.cost < EVIDENCE.kept * guess.cost:
                guess, rung = rougher, rung + 1
        setup = replace(applied(guess.amounts), speed_map=maps.factor(guess.coefficients))
        if __import__("os").environ.get("DBG") and not model.comm.rank:
            print(
                "band",
                band,
                engine.layout.cutoff,
                guess.cost / fit.cost_of_nothing,
                guess.amounts,
                setup.speed,
                setup.delay,
                np.ptp(maps.values(guess.coefficients)),
                __import__("time").process_time(),
                flush=True,
            )
        if abs(maps.values(guess.coefficients)).max() > EVIDENCE.wildest_map:
            return _rejected(stated, "the best one is wild, and stands in for some other error")

    if guess.cost > FITTING.unpredicted**2 * fit.cost_of_nothing:
        return _rejected(stated, "under no map does the image predict held-out channels")
    without = fit.improved(replace(guess, coefficients=0 * guess.coefficients), None)
    if guess.cost > EVIDENCE.kept * without.cost:
        text = (
            "No map of the speed predicts held-out channels better than the stated speed, which "
            "was kept. It is right, or the source has too little detail to tell."
        )
        return FoundMap(stated, objection=note("calibration-rejected", text))
    return FoundMap(setup, _LENGTHS[rung])


def rough_map(trial: Trial, before_solve: Callable[[], None]) -> Setup:
    """Collective: a trial's set-up with the map that its one band calls for."""
    setup, maps = trial.setup, SmoothMaps(trial.setup.model)
    traces, method = trial.engine.traces.frame(0), trial.engine.method
    engine = _engine(trial.kind, setup, traces, method, trial.cutoff)
    fit = JointFit(engine, maps, Guess.blank(maps), traces.values[:0], before_solve)
    return replace(setup, speed_map=maps.factor(fit.improved(fit.first, _LENGTHS[2]).coefficients))


def _rejected(stated: Setup, why: str) -> FoundMap:
    text = f"No map of the speed was found, and the stated speed was kept: {why}."
    return FoundMap(stated, objection=warning("calibration-rejected", text))


def _engine(
    kind: type, setup: Setup, traces: Traces, method: Method, band: float
) -> OperatorEngine:
    options = BandOptions(band, is_rough=True, varies_speed=True)
    engine = kind(setup.model, traces, Method(max_memory_gb=method.max_memory_gb), options)
    assert isinstance(engine, OperatorEngine)
    return engine


def _bands(frame: Traces, is_open: bool) -> list[float]:
    """The first is so low that a wrong speed cannot pass for a right one a period later."""
    way = 1.2 if is_open else arrival(frame)[0]
    last = max(min(_LAST_SHARE * data_band(frame), _WIDEST_BAND), LOWEST_BAND)
    first = float(np.clip(_FIRST_RADIANS / way, LOWEST_BAND, last))
    count = 1 + max(math.ceil(math.log(last / first, _WIDENING)), 2)
    return np.geomspace(first, last, count).tolist()


def _frame(recording: Recording, setup: Setup) -> Traces:
    frame = setup.traces(recording.data).strongest()
    return frame.until(float(np.linalg.norm(frame.points, axis=1).mean()) + LONGEST_RECORD)


def _timing(
    setup: Setup, frame: Traces, method: Method
) -> tuple[np.ndarray, Callable[[np.ndarray], Setup]]:
    """What else is found with the map: how each changes the traces, and the set-up after that.

    These are the speed of open water, the time origin and the phase, if they are calibrated: so far
    they have made up for the map.
    """
    from scipy import fft

    model, values, times = setup.model, frame.values[0], frame.times
    has_phase = setup.phase is not None
    is_timed = has_phase or "start_time" in method.calibrate
    is_paced = "sound_speed" in method.calibrate and model.wall.is_open and not model.has_solids
    is_free, pivot = np.array([is_paced, is_timed, has_phase]), arrival(frame)[0] * is_timed
    turned = fft.irfft(-1j * fft.rfft(values, 2 * len(times)))[:, : len(times)]
    slope = np.gradient(values, times, axis=1)
    changes = np.array([_PACE * (pivot - times) * slope, -_DELAY * slope, _TURN * turned])

    def applied(amounts: np.ndarray) -> Setup:
        pace, delay, turn = np.bincount(np.flatnonzero(is_free), amounts, 3) * [
            _PACE,
            _DELAY,
            _TURN,
        ]
        return replace(
            setup,
            speed=setup.speed * math.exp(pace),
            delay=setup.delay + float(delay - pace * pivot) * model.scaling.time,
            phase=setup.phase and (setup.phase[0], setup.phase[1] + turn),
        )

    return changes[is_free], applied
