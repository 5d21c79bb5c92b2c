"""Sound from outside an open domain: where it comes from, so that the image can take it in."""

import math
from collections.abc import Callable

import numpy as np

from femqr.heuristics import NUISANCES
from femqr.inverse.frame_fit import FrameFit
from femqr.inverse.least_squares import Stopping, least_squares
from femqr.inverse.validation import held_out

_AROUND, _FAR_AROUND = 1.2, 1.7  # times the box of the sensors and the domain, which is searched
_ELSEWHEN = 0.25  # of the misfit, that must lie outside the fitted times
_LEAST_MARGIN = 1.0  # in half-widths, by which the search exceeds the domain
_LOWEST_BAND = 6.0
_MOST_WAVES = {2: 60, 3: 12}  # wavelengths across the search
_ITERATIONS = 6

# Fits the residual in a box, up to a frequency.
type Search = Callable[[np.ndarray, float], FrameFit]


def outside_sources(found: FrameFit, search: Search) -> tuple[np.ndarray, np.ndarray] | None:
    """Collective: the corners of a box round the image and bright spots beside it; the brightest.

    A coarse image of all the surroundings is fitted to the residual of most channels. With only
    its spots, it must predict much of the other channels' residual.
    """
    if len(found.frame.sensors) < NUISANCES.fewest_channels:
        return None
    near = _within(found, search, _AROUND)
    if near is None and comes_elsewhen(found):
        return _within(found, search, _FAR_AROUND)
    return near


def comes_elsewhen(found: FrameFit) -> bool:
    """Collective: whether much of the misfit comes when the domain sends no waves.

    No model's error does that.
    """
    return found.problem.operator.agreed(found.fit.elsewhen > _ELSEWHEN * found.fit.misfit)


def _within(found: FrameFit, search: Search, reach: float) -> tuple[np.ndarray, np.ndarray] | None:
    frame, bounds = found.frame, found.problem.operator.pixels.bounds
    sensors, dimension = frame.points.shape
    every = np.r_[frame.points, bounds]
    centre, half = (every.max(axis=0) + every.min(axis=0)) / 2, reach * np.ptp(every, axis=0) / 2
    lower = np.minimum(centre - half, bounds[0] - _LEAST_MARGIN)
    upper = np.maximum(centre + half, bounds[1] + _LEAST_MARGIN)
    width = float((upper - lower).max())
    # Higher frequencies from so far out would fall between the sensors.
    cutoff = min(sensors ** (1 / (dimension - 1)), 2 * math.pi * _MOST_WAVES[dimension]) / width
    wide = search(np.array([lower, upper]), min(max(cutoff, _LOWEST_BAND), found.problem.cutoff))

    operator, unseen = wide.problem.operator, held_out(frame.points)
    seen, data = wide.noise.of_channels(~unseen), operator.transform(wide.frame.values[0])
    image = least_squares(operator, seen, wide.statistics, data, Stopping(_ITERATIONS)).image
    inside = found.problem.operator.covers(operator.pixels.axes)
    spots = operator.agreed(_spots(image, inside))
    if not 0 < spots.sum() < NUISANCES.most_spots * (~inside).sum():
        return None
    predicted = operator.traces(operator.waves(image * (inside | spots)))
    if not explains_more(found, wide, predicted, wide.problem.cutoff, unseen):
        return None
    places = np.array(
        [x[at] for x, at in zip(operator.pixels.axes, np.nonzero(spots), strict=True)]
    )
    box = np.array([np.minimum(places.min(1), bounds[0]), np.maximum(places.max(1), bounds[1])])
    return operator.agreed((box, places[:, abs(image[spots]).argmax()]))


def explains_more(
    found: FrameFit,
    other: FrameFit,
    predicted: np.ndarray,
    cutoff: float = math.inf,
    channels: np.ndarray | bool = True,
) -> bool:
    """Collective: whether traces `predicted` for `other` leave far less than `found` does.

    Frequencies up to `cutoff` count, and each may have drift and pick-up taken out.
    """
    transform, costs = found.problem.operator.transform, []
    for fit, traces in ((found, found.fitted), (other, predicted)):
        power = (found.noise.weights * channels) @ transform(fit.cleaned.values[0] - traces) ** 2
        costs.append(power @ (transform.frequencies <= cutoff))
    return found.problem.operator.agreed(bool(costs[1] < NUISANCES.outside_helps * costs[0]))


def _spots(image: np.ndarray, inside: np.ndarray) -> np.ndarray:
    from scipy.ndimage import binary_dilation, gaussian_filter

    size = np.sqrt(gaussian_filter(image**2 * ~inside, 1)) * ~inside
    return binary_dilation(size > NUISANCES.bright_spot * size.max(), iterations=2) & ~inside
