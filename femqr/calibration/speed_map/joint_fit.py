"""The source and a map of the speed together, on one band.

It minimises  noise.cost(A(map) x - y) + |x|^2 + |map|^2 + the map's structure,  with the squares
in units of their priors, by L-BFGS. Each unknown is scaled to the curvature 1, on which the speed
of that depends most. Some channels are held out, and judge each step.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from femqr.calibration.speed_map.lbfgs import minimise
from femqr.calibration.speed_map.maps import SmoothMaps
from femqr.heuristics import FITTING
from femqr.inverse.frame_fit import Recipe
from femqr.inverse.least_squares import Stopping, least_squares
from femqr.inverse.operator_engine import OperatorEngine
from femqr.inverse.validation import held_out
from femqr.inverse.variation import LARGEST_CHANGE
from femqr.noise.estimate import estimate_noise
from femqr.signals.linear import dot

_FIRST_STEPS = 4  # of least squares, before the noise is estimated
_PROBE = 0.1  # radians at the band's top, of the change that tells the map's curvature
_PATIENCE = 4  # steps
# The most steps, and the share by which the last few must lower the held-out cost: by rays, and by
# waves, which cost more and need fewer.
_STEPS, _PROGRESS = (25, 14), (0.003, 0.01)
_STRUCTURE = 3.0  # the weight of the map's structure, for each held-out number
_SHELLS = 12  # of wave numbers


@dataclass(frozen=True, eq=False)
class Guess:
    """An `image`, the map's `coefficients`, and the `amounts` of the changes to the traces.

    `cost` is what it leaves of the held-out channels, at about 1 for each of their numbers, and
    `seen_cost` the same for the others.
    """

    image: np.ndarray
    coefficients: np.ndarray
    amounts: np.ndarray
    cost: float = math.inf
    seen_cost: float = math.inf

    @classmethod
    def blank(cls, maps: SmoothMaps) -> "Guess":
        return cls(np.zeros((2,) * maps.dimension, np.float32), 0 * maps.wave_numbers, np.zeros(0))


class JointFit:
    """Collective: for an `engine` that can vary its speed, whose model has the map of `start`.

    The traces may also gain any amounts of some `changes`, each of about the amount 1.
    `before_solve` may raise to end the work. `first` is the guess for the map as it is.
    """

    def __init__(
        self,
        engine: OperatorEngine,
        maps: SmoothMaps,
        start: Guess,
        changes: np.ndarray,
        before_solve: Callable[[], None] = lambda: None,
    ) -> None:
        problem, frame = engine.problem(Recipe(engine.spectrum)), engine.traces
        self._operator = operator = problem.operator
        self._maps, self._start, self._before_solve = maps, start.coefficients, before_solve
        self._data, self._changes = operator.transform(frame.values[0]), operator.transform(changes)

        signal, noise = problem.first_guess(frame)
        unseen, image = held_out(frame.points), operator.pixels.converted(start.image)
        left = self._data - operator(image) if image.any() else self._data
        statistics = problem.statistics(signal, noise)
        rough = Stopping(_FIRST_STEPS, stagnation=FITTING.rough_stagnation)
        found = least_squares(operator, noise.of_channels(~unseen), statistics, left, rough)
        fitted = self._data - left + operator.coefficients(found.predicted)
        noise = estimate_noise(
            frame, operator.transform, fitted, noise, noise.spectrum, problem.silent
        )
        noise = operator.comm.bcast(noise)
        self._seen, self._judge = noise.of_channels(~unseen), noise.of_channels(unseen)
        self._count = self._judge.weights.sum() * self._data.shape[1]
        self._seen_count = self._seen.weights.sum() * self._data.shape[1]
        self._statistics = problem.statistics(signal, self._seen).whole()
        self._variation = operator.variation()
        self._to_points = maps.to_points(self._variation.points)
        self.first = Guess(
            image + found.image,
            start.coefficients,
            np.zeros(len(changes)),
            self._judged(fitted - self._data),
        )
        self.cost_of_nothing, self._by_waves = self._judged(self._data), bool(engine.layout.seconds)
        self._curvature = self._probed(fitted, problem.cutoff)

    def improved(self, guess: Guess, length: float | None) -> Guess:
        """The best of some steps, for maps that are smooth over a `length`; or for its own map."""
        pixels, statistics = self._operator.pixels, self._statistics
        prior, weight = self._maps.deviations(length or 1), _STRUCTURE * self._count
        curvature = self._curvature + weight * self._maps.structure_curvature
        # The units of the unknowns, as in `least_squares`. Those of 0 stay as they are.
        of_cosines = np.sqrt(statistics.source / (1 + statistics.source * statistics.information))
        of_pixels = 1 if statistics.illumination is None else statistics.illumination**-0.5
        of_map = (prior**-2 + curvature) ** -0.5 * bool(length)
        of_amounts = (1 + np.array(list(map(self._seen.cost, self._changes)))) ** -0.5 * bool(
            length
        )
        first = pixels.to_cosines(guess.image) * (statistics.source > 0)
        tried: list[Guess] = []

        def cost(step: np.ndarray) -> tuple[float, np.ndarray]:
            image, speed, amounts = np.split(step, np.cumsum([first.size, prior.size]))
            image = of_pixels * image.reshape(first.shape).astype(np.float32)
            cosines = first + of_cosines * pixels.to_cosines(image)
            now = Guess(
                pixels.from_cosines(cosines),
                guess.coefficients + of_map * speed,
                guess.amounts + of_amounts * amounts,
            )
            misfit, judged, slopes = self._misfit(now)
            tried.append(replace(now, cost=judged, seen_cost=misfit / self._seen_count))
            pull, strain = cosines / statistics.source.clip(1e-30), now.coefficients / prior**2
            size, bend = self._maps.structure(now.coefficients)
            squares = dot(pull, cosines) + strain @ now.coefficients + now.amounts @ now.amounts
            back = of_cosines * (pixels.to_cosines(slopes.image) + pull)
            gradient = np.r_[
                (of_pixels * pixels.from_cosines(back)).ravel(),
                of_map * (slopes.coefficients + strain + weight * bend),
                of_amounts * (slopes.amounts + now.amounts),
            ]
            return (misfit + squares) / 2 + weight * size, gradient

        count = first.size + prior.size + len(of_amounts)
        minimise(self._operator.comm, cost, count, lambda: _has_stalled(tried, self._by_waves))
        return min(tried, key=lambda each: each.cost)

    def _misfit(self, guess: Guess) -> tuple[float, float, Guess]:
        """That of the seen channels; the held-out ones' cost; and half the first's gradient."""
        self._before_solve()
        is_free = self._set(guess.coefficients)
        changed = np.tensordot(guess.amounts, self._changes, 1)
        residual = self._operator(guess.image) - self._data - changed
        weighed = self._seen.weigh(residual)
        by_amount = -np.tensordot(self._changes, weighed, 2)
        slopes = Guess(*self._gradients(guess.image, weighed, is_free), by_amount)
        return dot(residual, weighed), self._judged(residual), slopes

    def _judged(self, residual: np.ndarray) -> float:
        return float(self._operator.comm.bcast(self._judge.cost(residual) / self._count))

    def _set(self, coefficients: np.ndarray) -> np.ndarray:
        """Gives the operator a map, as far as it can take it; and says at which nodes it could."""
        change = self._maps.values(coefficients - self._start)
        self._variation.set(self._to_points @ change.clip(-LARGEST_CHANGE, LARGEST_CHANGE).ravel())
        return np.asarray(abs(change.ravel()) < LARGEST_CHANGE)

    def _gradients(
        self, image: np.ndarray, weighed: np.ndarray, is_free: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        back, slope = self._variation.gradients(image, weighed)
        own = self._maps.adjoint(is_free * (slope @ self._to_points))
        return back, self._operator.comm.allreduce(own)

    def _probed(self, fitted: np.ndarray, cutoff: float) -> np.ndarray:
        """The misfit's curvature in each coefficient of the map, from one random change of all."""
        numbers = self._maps.wave_numbers
        probe = np.random.default_rng(0).choice([-1.0, 1.0], numbers.shape) / (1 + numbers)
        probe *= _PROBE / cutoff / self._maps.values(probe).std()
        is_free = self._set(self._start + probe)
        weighed = self._seen.weigh(self._operator(self.first.image) - fitted)
        response = self._gradients(self.first.image, weighed, is_free)[1]
        # A smooth curve through the shells' ratios, since each holds few coefficients.
        levels = np.log1p(numbers)
        shells = np.rint(levels * _SHELLS / levels.max()).astype(int)
        used = np.bincount(shells) > 0
        above, below, level = (
            np.bincount(shells, part)[used] / np.bincount(shells)[used]
            for part in (response**2, probe**2, levels)
        )
        ratios = np.log(above / below + 1e-30) / 2
        return np.exp(np.polyval(np.polyfit(level, ratios, 2), levels))


def _has_stalled(tried: Sequence[Guess], by_waves: bool) -> bool:
    best = np.minimum.accumulate([each.cost for each in tried])
    gain = 1 - best[-1] / best[-1 - _PATIENCE] if len(best) > _PATIENCE else 1
    return bool(gain < _PROGRESS[by_waves] or len(best) >= _STEPS[by_waves])
