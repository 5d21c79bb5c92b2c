"""Leapfrog steps from a source to readings, and their exact transpose."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from femqr.errors import InputError
from femqr.native.kernels import bound, fused
from femqr.signals.homogeneous import HomogeneousMedium
from femqr.stepping.equation import Equation
from femqr.stepping.kernels import Action, sparse_action
from femqr.stepping.relaxation import fit_relaxation
from femqr.stepping.stability import longest_step

_LONGEST = 0.8  # radians of the band's top in a step, however coarse the mesh
_LARGEST_GROWTH = 1e6  # of the wave over its source


class Leapfrog:
    """Steps a wave through time, forwards or as the transpose.

    Collective. `step` is as long as stability allows; a solid takes `stages` that lengthen it to
    about `staged`. Since the wave starts at rest, the first step takes the force of half of it. The
    transpose is the same scheme under the readings in reverse, and halves the last step's force.
    """

    def __init__(
        self, equation: Equation, homogeneous: HomogeneousMedium, cutoff: float, staged: float = 0.0
    ) -> None:
        self._equation, nodes = equation, equation.nodes
        self._comm, self._u, self._force = nodes.comm, nodes.vector(), nodes.vector()
        self._rise = np.zeros(nodes.owned, np.float32)

        step, self.stages = longest_step(equation, min(staged, _LONGEST / cutoff))
        step = min(step, _LONGEST / cutoff)
        # Dispersion makes the shortest waves faster.
        faster = fit_relaxation(homogeneous, cutoff, step).mass * equation.slowness / equation.mass
        self.step = step = step * math.sqrt(
            max(1 + nodes.comm.allreduce(faster.min(initial=0), min), 0.1)
        )
        relaxation = fit_relaxation(homogeneous, cutoff, step)

        self._mass = (equation.mass + relaxation.mass * equation.slowness) / step**2
        self._damping = (equation.damping + relaxation.damping * equation.slowness) / step
        half, strengths = relaxation.rates * step / 2, relaxation.strengths
        keep, take = (1 - half) / (1 + half), 1 / (1 + half)
        pull = strengths * (1 + keep) / 2 / step
        lead = self._mass + self._damping / 2 + equation.slowness * (strengths @ take) / 2 / step
        gain = equation.free / lead
        self._lags = strengths / relaxation.rates / step**2
        self._memory = np.zeros((len(half), nodes.owned), np.float32)
        factors = (np.c_[pull, keep, take], gain, gain * self._damping, gain * equation.slowness)
        state = self._memory, self._force.array, self._rise, self._u.array
        arrays = [np.ascontiguousarray(factor, np.float32) for factor in factors]
        self._update = [bound("advance", nodes.owned, len(half), *arrays, *state)]
        if nodes.comm.size > 1:
            force, owned = self._force, nodes.owned

            def assemble() -> None:
                nodes.assemble(force)
                force.array[owned:] = 0

            self._update = [assemble, *self._update, self._u.scatter_forward]
        self._forces = [t.force(self._u.array, self._force.array, step) for t in equation.terms]
        if solid := equation.solid:
            self._forces.append(solid.force(self._u.array, self._force.array, step, self.stages))

    def forward(
        self,
        source: np.ndarray,
        sampler: Any,
        steps: int,
        on_step: Callable[[int], None] | None = None,
    ) -> np.ndarray:
        """The sampler's readings (steps x its rows), for a source at the owned nodes."""
        self._start(source * self._equation.sourced, transposed=False)
        readings = np.empty((steps, sampler.shape[0]), np.float32)
        now = np.zeros(sampler.shape[0], np.float32)
        read = sparse_action(sampler, self._u.array, now)
        whole = fused([read, *self._actions, *self._update])
        for number in range(steps):
            now[:] = 0
            if number:
                _run(whole)
            else:
                read()
                self._u.array[:] /= 2
                _run(self._actions)
                self._u.array[:] *= 2
                _run(self._update)
            readings[number] = now
            if on_step:
                on_step(number)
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

    def adjoint(self, readings: np.ndarray, sampler: Any) -> np.ndarray:
        """The transpose of `forward`."""
        self._start(np.zeros(len(self._rise)), transposed=True)
        now = np.zeros(sampler.shape[0], np.float32)
        inject = sparse_action(-sampler.T, now, self._force.array)
        whole = fused([*self._actions, inject, *self._update])
        for reading in readings[:0:-1]:
            now[:] = reading
            _run(whole)
        now[:] = readings[0]
        _run(self._actions)
        self._force.array[:] /= 2
        _run([inject, *self._update])
        # The source is the sum of all forces so far, which the equation gives from the last state.
        rise, u = self._rise.astype(float), self._u.array[: len(self._rise)]
        relaxed = self._equation.slowness * (self._lags @ (rise - self._memory))
        total = self._mass * rise + self._damping * (u - rise / 2) + relaxed
        return np.asarray(total * self._equation.sourced, np.float32)

    def _start(self, u: np.ndarray, transposed: bool) -> None:
        self._actions = [
            a for f in self._forces for a in (f.transposed if transposed else f.forward)
        ]
        for state in (
            self._rise,
            self._memory,
            self._force.array,
            *(f.memory for f in self._forces),
        ):
            state[:] = 0
        self._u.array[: len(u)] = u
        self._u.scatter_forward()


def _run(actions: Iterable[Action]) -> None:
    for action in actions:
        action()
