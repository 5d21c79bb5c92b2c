"""The noise model: how much a fit may trust each channel, and each frequency."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from femqr.heuristics import NUISANCES
from femqr.signals.linear import Gather, dot


@dataclass(frozen=True, eq=False)
class PickUp:
    """A random multiple of each of the `rows`, which reaches each channel times its `pattern`.

    The rows are tones if it `is_steady`. Otherwise they are moments.
    """

    pattern: np.ndarray
    rows: np.ndarray
    is_steady: bool = True

    @property
    def is_slow(self) -> bool:
        """Whether it covers the lowest frequencies, which then no neighbours can make up for."""
        return bool(np.sum(np.linalg.qr(self.rows.T)[0][:2] ** 2) > 1)


@dataclass(frozen=True, eq=False)
class Noise:
    """Gaussian noise on channels x cosine coefficients, as the sum of three parts.

    - Independent noise. Its variance is `spectrum` over the channel's `weights`, from 0 to 1.
    - `drift`: each channel has a random multiple of each row, also over the root of its weight.
    - `pick_up`, which all channels share.

    It has all channels, unless it is `local`. `over_ranks` then sums over the others' too.
    """

    spectrum: np.ndarray
    weights: np.ndarray
    drift: np.ndarray | None = None
    pick_up: PickUp | None = None
    over_ranks: Callable[[Any], Any] = np.asarray

    def local(self, sensors: Gather) -> "Noise":
        """For residuals of this rank's sensors alone. Weighing them is collective."""
        own, pick_up = sensors.local, self.pick_up
        pick_up = pick_up and replace(pick_up, pattern=pick_up.pattern[own])
        return Noise(self.spectrum, self.weights[own], self.drift, pick_up, sensors.comm.allreduce)

    def weigh(self, residual: np.ndarray) -> np.ndarray:
        """The inverse of the covariance times a residual, in single precision."""
        if self.pick_up is not None:
            residual = residual - self.shared_part(residual)
        return (self._by_frequency(residual) * self.weights[:, None]).astype(np.float32)

    def cost(self, residual: np.ndarray) -> float:
        """The weighted sum of squares. Pure noise gives about 1 for each coefficient."""
        return float(self.over_ranks(dot(residual, self.weigh(residual))))

    def shared_part(self, residual: np.ndarray) -> np.ndarray:
        """The most likely pick-up in a residual."""
        if self.pick_up is None:
            return np.zeros_like(residual)
        pattern, rows = self.pick_up.pattern, self.pick_up.rows
        total = self.over_ranks(self.weights * pattern @ residual)
        return np.outer(pattern, self._to_pick_up @ total @ rows)

    def without_drift(self, residual: np.ndarray) -> np.ndarray:
        """A residual without its most likely drift."""
        return residual if self.drift is None else self._by_frequency(residual) * self.spectrum

    def independent_part(self, residual: np.ndarray) -> np.ndarray:
        """A residual without its most likely drift and pick-up."""
        return self.without_drift(residual - self.shared_part(residual))

    @property
    def is_plain(self) -> bool:
        """Whether there is no drift, no pick-up and no bad channel."""
        has_bad = (self.weights < NUISANCES.bad_weight).any()
        return self.drift is None and self.pick_up is None and not has_bad

    @property
    def precision(self) -> np.ndarray:
        """The weight of each frequency by itself, for a channel of the full weight."""
        if self.drift is None:
            return 1 / self.spectrum
        return (1 - (self.drift * self._to_drift).sum(axis=0)) / self.spectrum

    def of_channels(self, kept: np.ndarray) -> "Noise":
        """The same noise, but the channels that are not `kept` have no weight."""
        return replace(self, weights=self.weights * kept)

    def _by_frequency(self, residual: np.ndarray) -> np.ndarray:
        """By Woodbury's identity. A loud drift cancels many digits, so in double precision."""
        if self.drift is None:
            return residual / self.spectrum.astype(np.float32)
        weighed = residual / self.spectrum
        return weighed - weighed @ self.drift.T @ self._to_drift

    @cached_property
    def _to_drift(self) -> np.ndarray:
        assert self.drift is not None
        weighed = self.drift / self.spectrum
        return np.linalg.solve(np.eye(len(weighed)) + weighed @ self.drift.T, weighed)

    @cached_property
    def _to_pick_up(self) -> np.ndarray:
        """The Wiener filter from the channels' weighted sum to the multiple of each row."""
        assert self.pick_up is not None
        rows, total = self.pick_up.rows, self.over_ranks(self.weights @ self.pick_up.pattern**2)
        weighed = self._by_frequency(rows)
        return np.linalg.solve(np.eye(len(rows)) + total * weighed @ rows.T, weighed)
