"""Leapfrog steps from a source to readings, and their exact transpose."""

import copy
import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from femqr.errors import InputError
from femqr.native.kernels import LANES, aligned_zeros, bound, from_lanes, fused, in_lanes
from femqr.signals.homogeneous import HomogeneousMedium
from femqr.stepping.equation import Equation
from femqr.stepping.kernels import Action, sparse_action
from femqr.stepping.relaxation import fit_relaxation
from femqr.stepping.stability import longest_step

_LONGEST = 0.8  # radians of the band's top in a step, however coarse the mesh
_LARGEST_GROWTH = 1e6  # of the wave over its source
_FEWEST_IN_LANES = 4  # frames; a pass with all lanes takes about as long as so many single ones

type OnStep = Callable[[int], None]  # gets the number of a step


class Leapfrog:
    """Steps a wave through time, forwards or as the transpose.

    Collective. `step` is as long as stability allows for a speed that is higher by the factor
    `spare`; a solid takes `stages` that lengthen it to about `staged`. Since the wave starts at
    rest, the first step takes the force of half of it. The transpose is the same scheme under the
    readings in reverse, and halves the last step's force.

    At the owned nodes, `wave` is the pressure, and `rise` its change in the last step. `state` has
    all that a step depends on. Its twin `_in_lanes` steps several frames at once: there, sources,
    waves and readings have a last axis of frames.
    """

    def __init__(
        self,
        equation: Equation,
        homogeneous: HomogeneousMedium,
        cutoff: float,
        staged: float = 0.0,
        spare: float = 1.0,
    ) -> None:
        self._equation, nodes = equation, equation.nodes
        self._comm = nodes.comm
        step, self.stages = longest_step(equation, min(staged, _LONGEST / cutoff))
        step = min(step / spare, _LONGEST / cutoff)
        # Dispersion makes the shortest waves faster.
        faster = fit_relaxation(homogeneous, cutoff, step).mass * equation.absorbing / equation.mass
        self.step = step = step * math.sqrt(
            max(1 + nodes.comm.allreduce(faster.min(initial=0), min), 0.1)
        )
        self._relaxation = relaxation = fit_relaxation(homogeneous, cutoff, step)
        self._damping = (equation.damping + relaxation.damping * equation.absorbing) / step
        half, strengths = relaxation.rates * step / 2, relaxation.strengths
        keep, take = (1 - half) / (1 + half), 1 / (1 + half)
        self._drag = (self._damping + equation.absorbing * (strengths @ take) / step) / 2
        self._mass, self._factors = np.zeros(nodes.owned), np.zeros((3, nodes.owned), np.float32)
        processes = np.c_[strengths * (1 + keep) / 2 / step, keep, take]
        self._processes = processes.astype(np.float32, "C")
        self.set_mass(1.0)
        self._allocate(1)

    @cached_property
    def _in_lanes(self) -> "Leapfrog":
        twin = copy.copy(self)
        twin._allocate(LANES)
        return twin

    def _allocate(self, frames: int) -> None:
        """The state, and the actions that step it."""
        equation, nodes, step = self._equation, self._equation.nodes, self.step
        self._u, self._force = nodes.vector(frames=frames), nodes.vector(frames=frames)
        self.wave = self._u.array[: nodes.owned]
        self.rise = aligned_zeros(*self.wave.shape)
        self._memory = aligned_zeros(len(self._processes), *self.wave.shape)
        state = self._memory, self._force.array, self.rise, self._u.array
        sizes = frames, nodes.owned, len(self._processes)
        self._update = [bound("advance", *sizes, self._processes, *self._factors, *state)]
        if nodes.comm.size > 1:
            total = self._force

            def assemble() -> None:
                nodes.assemble(total)
                total.array[nodes.owned :] = 0

            self._update = [assemble, *self._update, self._u.scatter_forward]
        forces = [term.force(self._u.array, self._force.array, step) for term in equation.terms]
        if solid := equation.solid:
            forces.append(solid.force(self._u.array, self._force.array, step, self.stages))
        self.state = [*state, *(force.memory for force in forces)]
        self._forward = [action for force in forces for action in force.forward]
        self._transposed = [action for force in forces for action in force.transposed]
        self._whole = fused([*self._forward, *self._update])

    def set_mass(self, factors: np.ndarray | float) -> None:
        """These times the equation's, at the owned nodes. That over step^2 is `varied_mass`."""
        equation = self._equation
        self.varied_mass = equation.mass * factors / self.step**2
        self._mass[:] = self.varied_mass + self._relaxation.mass * equation.absorbing / self.step**2
        gain = equation.free / (self._mass + self._drag)
        self._factors[:] = gain, gain * self._damping, gain * equation.absorbing

    def start(self, source: np.ndarray) -> None:
        """At rest."""
        for part in self.state:
            part[:] = 0
        self.wave.T[:] = source.T * self._equation.sourced
        self._u.scatter_forward()

    def advance(self, number: int) -> None:
        """Take that step."""
        if number:
            return _run(self._whole)
        self._u.array[:] /= 2
        _run(self._forward)
        self._u.array[:] *= 2
        _run(self._update)

    def forward(
        self, source: np.ndarray, sampler: Any, steps: int, advance: OnStep | None = None
    ) -> np.ndarray:
        """The sampler's readings (steps x its rows), for a source at the owned nodes.

        A function that is given as `advance` must call the method of that name.
        """
        self.start(source)
        now = np.zeros((sampler.shape[0], *source.shape[1:]), np.float32)
        readings = np.empty((steps, *now.shape), np.float32)
        read, advance = sparse_action(sampler, self._u.array, now), advance or self.advance
        for number in range(steps):
            now[:] = 0
            read()
            readings[number] = now
            advance(number)
        largest, given = (
            self._comm.allreduce(float(np.nan_to_num(abs(v).max(initial=0), nan=np.inf)), max)
            for v in (self._u.array, source)
        )
        if not largest <= _LARGEST_GROWTH * given:
            raise InputError(
                "the wave grows without bound; check the signs and the units of damping, potential "
                "and drift"
            )
        return readings

    def adjoint(
        self, readings: np.ndarray, sampler: Any, watch: OnStep | None = None
    ) -> np.ndarray:
        """The transpose of `forward`. For `watch`, the `wave` is the adjoint state of that step."""
        self.start(np.zeros_like(self.rise))
        now = np.zeros(readings.shape[1:], np.float32)
        inject = sparse_action(-sampler.T, now, self._force.array)
        whole = fused([*self._transposed, inject, *self._update])
        for number in reversed(range(len(readings))):
            now[:] = readings[number]
            if watch:
                watch(number)
            _run(whole if number else self._transposed)
        self._force.array[:] /= 2
        _run([inject, *self._update])
        # The source is the sum of all forces so far, which the equation gives from the last state.
        rise, relaxation = self.rise.T.astype(float), self._relaxation
        lags = relaxation.strengths / relaxation.rates / self.step**2
        relaxed = self._equation.absorbing * (lags.sum() * rise - self._memory.T @ lags)
        total = self._mass * rise + self._damping * (self.wave.T - rise / 2) + relaxed
        return np.asarray(total * self._equation.sourced, np.float32).T

    def forward_each(
        self, sources: Sequence[np.ndarray], sampler: Any, steps: int, advance: OnStep | None = None
    ) -> Sequence[np.ndarray]:
        """`forward` for up to LANES sources, in one pass if that is quicker."""
        if advance or len(sources) < _FEWEST_IN_LANES:
            return [self.forward(source, sampler, steps, advance) for source in sources]
        return from_lanes(self._in_lanes.forward(in_lanes(sources), sampler, steps), len(sources))

    def adjoint_each(
        self, readings: Sequence[np.ndarray], sampler: Any, watch: OnStep | None = None
    ) -> Sequence[np.ndarray]:
        """The same for `adjoint`."""
        if watch or len(readings) < _FEWEST_IN_LANES:
            return [self.adjoint(frame, sampler, watch) for frame in readings]
        return from_lanes(self._in_lanes.adjoint(in_lanes(readings), sampler), len(readings))


def _run(actions: Iterable[Action]) -> None:
    for action in actions:
        action()
