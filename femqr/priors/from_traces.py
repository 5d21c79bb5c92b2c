"""Total variation and non-negativity, fitted to the traces. docs/priors.md has the reasons.

It minimises  noise.cost(A x - y) / 2 + weight sum |grad x| + penalty(x)  by FISTA with
restarts, from the linear image. The penalty is quadratic in the image's cosines.

Where products are costly, a step's length follows the curvature that the last ones met, which is
mostly far below the Hessian's norm, and the fit ends once the noise outweighs its changes.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from femqr.inverse.convergence import Convergence
from femqr.inverse.least_squares import Advance, PixelFit
from femqr.inverse.pixels import Pixels, interpolated
from femqr.inverse.prior import LinearFit, Prior
from femqr.priors.primal_dual import PrimalDual, steps_for
from femqr.problem.settings import Method
from femqr.signals.linear import dot

# The weight's range, in deviations of the back-projected noise: if smooth, and with jumps.
_WEIGHTS = ((0.5, 4.0), (2.0, 4.0))
_DISCREPANCY = 1.1  # the misfit to allow above the linear fit's, for each degree of its freedom
_FIRST_REVIEW, _REVIEW_EVERY, _LAST_REVIEW = 20, 10, 80  # iterations at which the weight is chosen
_BEYOND_BAND = 0.5  # the penalty on wave numbers past the band, beside the best-known ones' misfit
_FINER = {2: 2.0, 3: 1.5}  # times as many pixels along an axis, for a source with jumps
_UNFILTERED = (0.65, 0.85)  # of the band: above, a filter may have rounded the jumps, so fade out
_SETTLED = 1e-3  # the image is done when it changes by less than this share between reviews
_SAME_WEIGHT = 0.1  # and its weight by less than this
_INNER_ROUNDS, _FEWEST_STEPS = 3, 10  # of the denoising in each iteration, and of each round
_CARE = 40  # momentum amplifies the denoising's error, so it is as thorough as for a larger weight
_MOST_SHRUNK = 0.4  # by the penalty in one step; more would make the step unstable
_EASING, _MARGIN = (
    0.8,
    3.0,
)  # a step allows for that much of the last's curvature, and of what it met
_BESIDE_DEVIATION = 2.0  # times the error that noise leaves: a smaller change ends a costly fit
_POWER_STEPS, _SAFETY = 8, 1.15  # for the Hessian's norm, which so few steps underestimate


class ProximalPrior(Prior):
    """Non-negativity if the method asks for it, and total variation if it `has_tv`."""

    has_tv = False

    def fit_traces(self, linear: LinearFit, advance: Advance) -> PixelFit:
        return _Fista(linear, self.method, self.has_tv).fit(linear.pixels, linear.data, advance)


class _Iterate(NamedTuple):
    """An `image`, the `residual` that it leaves, and its `waves` at the sensors."""

    image: np.ndarray
    residual: np.ndarray
    waves: np.ndarray

    def beyond(self, last: "_Iterate", share: float) -> "_Iterate":
        """Further on by a share of the way from the last. It needs no product, and has no waves."""
        image, residual = (x + share * (x - old) for x, old in zip(self[:2], last[:2], strict=True))
        return _Iterate(image, residual, np.zeros(0))


class _Fista:
    """A source with jumps is fitted on finer pixels than the operator's, to keep them sharp."""

    def __init__(self, linear: LinearFit, method: Method, has_tv: bool) -> None:
        operator, noise, statistics = linear.operator, linear.noise, linear.statistics
        self._operator, self._statistics, self._method = operator, statistics, method
        self._has_tv, self._is_sharp = has_tv, has_tv and statistics.has_jumps
        self._pixels = coarse = operator.pixels
        self._inside = operator.inside
        self._noise = noise
        if self._is_sharp:
            fade = np.interp(np.linspace(0, 1, len(noise.spectrum)), _UNFILTERED, (1, 1e-12))
            self._noise = replace(noise, spectrum=noise.spectrum / fade)
            self._pixels = Pixels(coarse.bounds, coarse.spacing.max() / _FINER[len(coarse.shape)])
            self._inside = interpolated(1.0 * operator.inside, coarse.bounds, self._pixels.axes) > 0
        self._steepest = self._hessian_norm()
        # Weights are in deviations of the back-projected noise; finer pixels have more differences.
        finer = (coarse.spacing / self._pixels.spacing).mean()
        self._weight_unit = has_tv * finer * math.sqrt(statistics.information.mean())
        self._penalties = np.minimum(self._penalty(), _MOST_SHRUNK * self._steepest)
        self._costly = linear.costly

    def fit(self, linear: PixelFit, data: np.ndarray, advance: Advance) -> PixelFit:
        """From the linear fit of the same data."""
        operator, method, height = self._operator, self._method, float(abs(linear.image).max())
        if operator.agreed(height == 0):
            return replace(linear, predicted=operator.waves(linear.image))
        left = self._noise.cost(data - operator.forward(linear.image))
        data, image = data / height, self._pixels.converted(linear.image / height)
        spacing, unit = (
            self._pixels.spacing / self._pixels.spacing.min(),
            self._weight_unit / height,
        )
        steps = max(steps_for(_CARE * unit / self._steepest, spacing), _FEWEST_STEPS)
        denoiser = PrimalDual(self._inside, spacing, image, steps, method.nonnegative)

        now = ahead = self._iterate(image, data)
        momentum, curvature, weight = 1.0, self._steepest, 1.0
        reviewed, change, changed = image, np.zeros_like(image), 1.0
        goal, ending = method.tolerance or _SETTLED, (False, "DIVERGED_MAX_IT")
        enough = self._negligible_change(linear.image)
        for iteration in range(1, method.max_iterations + 1):
            stepped = self._stepped(ahead, curvature)
            image = denoiser.denoise(weight * unit / curvature / 2, stepped, _INNER_ROUNDS)
            last, now = now, self._iterate(image, data)
            if self._costly:
                curvature = operator.agreed(self._next_curvature(curvature, ahead, now))
            if operator.agreed(dot(ahead.image - image, image - last.image) > 0):
                momentum = 1.0  # it pointed uphill
            following = (1 + math.sqrt(1 + 4 * momentum**2)) / 2
            ahead, momentum = now.beyond(last, (momentum - 1) / following), following
            if iteration % _REVIEW_EVERY:
                continue

            last_change, change = change, image - reviewed
            changed = math.sqrt(dot(change, change) / (dot(image, image) or 1))
            reviewed, last_weight = image, weight
            if self._has_tv and _FIRST_REVIEW <= iteration <= _LAST_REVIEW:
                excess = self._noise.cost(height * now.residual) - left
                weight = operator.agreed(self._reviewed(weight, excess))
            advance(max(iteration / method.max_iterations, min(goal / (changed or goal), 1) ** 0.5))
            # An image that turns back is moved only by the error of the denoising steps.
            turned_back = method.tolerance is None and dot(change, last_change) < 0
            is_settled = (changed < goal or turned_back) and abs(
                weight / last_weight - 1
            ) < _SAME_WEIGHT
            if operator.agreed(is_settled or changed < enough):
                ending = True, "CONVERGED_RTOL"
                break
        coarse, fitted = operator.pixels.converted(image), data - now.residual
        # Total variation lowers all contrast a little; the traces say by how much.
        height *= dot(self._noise.weigh(fitted), data) / (self._noise.cost(fitted) or 1)
        sharp = height * image if self._is_sharp else None
        convergence = Convergence(iteration, changed, *ending)
        return PixelFit(height * coarse, height * now.waves, convergence, sharp)

    def _iterate(self, image: np.ndarray, data: np.ndarray) -> _Iterate:
        waves = self._operator.waves(self._operator.pixels.converted(image))
        return _Iterate(image, data - self._operator.coefficients(waves), waves)

    def _stepped(self, start: _Iterate, curvature: float) -> np.ndarray:
        """A step down the gradient of the misfit and of the penalty."""
        gradient = self._operator.adjoint(self._noise.weigh(start.residual))
        if self._is_sharp:
            return (start.image + self._pixels.converted(gradient) / curvature) * self._inside
        pull = self._pixels.from_cosines(self._penalties * self._pixels.to_cosines(start.image))
        return start.image + (gradient - pull) / curvature

    def _next_curvature(self, last: float, first: _Iterate, second: _Iterate) -> float:
        """After a step between two iterates, from that of the misfit and the penalty along it."""
        step = self._operator.pixels.converted(second.image - first.image)
        rise = self._noise.cost(second.residual - first.residual)
        if not self._is_sharp:
            rise += dot(self._penalties, self._pixels.to_cosines(step) ** 2)
        met = rise / (dot(step, step) or 1)
        return min(max(_EASING * last, _MARGIN * met), self._steepest)

    def _negligible_change(self, linear: np.ndarray) -> float:
        """The share of the image that is not worth costly iterations; 0 if they are not."""
        if not self._costly or self._method.tolerance:
            return 0.0
        variance = self._statistics.variance_left * self._operator.inside.mean()
        return _BESIDE_DEVIATION * math.sqrt(variance / dot(linear, linear))

    def _hessian_norm(self) -> float:
        operator = self._operator
        image = np.random.default_rng(0).normal(size=operator.pixels.shape).astype(np.float32)
        for _ in range(_POWER_STEPS):
            image /= math.sqrt(dot(image, image)) or 1
            image = operator.adjoint(self._noise.weigh(operator.forward(image)))
        return _SAFETY * math.sqrt(dot(image, image)) or 1.0

    def _penalty(self) -> np.ndarray:
        """A smooth source has nothing past the band, so total variation must not put stairs there.

        Without total variation, the linear image's penalty stays.
        """
        statistics, operator = self._statistics, self._operator
        if not self._has_tv:
            return 1 / np.maximum(statistics.source, 1 / self._steepest)
        beyond = operator.pixels.wave_numbers > operator.transform.frequencies[-1]
        return beyond * (np.float32(_BEYOND_BAND) * statistics.information.max())

    def _reviewed(self, weight: float, excess: float) -> float:
        """Towards the weight at which the `excess` over the linear misfit is the true image's.

        The linear fit absorbs one unit of noise for each degree of freedom; so that much is added.
        The excess grows like the weight squared, and long steps get there before the next review.
        """
        wanted = _DISCREPANCY * self._statistics.freedom
        factor = np.clip((wanted / max(excess, 1e-30)) ** (0.5 if self._costly else 1), 1 / 2, 2)
        return float(np.clip(weight * factor, *_WEIGHTS[self._is_sharp]))
