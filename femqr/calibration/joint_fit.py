"""The source and a map of the speed together, on one band.

It minimises  noise.cost(A(map) x - y) + |x|^2 + |map|^2 + the map's structure,  with the squares
in units of their priors, by L-BFGS. Each unknown is scaled to the curvature 1, on which the speed
of that depends most.
 Some channels are held out, and judge each step.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from femqr.calibration.smooth_map import SmoothMaps
from femqr.inverse.frame_fit import Recipe
from femqr.inverse.least_squares import Stopping, dot, least_squares
from femqr.inverse.operator_engine import OperatorEngine
from femqr.inverse.validation import held_out
from femqr.inverse.variation import LARGEST_CHANGE
from femqr.noise.estimate import estimate_noise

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

    `cost` is what it leaves of the held-out channels, at about 1 for each of their numbers.
    """

    image: np.ndarray
    coefficients: np.ndarray
    amounts: np.ndarray
    cost: float = math.inf

    @classmethod
    def blank(cls, maps: SmoothMaps) -> "Guess":
        return cls(
            np.zeros((2,) * maps.wave_numbers.ndim, np.float32), 0 * maps.wave_numbers, np.zeros(0)
        )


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
        statistics, rough = (
            problem.statistics(signal, noise),
            Stopping(_FIRST_STEPS, stagnation=0.05),
        )
        found = least_squares(operator, noise.of_channels(~unseen), statistics, left, rough)
        fitted = self._data - left + operator.coefficients(found.predicted)
        noise = estimate_noise(
            frame, operator.transform, fitted, noise, noise.spectrum, problem.silent
        )
        noise = operator.comm.bcast(noise)
        self._seen, self._judge = noise.of_channels(~unseen), noise.of_channels(unseen)
        self._count = self._judge.weights.sum() * self._data.shape[1]
        self._statistics = problem.statistics(signal, self._seen)
        self._deviation = np.sqrt(self._statistics.source)
        self._variation = operator.variation()
        self._to_points = maps.to_points(self._variation.points)
        self.first = Guess(
            image + found.image,
            start.coefficients,
            np.zeros(len(changes)),
            self._judged(fitted - self._data),
        )
        self.cost_of_nothing, self._by_waves = self._judged(self._data), engine.layout.seconds > 0
        self._curvature = self._probed(fitted, problem.cutoff)

    def improved(self, guess: Guess, length: float | None) -> Guess:
        """The best of some steps, for maps that are smooth over a `length`; or for its own."""
        pixels, statistics, deviation = self._operator.pixels, self._statistics, self._deviation
        prior = self._maps.deviations(length or 1)
        root = deviation * (1 + statistics.source * statistics.information) ** -0.5
        dim = 1 if statistics.illumination is None else statistics.illumination**-0.5
        weight = _STRUCTURE * self._count
        curvature = self._curvature + weight * self._maps.structure_curvature
        of_map = prior * (1 + prior**2 * curvature) ** -0.5 * bool(length)
        of_amounts = np.array([(1 + self._seen.cost(c)) ** -0.5 for c in self._changes]) * bool(
            length
        )
        # What the prior does not allow of the first image stays, and counts as given.
        cosines = pixels.to_cosines(guess.image) * (deviation > 0)
        precision = np.divide(1, statistics.source, where=deviation > 0, out=0 * deviation)
        ends, tried = np.cumsum([deviation.size, prior.size]), [guess]

        def cost(step: np.ndarray) -> tuple[float, np.ndarray]:
            self._before_solve()
            of_image, of_speed, amounts = np.split(step, ends)
            moved = root * pixels.to_cosines(dim * of_image.reshape(root.shape).astype(np.float32))
            image = pixels.from_cosines(cosines + moved)
            coefficients = guess.coefficients + of_map * of_speed.reshape(prior.shape)
            amounts = guess.amounts + of_amounts * amounts
            is_free = self._set(coefficients)
            residual = self._operator(image) - self._data - np.tensordot(amounts, self._changes, 1)
            weighed = self._seen.weigh(residual)
            back, slope = self._gradients(image, weighed, is_free)
            tried.append(Guess(image, coefficients, amounts, self._judged(residual)))
            pull, strain = (cosines + moved) * precision, coefficients / prior**2 * bool(length)
            total = dot(residual, weighed) + dot(pull, cosines + moved) + dot(strain, coefficients)
            size, bend = self._maps.structure(coefficients)
            parts = (
                dim * pixels.from_cosines(root * (pixels.to_cosines(back) + pull)),
                of_map * (slope + strain + weight * bend),
                of_amounts * (amounts - [dot(weighed, change) for change in self._changes]),
            )
            return (total + amounts @ amounts) / 2 + weight * size, np.concatenate(
                [p.ravel() for p in parts]
            )

        def is_done() -> bool:
            best = np.minimum.accumulate([each.cost for each in tried[1:]])
            has_stalled = (
                len(best) > _PATIENCE
                and best[-1] > (1 - _PROGRESS[self._by_waves]) * best[-1 - _PATIENCE]
            )
            return bool(has_stalled or len(best) >= _STEPS[self._by_waves])

        _minimise(self._operator.comm, cost, ends[-1] + len(of_amounts), is_done)
        print(
            "   ", length, " ".join(f"{g.cost:.3f}" for g in tried)
        ) if self._operator.comm.rank == 0 and __import__("os").environ.get("DBG") else 0
        return min(tried[1:], key=lambda each: each.cost)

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
        return back, self._operator.comm.allreduce(
            self._maps.adjoint(is_free * (slope @ self._to_points))
        )

    def _probed(self, fitted: np.ndarray, cutoff: float) -> np.ndarray:
        """The misfit's curvature in each coefficient of the map, from one random change of all."""
        numbers = self._maps.wave_numbers
        probe = np.random.default_rng(0).choice([-1.0, 1.0], numbers.shape) / (1 + numbers)
        probe *= _PROBE / cutoff / self._maps.values(probe).std()
        is_free = self._set(self._start + probe)
        weighed = self._seen.weigh(self._operator(self.first.image) - fitted)
        response = self._gradients(self.first.image, weighed, is_free)[1]
        # A power law through the shells' ratios, since each holds few coefficients.
        levels = np.log1p(numbers).ravel()
        shells = np.rint(levels * _SHELLS / levels.max()).astype(int)
        used = np.bincount(shells) > 0
        above, below, level = (
            np.bincount(shells, part.ravel())[used] / np.bincount(shells)[used]
            for part in (response**2, probe**2, levels)
        )
        ratios = np.log(above / below + 1e-30) / 2
        return np.exp(np.polyval(np.polyfit(level, ratios, 2), levels)).reshape(numbers.shape)


def _minimise(
    comm: MPI.Intracomm,
    cost: Callable[[np.ndarray], tuple[float, np.ndarray]],
    size: int,
    is_done: Callable[[], bool],
) -> None:
    """Collective: from zero, for unknowns of the curvature 1. Rank 0 alone chooses the steps."""
    from scipy.optimize import minimize

    first = cost(np.zeros(size))
    if comm.rank:
        while (step := comm.bcast(None)) is not None:
            cost(step)
        return
    unit = float(np.linalg.norm(first[1])) / 2 or 1.0  # SciPy's first step has the length 1

    def scaled(step: np.ndarray) -> tuple[float, np.ndarray]:
        if step.any() and is_done():
            raise StopIteration
        value, slope = cost(comm.bcast(unit * step)) if step.any() else first
        return value / unit**2, slope / unit

    with suppress(StopIteration):
        minimize(scaled, np.zeros(size), jac=True, method="L-BFGS-B", tol=0, options={"maxcor": 20})
    comm.bcast(None)
