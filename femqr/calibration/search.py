"""The change of a set-up that fits best: a scan, and then Gauss and Newton's steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femqr.calibration.trial import (
    DECAY,
    DELAY,
    FACE,
    LEAK,
    RADIUS,
    SHEAR,
    SPAN,
    SPEED,
    THICKNESS,
    UNCHANGED,
    Trial,
)
from femqr.heuristics import EVIDENCE, NUISANCES
from femqr.inverse.validation import held_out
from femqr.signals.cosines import averaging

_SCAN_STEPS = (3, 10)  # the fewest and the most each way; as many again while its end is the best
_SCAN_RADIANS = 1.0  # by which a step of a scan turns the band's top; the valley is twice as wide
_LONGEST_STEPS = dict.fromkeys((SPEED, RADIUS, SPAN), 0.02)
_LONGEST_STEPS |= {DELAY: 0.06, DECAY: 0.2, FACE: 0.01, LEAK: 0.09, THICKNESS: 0.05, SHEAR: 0.025}
_REACH = 3  # of those steps, which a scan covers each way
_FELT = 0.1  # radians in a step, below which the model's own error hides the valley
_PROBE = 0.25  # of a scan's step, for derivatives
_MOST_STEPS, _SETTLED = 5, 0.02  # of Gauss and Newton; the step that ends them, in probes
_MODEL_ERROR = 0.003  # no frequency is taken to be fitted to better than this share of the peak


@dataclass(frozen=True, eq=False)
class Scan:
    """The `misfits` after `changes` along a line."""

    changes: np.ndarray
    misfits: np.ndarray

    @property
    def best(self) -> np.ndarray:
        return self.changes[self.misfits.argmin()]

    @property
    def bottom(self) -> np.ndarray:
        """Of a parabola through the valley."""
        best = int(self.misfits.argmin())
        near = np.arange(max(best - 2, 0), min(best + 3, len(self.misfits)))
        bend, slope, _ = np.polyfit(near - best, self.misfits[near], 2)
        steps = np.clip(-slope / (2 * bend), -1, 1) if bend > 0 else 0
        return self.best + steps * (self.changes[1] - self.changes[0])

    @property
    def has_valley(self) -> bool:
        return 0 < int(self.misfits.argmin()) < len(self.misfits) - 1


class Search:
    """Collective: changes of the entries that are `free`, judged by a trial's residuals."""

    def __init__(self, trial: Trial, free: Sequence[int]) -> None:
        self._trial, self._free = trial, list(free)
        self._pivots = DELAY in free or trial.setup.phase is not None
        self._power = (abs(trial.measured) ** 2).sum(axis=0)
        self._mean = averaging(len(self._power))

    def misfit(self, change: np.ndarray) -> float:
        """The `share` that the best image leaves after a change."""
        return self.share(self._trial.residual(change))

    def unseen_misfit(self, change: np.ndarray) -> float:
        """The same for channels that the image has not seen, if there are enough to spare some."""
        points = self._trial.traces.points
        if len(points) < NUISANCES.fewest_channels:
            return self.misfit(change)
        unseen = held_out(points)
        return self.share(self._trial.residual(change, unseen=unseen) / math.sqrt(unseen.mean()))

    def is_mended(self, before: float, after: float) -> bool:
        """Whether a change of the misfit removes most of what the noise does not explain."""
        noise = self.share_of(self._trial.white_noise) ** 2
        return max(after**2 - noise, 0) < EVIDENCE.mended * (before**2 - noise)

    def share(self, residual: np.ndarray) -> float:
        """A residual over the traces, as a geometric mean over the frequencies.

        That is the likelihood for noise of unknown spectrum, so a slow drift cannot rule it.
        """
        return self.share_of((abs(residual) ** 2).sum(axis=0))

    def share_of(self, power: np.ndarray) -> float:
        """The same, from its power at each frequency."""
        ratios = (self._mean @ power + self._floor) / (self._mean @ self._power + self._floor)
        return math.exp(np.log(ratios).mean() / 2)

    def left(self, residual: np.ndarray) -> np.ndarray:
        """A residual's smoothed power at each frequency."""
        return self._mean @ (abs(residual) ** 2).sum(axis=0) + self._floor

    def feels(self, entry: int) -> bool:
        """Whether the band is high enough for a scan to show a valley."""
        return self._radians(entry) * _LONGEST_STEPS[entry] > _FELT

    def scan(self, entry: int, start: np.ndarray, is_near: bool = False) -> Scan:
        """Along one entry; at first not far, if the valley `is_near`."""
        step = self._step(entry)
        if self._trial.is_one_sided and not is_near:
            step *= _LONGEST_STEPS[entry] / step[entry]
        count = int(np.clip(round(_REACH * _LONGEST_STEPS[entry] / step[entry]), *_SCAN_STEPS))
        first = range(-2, 3) if is_near else range(-count, count + 1)
        misfits = {n: self.misfit(self._moved(start, n * step)) for n in first}
        for _ in range(count):
            if (best := min(misfits, key=misfits.__getitem__)) in (min(misfits), max(misfits)):
                further = best + (1 if best > 0 else -1)
                misfits[further] = self.misfit(self._moved(start, further * step))
        counts = sorted(misfits)
        changes = [self._moved(start, n * step) for n in counts]
        return Scan(np.array(changes), np.array([misfits[n] for n in counts]))

    def refine(self, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best change near this one, and the standard error of each of its entries."""
        residual = self._trial.residual
        probes = _PROBE * np.array([self._step(entry) for entry in self._free])
        ends = [[residual(self._moved(change, side * p)) for p in probes] for side in (1, -1)]
        slopes = (np.array(ends[0]) - np.array(ends[1])) / 2
        for _ in range(_MOST_STEPS):
            weights = np.sqrt(len(self._trial.measured) / self.left(residual(change)))
            matrix = (slopes * weights).view(float).reshape(len(probes), -1)
            covariance = np.linalg.inv(matrix @ matrix.T + 1e-6 * np.eye(len(probes)))
            step = -covariance @ (matrix @ (residual(change) * weights).view(float).ravel())
            step /= max(abs(step).max() * _PROBE / 2, 1)
            if abs(step).max() < _SETTLED:
                change = self._moved(change, step @ probes)
                break
            tried = (self._moved(change, share * step @ probes) for share in (1, 0.3))
            better = next((c for c in tried if self.misfit(c) < self.misfit(change)), None)
            if better is None:
                break
            change = better
        return change, np.sqrt(np.diag(probes.T @ covariance @ probes))

    def secant(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, float]:
        """The best change on the line through two near ones, and its misfit, from those alone."""
        start = self._trial.residual(first)
        slope = self._trial.residual(second) - start
        weighed = slope / self.left(start)
        share = -np.vdot(weighed, start).real / (np.vdot(weighed, slope).real or 1)
        share = float(np.clip(share, -1, 2))
        return first + share * (second - first), self.share(start + share * slope)

    @property
    def _floor(self) -> float:
        return float(_MODEL_ERROR**2 * np.median(self._power)) + 1e-200

    def _moved(self, start: np.ndarray, step: np.ndarray) -> np.ndarray:
        """If the delay is free, it moves too, so that waves from the centre arrive as before."""
        trial, moved = self._trial, start + step
        if self._pivots:
            is_speed = trial.setup.ring and trial.setup.ring.is_the_only_length
            old, new = (math.exp(bool(is_speed) * c[RADIUS] - c[SPEED]) for c in (start, moved))
            moved[DELAY] += trial.pivot * (new - old)
        return np.asarray(moved)

    def _radians(self, entry: int) -> float:
        """By how much a unit of an entry turns the band's top, after the image has adapted."""
        trial = self._trial
        if entry in (DECAY, LEAK):
            return 3 * trial.deviation
        if entry in (THICKNESS, SHEAR):
            return trial.cutoff * trial.travel / 3
        if entry in (DELAY, FACE, SPAN):
            return trial.cutoff
        remainder = trial.deviation * min(trial.deviation / max(trial.pivot, 1e-9), 1)
        return trial.cutoff * (remainder if self._pivots else trial.travel)

    def _step(self, entry: int) -> np.ndarray:
        size = min(_SCAN_RADIANS / self._radians(entry), _LONGEST_STEPS[entry])
        return size * np.eye(len(UNCHANGED))[entry]
