"""The bands on which a map is sought, and what each needs."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from femqr.calibration.setup import Setup
from femqr.calibration.trial import (
    LONGEST_RECORD,
    LOWEST_BAND,
    Recording,
    arrival,
    data_band,
)
from femqr.inverse.operator_engine import OperatorEngine
from femqr.problem.settings import Method
from femqr.signals.band import BandOptions
from femqr.signals.traces import Traces

_FIRST_RADIANS = 35.0  # that the first band's top turns on the typical way through the domain
_LAST_SHARE, _WIDEST_BAND = 0.6, 200.0  # of the data's band; and at most
_WIDENING = 1.6  # of each band over the last, at most
_PACE, _DELAY, _TURN = 0.01, 0.02, 0.5  # deviations of the water's speed, the time and the phase


def bands_for(frame: Traces, is_open: bool) -> list[float]:
    """The first is so low that a wrong speed cannot pass for a right one a period later."""
    way = 1.2 if is_open else arrival(frame)[0]
    last = max(min(_LAST_SHARE * data_band(frame), _WIDEST_BAND), LOWEST_BAND)
    first = float(np.clip(_FIRST_RADIANS / way, LOWEST_BAND, last))
    count = 1 + max(math.ceil(math.log(last / first, _WIDENING)), 2)
    return np.geomspace(first, last, count).tolist()


def band_frame(recording: Recording, setup: Setup) -> Traces:
    """The strongest one, as far as it is used."""
    frame = setup.traces(recording.data).strongest()
    return frame.until(float(np.linalg.norm(frame.points, axis=1).mean()) + LONGEST_RECORD)


def rough_engine(
    kind: type, setup: Setup, traces: Traces, method: Method, band: float, varies: bool = True
) -> OperatorEngine:
    """Collective: one that `varies` its speed, unless that is not needed."""
    options = BandOptions(band, is_rough=True, varies_speed=varies)
    engine = kind(setup.model, traces, Method(max_memory_gb=method.max_memory_gb), options)
    assert isinstance(engine, OperatorEngine)
    return engine


def timing_changes(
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
        every = np.bincount(np.flatnonzero(is_free), amounts, 3)
        pace, delay, turn = every * [_PACE, _DELAY, _TURN]
        return replace(
            setup,
            speed=setup.speed * math.exp(pace),
            delay=setup.delay + float(delay - pace * pivot) * model.scaling.time,
            phase=setup.phase and (setup.phase[0], setup.phase[1] + turn),
        )

    return changes[is_free], applied
