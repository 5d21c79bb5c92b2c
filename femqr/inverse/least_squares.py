"""The linear image: least squares, weighted and regularised by the noise.

It minimises  J(x) = noise.cost(A x - y) + sum cosines(x)^2 / source  by conjugate gradients.
The preconditioner is the inverse of J's diagonal in the image's cosines, so the first iterate is
a back-projection under a Wiener filter. Where the sensors see some places far better than
others, as in a cavity, it also divides by that illumination.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from femqr.heuristics import FITTING
from femqr.inverse.convergence import Convergence
from femqr.inverse.operator import Operator
from femqr.inverse.statistics import Statistics
from femqr.noise.model import Noise
from femqr.signals.linear import dot

_NEARLY = 10  # times the `stagnation` ends a costly fit too, if the last step moved the image less
_BESIDE_DEVIATION = 0.4  # than this share of the error that the noise leaves in it
_FLOOR = 1e-5  # the relative residual at which single precision ends

type Advance = Callable[[float], None]  # is told the share of the work that is done


@dataclass(frozen=True)
class Stopping:
    """Without a `tolerance`, a fit ends when two steps lower J by less than the share `stagnation`.

    That is a share of J, or of all that J has fallen if that is less.
    The rule needs no level that the misfit must reach, so it also holds for measured traces. A
    residual many times the noise raises that share, since the noise model must then change. If
    steps are `costly`, it also ends once they hardly move the image.
    """

    max_iterations: int
    tolerance: float | None = None
    stagnation: float = FITTING.stagnation
    costly: bool = False


@dataclass(frozen=True, eq=False)
class PixelFit:
    """An image on the operator's pixels.

    `predicted` are its waves at the sensors, which spare its traces another costly step.
    An image with jumps is `sharp` too: on finer pixels, of which `image` is the band-limited part.
    """

    image: np.ndarray
    predicted: np.ndarray
    convergence: Convergence
    sharp: np.ndarray | None = None


def least_squares(
    operator: Operator,
    noise: Noise,
    statistics: Statistics,
    data: np.ndarray,
    stopping: Stopping,
    advance: Advance = lambda _: None,
    is_enough: Callable[[np.ndarray], bool] | None = None,
    start: np.ndarray | None = None,
) -> PixelFit:
    """Collective. Each rank works on its own slab of the image, and on its own sensors.

    `is_enough` sees the whole residual after each step, and may end the fit there. A `start` is an
    image on coarser pixels.
    """
    slabs, tolerance, stagnation = operator.slabs, stopping.tolerance, stopping.stagnation
    agreed, sensors = operator.agreed, operator.sensors
    noise, residual = noise.local(sensors), data[sensors.local].copy()
    # The unknowns are the cosines over their deviations, so that the penalty is their plain norm.
    deviation = np.sqrt(statistics.source)
    root = (1 + statistics.source * statistics.information) ** -0.5
    unknowns, direction = np.zeros_like(deviation), np.zeros_like(deviation)
    costs, predicted = [noise.cost(residual)], None
    if start is not None:
        np.divide(slabs.cosines_of(start), deviation, out=unknowns, where=deviation > 0)
        predicted = operator.local_waves(slabs.from_cosines(deviation * unknowns))
        residual -= operator.local_coefficients(predicted)
    posterior = math.sqrt(statistics.variance_left)
    weighed, first, last = noise.weigh(residual), 0.0, 0.0
    for iteration in range(stopping.max_iterations):
        gradient = deviation * slabs.to_cosines(operator.local.adjoint(weighed)) - unknowns
        descent = root * gradient
        if statistics.illumination is not None:
            descent = slabs.to_cosines(slabs.from_cosines(descent) / statistics.illumination)
        descent *= root
        size = slabs.dot(gradient, descent)
        first = first or size
        relative = math.sqrt(size / first) if first else 0.0
        if agreed(relative <= (tolerance or _FLOOR)):
            ending = Convergence(iteration, relative, True, "CONVERGED_RTOL")
            break
        direction = descent + (size / last if last else 0) * direction
        move = deviation * direction
        more = operator.local_waves(slabs.from_cosines(move))
        change = operator.local_coefficients(more)
        step = size / (noise.cost(change) + slabs.dot(direction, direction))
        unknowns += step * direction
        residual -= step * change
        predicted = step * more if predicted is None else predicted + step * more
        weighed, last = noise.weigh(residual), size
        misfit = sensors.comm.allreduce(dot(residual, weighed))
        costs.append(misfit + slabs.dot(unknowns, unknowns))
        scale = max(min(costs[-1], costs[0] - costs[-1]), 1e-30)
        gained = max(costs[-3:][0] - costs[-1], 1e-30) / scale
        advance(math.log(relative, tolerance) if tolerance else min(stagnation / gained, 1) ** 0.25)
        moved = step * math.sqrt(slabs.dot(move, move))
        is_still = stopping.costly and moved < _BESIDE_DEVIATION * posterior
        is_settled = is_still and gained < _NEARLY * stagnation
        if is_enough and agreed(is_enough(sensors(residual))):
            ending = Convergence(iteration + 1, relative, True, "CONVERGED_VALIDATION")
            break
        each = misfit / data.size
        hopeless = min(stagnation * each, FITTING.rough_stagnation) * (each > FITTING.usual_cost)
        if tolerance is None and agreed(gained < max(stagnation, hopeless) or is_settled):
            ending = Convergence(iteration + 1, relative, True, "CONVERGED_MISFIT")
            break
    else:
        ending = Convergence(stopping.max_iterations, relative, False, "DIVERGED_MAX_IT")
    image = slabs.gather(slabs.from_cosines(deviation * unknowns))
    return PixelFit(image, operator.waves(image) if predicted is None else predicted, ending)
