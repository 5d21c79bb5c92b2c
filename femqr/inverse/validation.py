"""Judging a fit by channels that it has not seen."""

from itertools import count

import numpy as np

from femqr.geometry.sensor_layout import along_array
from femqr.heuristics import FITTING, NUISANCES
from femqr.inverse.frame_fit import FrameFit
from femqr.inverse.least_squares import Stopping, least_squares
from femqr.signals.cosines import averaging

_HELD_OUT = 5  # one channel in so many
_PATIENCE = 2  # iterations that are worse, before the search ends


def held_out(points: np.ndarray) -> np.ndarray:
    """Which sensors to keep from a fit: a few, from all over the array."""
    return along_array(points) % _HELD_OUT == _HELD_OUT // 2


def validated(found: FrameFit) -> FrameFit:
    """Collective: the fit without the iterations that predict worse.

    It is repeated on most channels, and judged on the rest. The first iteration is a filtered
    back-projection, so the result predicts at least as well as that.
    """
    if (
        len(found.frame.sensors) < NUISANCES.fewest_channels
        or found.pixels.convergence.iterations < 2
    ):
        return found
    operator, noise, made = found.problem.operator, found.noise, found.pixels.convergence.iterations
    data, statistics = operator.transform(found.frame.values[0]), found.statistics
    unseen, mean = held_out(found.frame.points), averaging(len(noise.spectrum))
    judge, costs = noise.of_channels(unseen), []
    useless = FITTING.unpredicted**2 * operator.agreed(judge.cost(data))

    def has_turned(residual: np.ndarray) -> bool:
        # Frequencies that fall between the sensors cannot be predicted, and must not count.
        left, predicted = judge.independent_part(residual), data - residual
        overlap, power = (mean @ (judge.weights @ (v * predicted)) for v in (left, predicted))
        gains = np.clip(1 + overlap / np.maximum(power, 1e-30), 0, 1)
        costs.append(operator.agreed(judge.cost(data - gains * predicted)))
        is_worse = min(costs[-_PATIENCE:]) > min(FITTING.as_good * min(costs), useless)
        return bool(len(costs) > _PATIENCE and is_worse)

    seen, every = noise.of_channels(~unseen), Stopping(made, stagnation=0)
    least_squares(operator, seen, statistics, data, every, is_enough=has_turned)
    if not costs or min(costs) > useless:
        return found
    best = np.flatnonzero(np.array(costs) <= FITTING.as_good * min(costs))[-1]
    if best + 1 == len(costs):
        return found
    steps = count()
    return found.with_image(
        least_squares(
            operator, noise, statistics, data, every, is_enough=lambda _: next(steps) == best
        )
    )
