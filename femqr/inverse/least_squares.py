"""The linear image: least squares, weighted and regularised by the noise.

It minimises  J(x) = sum |A x - y|^2 / noise + sum cosines(x)^2 / source  by conjugate gradients.
The preconditioner is the inverse of J's diagonal in the image's cosines, so the first iterate is
a back-projection under a Wiener filter. Where the sensors hear some places far better than
others, as in a cavity, it also divides by that emphasis.
"""

import math
from dataclasses import dataclass

import numpy as np

from femqr.inverse.convergence import Convergence
from femqr.inverse.engine import Advance
from femqr.inverse.operator import Operator
from femqr.inverse.statistics import Statistics
from femqr.problem.settings import Method

STALL = 0.003  # by default, two steps in a row that lower J by less than this share are the last
_NEARLY = 10  # times that share ends it too, if the last step moved the image by less than
_BESIDE_DOUBT = 0.4  # this share of the error that the noise leaves in it
_FLOOR = 1e-5  # the relative residual at which single precision ends


@dataclass(frozen=True, eq=False)
class PixelFit:
    """An image on the operator's pixels, and the `misfit` |y - A x|^2 at each frequency.

    `heard` is what the operator's sensors hear of it, which spares its traces another costly step.
    An image with jumps is `sharp` too: on finer pixels, of which `image` is the band-limited part.
    """

    image: np.ndarray
    heard: np.ndarray
    misfit: np.ndarray
    convergence: Convergence
    sharp: np.ndarray | None = None


def least_squares(
    operator: Operator,
    statistics: Statistics,
    data: np.ndarray,
    method: Method,
    stall: float,
    is_costly: bool,
    advance: Advance,
) -> PixelFit:
    """Collective. Without a tolerance, it stops when two steps gain under `stall` of what is left.

    That rule needs no level that the misfit must reach, so it also holds for measured traces,
    which no model fits to their noise. If steps are costly, it also stops once they hardly move
    the image.
    """
    pixels, weights = operator.pixels, 1 / statistics.noise
    tolerance, max_iterations = method.tolerance, method.max_iterations
    # The unknowns are the cosines over their deviations, so that the penalty is their plain norm.
    deviation = np.sqrt(statistics.source)
    root = (1 + statistics.source * statistics.information) ** -0.5
    unknowns, direction, residual = np.zeros_like(deviation), np.zeros_like(deviation), data.copy()
    costs = [float(operator.power(residual) @ weights)]
    doubt = math.sqrt(dot(deviation * root, deviation * root))  # what noise leaves of the image
    heard, first, last = np.zeros((len(data), len(operator.matrix)), np.float32), 0.0, 0.0
    for iteration in range(max_iterations):
        slope = deviation * pixels.to_cosines(operator.adjoint(weights * residual)) - unknowns
        descent = root * slope
        if statistics.emphasis is not None:
            descent = pixels.to_cosines(pixels.from_cosines(descent) / statistics.emphasis)
        descent *= root
        size = dot(slope, descent)
        first = first or size
        relative = math.sqrt(size / first) if first else 0.0
        if relative <= (tolerance or _FLOOR):
            ending = Convergence(iteration, relative, True, "CONVERGED_RTOL")
            break
        direction = descent + (size / last if last else 0) * direction
        move = deviation * direction
        more = operator.hear(pixels.from_cosines(move))
        change = more @ operator.matrix
        step = size / (float(operator.power(change) @ weights) + dot(direction, direction))
        unknowns += step * direction
        residual -= step * change
        heard += step * more
        last = size
        costs.append(costs[-1] - step * size)
        gained = (costs[-3:][0] - costs[-1]) / max(costs[-1], 1e-30)
        advance(math.log(relative, tolerance) if tolerance else min(stall / gained, 1) ** 0.25)
        moved = step * math.sqrt(dot(move, move))
        is_settled = is_costly and gained < _NEARLY * stall and moved < _BESIDE_DOUBT * doubt
        if tolerance is None and (gained < stall or is_settled):
            ending = Convergence(iteration + 1, relative, True, "CONVERGED_MISFIT")
            break
    else:
        ending = Convergence(max_iterations, relative, False, "DIVERGED_MAX_IT")
    image = pixels.from_cosines(deviation * unknowns)
    return PixelFit(image, heard, operator.power(residual), ending)


def dot(first: np.ndarray, second: np.ndarray) -> float:
    """An inner product of single-precision arrays, summed in double precision."""
    return float(np.sum(first * second, dtype=float))
