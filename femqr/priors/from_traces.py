"""Total variation and non-negativity, fitted to the traces. docs/priors.md has the reasons.

It minimises  noise.cost(A x - y) / 2 + weight sum |grad x| + penalty(x)  by FISTA with
restarts, from the linear image. The penalty is quadratic in the image's cosines.
"""

import math
from dataclasses import replace

import numpy as np

from femqr.inverse.convergence import Convergence
from femqr.inverse.least_squares import Advance, PixelFit, dot
from femqr.inverse.pixels import Pixels, interpolated
from femqr.inverse.prior import LinearFit, Prior
from femqr.priors.primal_dual import PrimalDual, steps_for
from femqr.problem.settings import Method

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
_POWER_STEPS, _SAFETY = 8, 1.15  # for the Hessian's norm, which so few steps underestimate


class ProximalPrior(Prior):
    """Non-negativity if the method asks for it, and total variation if it `has_tv`."""

    has_tv = False

    def fit_traces(self, linear: LinearFit, advance: Advance) -> PixelFit:
        return _Fista(linear, self.method, self.has_tv).fit(linear.pixels, linear.data, advance)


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
        self._curvature = self._hessian_norm()
        # Weights are in deviations of the back-projected noise; finer pixels have more differences.
        finer = (coarse.spacing / self._pixels.spacing).mean()
        self._weight_unit = (
            has_tv * finer * math.sqrt(statistics.information.mean()) / self._curvature
        )
        self._shrinking = np.minimum(self._penalty() / self._curvature, _MOST_SHRUNK)

    def fit(self, linear: PixelFit, data: np.ndarray, advance: Advance) -> PixelFit:
        """From the linear fit of the same data."""
        operator, method, height = self._operator, self._method, float(abs(linear.image).max())
        if operator.agreed(height == 0):
            return replace(linear, predicted=operator.waves(linear.image))
        left = self._noise.cost(data - operator.forward(linear.image))
        data, image = data / height, self._pixels.converted(linear.image / height)
        spacing = self._pixels.spacing / self._pixels.spacing.min()
        steps = max(steps_for(_CARE * self._weight_unit / height, spacing), _FEWEST_STEPS)
        denoiser = PrimalDual(self._inside, spacing, image, steps, method.nonnegative)

        ahead, reviewed, momentum, weight, changed = image, image, 1.0, 1.0, 1.0
        change = np.zeros_like(image)
        goal, ending = method.tolerance or _SETTLED, (False, "DIVERGED_MAX_IT")
        for iteration in range(1, method.max_iterations + 1):
            residual = data - operator.forward(operator.pixels.converted(ahead))
            stepped = self._stepped(ahead, residual)
            new = denoiser.denoise(weight * self._weight_unit / height / 2, stepped, _INNER_ROUNDS)
            if operator.agreed(dot(ahead - new, new - image) > 0):  # the momentum points uphill
                momentum = 1.0
            following = (1 + math.sqrt(1 + 4 * momentum**2)) / 2
            ahead = new + (momentum - 1) / following * (new - image)
            image, momentum = new, following
            if iteration % _REVIEW_EVERY:
                continue

            last_change, change = change, new - reviewed
            changed = math.sqrt(dot(change, change) / (dot(new, new) or 1))
            reviewed, last_weight = new, weight
            if self._has_tv and _FIRST_REVIEW <= iteration <= _LAST_REVIEW:
                excess = self._noise.cost(height * residual) - left
                weight = operator.agreed(self._reviewed(weight, excess))
            advance(max(iteration / method.max_iterations, min(goal / (changed or goal), 1) ** 0.5))
            # An image that turns back is moved only by the error of the denoising steps.
            turned_back = method.tolerance is None and dot(change, last_change) < 0
            is_settled = operator.agreed(changed < goal or turned_back)
            if is_settled and abs(weight / last_weight - 1) < _SAME_WEIGHT:
                ending = True, "CONVERGED_RTOL"
                break
        coarse = operator.pixels.converted(image)
        convergence = Convergence(iteration, changed, *ending)
        predicted = operator.waves(coarse)
        fitted = operator.coefficients(predicted)
        # Total variation lowers all contrast a little; the traces say by how much.
        height *= dot(self._noise.weigh(fitted), data) / (self._noise.cost(fitted) or 1)
        sharp = height * image if self._is_sharp else None
        return PixelFit(height * coarse, height * predicted, convergence, sharp)

    def _stepped(self, image: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """A step down the gradient of the misfit and of the penalty."""
        gradient = self._operator.adjoint(self._noise.weigh(residual)) / self._curvature
        if self._is_sharp:
            return (image + self._pixels.converted(gradient)) * self._inside
        shrunk = self._pixels.from_cosines(self._shrinking * self._pixels.to_cosines(image))
        return image + gradient - shrunk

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
            return 1 / np.maximum(statistics.source, 1 / self._curvature)
        beyond = operator.pixels.wave_numbers > operator.transform.frequencies[-1]
        return beyond * (np.float32(_BEYOND_BAND) * statistics.information.max())

    def _reviewed(self, weight: float, excess: float) -> float:
        """Towards the weight at which the `excess` over the linear misfit is the true image's.

        The linear fit absorbs one unit of noise for each degree of freedom; so that much is added.
        """
        wanted = _DISCREPANCY * self._statistics.freedom
        factor = np.clip(wanted / max(excess, 1e-30), 1 / 2, 2)
        return float(np.clip(weight * factor, *_WEIGHTS[self._is_sharp]))
