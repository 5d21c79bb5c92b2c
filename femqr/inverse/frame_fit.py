"""One frame's image and noise model, which are found together."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from femqr.heuristics import FITTING, NUISANCES
from femqr.inverse.least_squares import Advance, PixelFit, Stopping, least_squares
from femqr.inverse.operator import Operator
from femqr.inverse.statistics import Statistics, estimate_statistics, signal_spectrum
from femqr.noise.estimate import are_alike, cleaned, estimate_noise, uneven_gains, without_troughs
from femqr.noise.fit import Fit, fit
from femqr.noise.model import Noise
from femqr.runtime.parallel import on_root
from femqr.signals.band import Spectrum
from femqr.signals.cosines import averaging
from femqr.signals.linear import dot
from femqr.signals.traces import Traces

_DYNAMIC_RANGE = 1e-7  # nor to better than this share of the greatest power
_MOST_ROUNDS = 10


@dataclass(frozen=True, eq=False)
class Recipe:
    """What an operator is made for: a frame's `spectrum`, and changes to the stated problem.

    `bounds` are the corners of a box that stands in for the domain. The sensors pass at least
    `least_gain` of their peak. A `limit` other than 0 ends the band of a rough look.
    """

    spectrum: Spectrum
    bounds: tuple[tuple[float, ...], ...] = ()
    least_gain: float = 0.0
    limit: float = 0.0


@dataclass(frozen=True, eq=False)
class InverseProblem:
    """An engine's operator, and what a fit must know of it.

    `errors` is its own relative error at each frequency, and `gains` the size of the sensors'
    response. Its band ends at `cutoff`. No wave from its pixels arrives before the time
    `silent`. A `rough_band` other than 0 is worth a fit of its own, to start from.
    """

    recipe: Recipe
    operator: Operator
    stopping: Stopping
    errors: np.ndarray
    gains: np.ndarray
    cutoff: float
    silent: float
    rough_band: float

    def statistics(self, signal: np.ndarray, noise: Noise) -> Statistics:
        return estimate_statistics(self.operator, signal, noise, self.gains)

    def least_noise(self, recorded: np.ndarray | float, power: np.ndarray) -> np.ndarray:
        """The `recorded` noise, and the operator's error for traces of that `power`."""
        own = (self.errors**2 + FITTING.model_error**2) * (averaging(len(power)) @ power)
        return without_troughs(recorded + own + _DYNAMIC_RANGE * (power.max() or 1))

    def first_guess(self, frame: Traces) -> tuple[np.ndarray, Noise]:
        """The signal's spectrum and the noise, if that is white and all else is signal."""
        return self.white_guess(self.operator.transform(frame.values[0]), frame.channel_weights())

    def white_guess(self, data: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, Noise]:
        """The same from a frame's coefficients, and its channels' weights."""
        power = _power(data, weights)
        noise = Noise(self.least_noise(self.recipe.spectrum.noise, power), weights)
        return signal_spectrum(power, noise.spectrum, weights.sum()), noise


@dataclass(frozen=True, eq=False)
class FrameFit:
    """The `pixels` that explain a `frame` under `noise`, for a `signal` of that spectrum.

    `fitted` are the image's traces. The frame was divided by its channels' `gains`, if any.
    """

    problem: InverseProblem
    frame: Traces
    pixels: PixelFit
    fitted: np.ndarray
    signal: np.ndarray
    noise: Noise
    gains: np.ndarray | None = None

    def with_image(self, pixels: PixelFit) -> "FrameFit":
        """Collective."""
        return replace(self, pixels=pixels, fitted=self.problem.operator.traces(pixels.predicted))

    @property
    def statistics(self) -> Statistics:
        """Collective."""
        return self.problem.statistics(self.signal, self.noise)

    @cached_property
    def cleaned(self) -> Traces:
        """The frame without drift, pick-up and the errors of bad channels."""
        return cleaned(self.frame, self.fitted, self.noise, self.problem.operator.transform)

    @cached_property
    def fit(self) -> Fit:
        cutoff, used = self.problem.cutoff, self.problem.operator.transform.used
        return fit(self.cleaned, self.fitted, cutoff, cutoff, used)

    @cached_property
    def recorded(self) -> np.ndarray:
        """The variance of each coefficient that is the recording's own noise."""
        return self.fit.floor(self.problem.operator.transform.frequencies)

    @property
    def is_white(self) -> bool:
        """Collective: whether the residual is little more than white noise."""
        return self._is_within(self.problem.recipe.spectrum.noise)

    @property
    def misses_signal(self) -> bool:
        """Collective: whether the model's error outweighs the recording's noise."""
        return self.pixels.convergence.converged and not self._is_within(self.recorded)

    def _is_within(self, recorded: np.ndarray | float) -> bool:
        ratios = self._left_power / self.problem.least_noise(recorded, self.signal)
        return self.problem.operator.agreed(bool(ratios.mean() < FITTING.poor))

    @cached_property
    def _left_power(self) -> np.ndarray:
        residual = self.problem.operator.transform(self.frame.values[0] - self.fitted)
        return _power(self.noise.independent_part(residual), self.noise.weights)


def fit_frame(
    problem: InverseProblem,
    frame: Traces,
    advance: Advance = lambda _: None,
    most: int = _MOST_ROUNDS,
) -> FrameFit:
    """Collective: the last of the `rounds`."""
    return deque(rounds(problem, frame, advance, most), maxlen=1)[0]


def rounds(
    problem: InverseProblem,
    frame: Traces,
    advance: Advance,
    most: int = _MOST_ROUNDS,
    start: np.ndarray | None = None,
) -> Iterator[FrameFit]:
    """Collective: for a frame at the peak 1, image and noise in turn, until they agree.

    Clean traces need one round. Every fit but the last comes with the noise that it calls for.
    The first may `start` from a rough image. The others do not: it has the nuisances in it.
    """
    operator, last, data = problem.operator, None, problem.operator.transform(frame.values[0])
    guess = _Guess(*problem.white_guess(data, frame.channel_weights()), None, problem.stopping)
    for remaining in reversed(range(most)):
        (signal, noise, gains, stopping), even = guess, levelled(frame, guess.gains)
        if gains is not None:
            data = operator.transform(even.values[0])
        statistics = problem.statistics(signal, noise)
        pixels = least_squares(operator, noise, statistics, data, stopping, advance, start=start)
        found = FrameFit(
            problem, even, pixels, operator.traces(pixels.predicted), signal, noise, gains
        )
        if not (remaining and pixels.convergence.converged and operator.agreed(data.any())):
            break
        fitted = operator.coefficients(pixels.predicted)
        following = on_root(operator.comm, partial(_next_guess, found, last, data, fitted))
        if following is None:
            break
        last, guess, start = found, following, None
        yield replace(found, noise=guess.noise)
    yield found


def levelled(frame: Traces, gains: np.ndarray | None) -> Traces:
    """A frame over its channels' gains."""
    if gains is None:
        return frame
    before = None if frame.before is None else frame.before / gains[:, None]
    return replace(frame, values=frame.values / gains[:, None], before=before)


class _Guess(NamedTuple):
    signal: np.ndarray
    noise: Noise
    gains: np.ndarray | None
    stopping: Stopping


def _next_guess(
    found: FrameFit, last: FrameFit | None, data: np.ndarray, fitted: np.ndarray
) -> _Guess | None:
    """What a round's residual calls for; None if another round would give the same image."""
    problem, frame, gains = found.problem, found.frame, found.gains
    transform, floor = problem.operator.transform, found.noise.spectrum
    if last is not None:
        floor = problem.least_noise(
            problem.recipe.spectrum.noise, _power(fitted, found.noise.weights)
        )
    noise = estimate_noise(frame, transform, fitted, found.noise, floor, problem.silent)
    change = math.inf if last is None else _change(last.pixels.image, found.pixels.image)
    if are_alike(found.noise, noise) and gains is None:
        return None
    more = uneven_gains(data - fitted, fitted, noise, frame.points, gains is not None)
    left_over = math.sqrt(noise.spectrum.sum() / (noise.spectrum + found.signal).sum())
    if change < max(FITTING.settled, FITTING.beside_misfit * left_over) and (
        more is None or gains is not None
    ):
        return None
    if more is not None:
        gains = _combined(gains, more)
        frame = levelled(frame, gains if found.gains is None else gains / found.gains)
        noise = estimate_noise(frame, transform, fitted, found.noise, floor, problem.silent)
        data = transform(frame.values[0])
    recorded = replace(found, frame=frame, noise=noise).recorded
    signal = _signal(data, fitted, noise, recorded)
    return _Guess(signal, noise, gains, _stopping(problem, signal, noise, recorded))


def _combined(gains: np.ndarray | None, more: np.ndarray) -> np.ndarray:
    """The channels' gains so far times `more`, scaled so that a usual one is 1."""
    product = more if gains is None else gains * more
    product = product / np.median(abs(product))
    sizes = abs(product)
    product /= sizes[(sizes > NUISANCES.least_gain) & (sizes < NUISANCES.most_gain)].mean()
    is_dead = abs(product) < NUISANCES.least_gain  # such a channel loses its weight instead
    return np.where(is_dead, 1, product)


def _signal(data: np.ndarray, fitted: np.ndarray, noise: Noise, recorded: np.ndarray) -> np.ndarray:
    """The signal's spectrum, in coefficients `data` whose own noise is `recorded`.

    The model's own error lowers the weight of a frequency, and must not also erase its signal.
    """
    left = noise.independent_part(data - fitted)
    power = _power(fitted + left, noise.weights)
    explained = averaging(len(power)) @ (power - _power(left, noise.weights))
    most = signal_spectrum(power, recorded, noise.weights.sum())
    return np.asarray(np.clip(explained, FITTING.least_signal * most, most))


def _stopping(
    problem: InverseProblem, signal: np.ndarray, noise: Noise, recorded: np.ndarray
) -> Stopping:
    """Steps that gain less than the model's own error would only fit that."""
    frequencies, least = problem.operator.transform.frequencies, problem.stopping.stagnation
    excess = np.maximum(noise.spectrum - problem.least_noise(recorded, signal), 0)
    missed = excess @ frequencies  # drift would rule a plain mean
    share = missed / (missed + signal @ frequencies or 1)
    stagnation = np.clip(share, least, max(least, FITTING.poor_stagnation))
    return replace(problem.stopping, stagnation=float(stagnation))


def _power(coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each coefficient's mean square over the channels."""
    return weights @ coefficients**2 / weights.sum()


def _change(old: np.ndarray, new: np.ndarray) -> float:
    return math.sqrt(dot(new - old, new - old) / (dot(new, new) or 1))
