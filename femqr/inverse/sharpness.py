"""Which frames of a film will have the finest images, as their traces tell before any solve."""

import math
from collections.abc import Callable

import numpy as np

from femqr.inverse.engine import Engine
from femqr.inverse.operator_engine import OperatorEngine
from femqr.runtime.parallel import by_rows, shared_errors
from femqr.signals.band import Spectrum
from femqr.signals.traces import Traces

_MOST_SENSORS = 48  # which are enough to rank frames
_FAINTEST_GAIN = 0.1  # of a response's peak; a fit restores little of what is passed more weakly


def sharpest_frames(engine: Engine, count: int, read: Callable[[int], Traces]) -> set[int]:
    """Collective: the frame with the widest band, and that with most of its power high in it.

    A grid that suits their images suits all. There is none if the engine's grid is always the same.
    """
    if not isinstance(engine, OperatorEngine):
        return set()

    def measures(some: slice) -> np.ndarray:
        with shared_errors(engine.model.comm):
            found = [_band_and_bend(engine, read(frame)) for frame in range(count)[some]]
        return np.reshape(found, (-1, 2))

    bands, bends = by_rows(engine.model.comm, count, measures).T
    return {int(np.lexsort((bends, bands))[-1]), int(bends.argmax())}


def _band_and_bend(engine: OperatorEngine, frame: Traces) -> tuple[float, float]:
    """The band's end, and the signal's mean fourth power of the frequency, as in `fine_axes`."""
    count = len(frame.sensors)
    some = np.arange(0, count, math.ceil(count / _MOST_SENSORS))
    spectrum = Spectrum.of(frame.of_sensors(some), engine.window)
    band, gains = engine.band(spectrum), abs(frame.response.at(spectrum.frequencies))
    signal = np.maximum(spectrum.power - spectrum.noise, 0) * (spectrum.frequencies <= band)
    signal /= np.maximum(gains, _FAINTEST_GAIN * gains.max()) ** 2
    return band, float(signal @ spectrum.frequencies**4 / (signal.sum() or 1))
