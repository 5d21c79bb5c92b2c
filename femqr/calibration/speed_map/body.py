"""The first guess in open water: a body of even speed."""

from collections.abc import Callable
from dataclasses import replace

from femqr.calibration.search import Search
from femqr.calibration.setup import Setup
from femqr.calibration.speed_map.bands import band_frame, rough_engine
from femqr.calibration.speed_map.maps import SmoothMaps
from femqr.calibration.trial import (
    UNCHANGED,
    Recording,
)
from femqr.heuristics import EVIDENCE
from femqr.inverse.frame_fit import Recipe, fit_frame
from femqr.inverse.least_squares import Stopping
from femqr.signals.resampling import decimated

_OUTLINE_BAND, _OUTLINE_STEPS = 80.0, 4
_LEVEL_BAND, _LEVEL_STEP = 120.0, 0.025  # at which, and in which steps, a body's speed is scanned


def maps_for(recording: Recording, setup: Setup, band: float) -> SmoothMaps:
    """Collective: in open water, they know the outline of the body in a quick image."""
    if not setup.model.wall.is_open:
        return SmoothMaps(setup.model)
    band = min(band, _OUTLINE_BAND)
    traces = decimated(band_frame(recording, setup), band).frame(0)
    engine = rough_engine(recording.kind, setup, traces, recording.method, band, varies=False)
    problem = replace(engine.problem(Recipe(engine.spectrum)), stopping=Stopping(_OUTLINE_STEPS))
    image = setup.model.comm.bcast(fit_frame(problem, traces, most=2).pixels.image)
    return SmoothMaps(setup.model, (problem.operator.pixels, image))


def best_level(
    recording: Recording,
    stated: Setup,
    phased: Callable[[Setup], Setup],
    maps: SmoothMaps,
    band: float,
) -> tuple[float, Setup]:
    """Collective: of a body of even speed, with its own phase.

    A delay makes up for nearly all of that speed. So the valley is too flat and long for small
    steps to follow.
    """

    def tried(level: float) -> tuple[float, float, Setup]:
        setup = phased(replace(stated, speed_map=maps.factor(maps.level(level))))
        trial = recording.trial(setup, coarse=False, band=min(band, _LEVEL_BAND))
        return Search(trial, []).misfit(UNCHANGED), level, setup

    found = [tried(0.0), tried(_LEVEL_STEP)]
    way = 1 if found[1][0] < found[0][0] else -1
    found = found[::way]
    while found[-1][0] < found[-2][0] and abs(found[-1][1]) < EVIDENCE.wildest_map / 2:
        found.append(tried(found[-1][1] + way * _LEVEL_STEP))
    return min(found, key=lambda each: each[0])[1:]
