"""The gradient in the sound speed, by the adjoint state.

The speed sets each node's mass. A misfit's derivative in that mass is minus the sum over the steps
of the adjoint wave times the forward wave's second difference. Both waves are band-limited, so a
few steps in each period give the whole sum.
"""

import math

import numpy as np

from femqr.inverse.variation import SpeedVariation
from femqr.signals.fourier import ROLL_OFF
from femqr.signals.linear import LinearMap
from femqr.stepping.leapfrog import Leapfrog
from femqr.stepping.propagator import Propagator

HISTORY_BYTES = 200e6  # that a rank keeps of the forward wave, before it takes checkpoints
_STATE = 4  # snapshots, that take as much room as a checkpoint


class History:
    """The forward wave's second difference at every `stride`-th of so many `steps`.

    Only one segment of those snapshots is held at a time. The others are found again from a
    checkpoint, so the memory grows at most like the root of the record's length.
    """

    def __init__(self, leapfrog: Leapfrog, steps: int, stride: int, most: int) -> None:
        self._leapfrog, self._steps, self.stride = leapfrog, steps, stride
        count = math.ceil(steps / stride)
        held = min(max(most, math.ceil(math.sqrt(_STATE * count))), count)
        self._snapshots = np.zeros((held, len(leapfrog.rise)), np.float32)
        self._span = held * stride
        self._checkpoints: dict[int, list[np.ndarray]] = {}
        self._segment = -1

    def record(self, number: int) -> None:
        """Called with each step's number in its place, which it then takes."""
        segment, within = divmod(number, self._span)
        if within == 0:
            self._segment = segment
            if number + self._span < self._steps:
                self._checkpoints[segment] = [part.copy() for part in self._leapfrog.state]
        if within % self.stride:
            return self._leapfrog.advance(number)
        snapshot = self._snapshots[within // self.stride]
        snapshot[:] = self._leapfrog.rise
        self._leapfrog.advance(number)
        np.subtract(self._leapfrog.rise, snapshot, out=snapshot)

    def at(self, number: int) -> np.ndarray:
        """Collective, for falling numbers. The leapfrog's state is left as it was."""
        segment, within = divmod(number, self._span)
        if segment != self._segment:
            now = [part.copy() for part in self._leapfrog.state]
            self._restore(self._checkpoints[segment])
            for step in range(segment * self._span, number + 1):
                self.record(step)
            self._restore(now)
        return self._snapshots[within // self.stride]

    def _restore(self, state: list[np.ndarray]) -> None:
        for part, saved in zip(self._leapfrog.state, state, strict=True):
            part[:] = saved


class WaveVariation(SpeedVariation):
    """For an `operator` that steps with that `propagator`, up to the angular frequency `cutoff`."""

    def __init__(self, operator: LinearMap, propagator: Propagator, cutoff: float) -> None:
        self._operator, self._propagator = operator, propagator
        nodes, leapfrog = propagator.nodes, propagator.leapfrog
        self.points = nodes.points()
        stride = max(int(math.pi / (ROLL_OFF * cutoff * leapfrog.step)), 1)
        most = int(HISTORY_BYTES / 4 / nodes.comm.allreduce(nodes.owned, max))
        self._history = History(leapfrog, propagator.steps, stride, most)
        propagator.advance = self._history.record

    def set(self, change: np.ndarray) -> None:
        self._propagator.leapfrog.set_mass(np.exp(-2 * change))

    def gradients(self, image: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        history, leapfrog = self._history, self._propagator.leapfrog
        total = np.zeros(len(self.points), np.float32)

        def correlate(number: int) -> None:
            if number % history.stride == 0:
                total[:] += history.at(number) * leapfrog.wave

        self._propagator.watch = correlate
        try:
            back = self._operator.adjoint(weights)
        finally:
            self._propagator.watch = None
        return back, 2 * history.stride * leapfrog.varied_mass * total
