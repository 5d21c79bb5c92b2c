"""Time steps y <- R(step A) y of the first-order system y' = A y, with y = (u, u', memories).

"conservative" is the two-stage Gauss-Legendre method: R is the (2, 2) Pade approximant of exp, of
order 4 and of modulus 1 on the imaginary axis. "backward" has R(z) = 1 / (1 - z), which is the
paper's a (u+ - 2 u + u-) / step^2 + d (u+ - u) / step = L u+. Both are stable at any step.
"""

import math

import numpy as np

from femqr.simulation.implicit.algebra import Factors, multiply
from femqr.simulation.implicit.equation import ImplicitEquation

# R(z) = limit + Re(residue / (pole - z)), as (limit, residue, pole).
_SCHEMES: dict[str, tuple[float, complex, complex]] = {
    "conservative": (1.0, complex(-12, 12 * math.sqrt(3)), complex(3, math.sqrt(3))),
    "backward": (0.0, 1.0, 1.0),
}


class Stepper:
    """Takes implicit time steps, with one factorisation.

    Collective. A state has a row for u, for u' and for each memory, over the free unknowns.
    """

    def __init__(self, equation: ImplicitEquation, scheme: str, step: float) -> None:
        self._equation, self.step = equation, step
        self._limit, residue, pole = _SCHEMES[scheme]
        self._residue, self._shift = residue / step, pole / step
        s = self._shift
        gains = [1, s]
        for memory in equation.memories:
            gains.append(gains[memory.parent] / (s + memory.rate))
        self._gains = np.array(gains)[:, None]
        terms = [(s * s, equation.mass), (s, equation.damping), (1.0, equation.stiffness)]
        terms += zip(gains[2:], (memory.matrix for memory in equation.memories), strict=True)
        self._factors = Factors(terms, equation.symmetric)

    def at_rest(self, u: np.ndarray) -> np.ndarray:
        """The state with that u, and nothing else."""
        return np.vstack([u, np.zeros((len(self._gains) - 1, len(u)))])

    def advance(self, state: np.ndarray) -> np.ndarray:
        """The state one step later."""
        equation, s, (u, v) = self._equation, self._shift, state[:2]
        # Each row of (s - A)^-1 y is a known part, plus a gain times the first row.
        known = np.zeros(state.shape, self._gains.dtype)
        known[1] = -u
        load = multiply(equation.mass, s * u + v) + multiply(equation.damping, u)
        for row, memory in enumerate(equation.memories, 2):
            known[row] = (state[row] + known[memory.parent]) / (s + memory.rate)
            load -= multiply(memory.matrix, known[row])
        resolved = known + self._gains * self._factors.solve(load)
        return self._limit * state + (self._residue * resolved).real

    def between(self, before: np.ndarray, after: np.ndarray, share: float) -> np.ndarray:
        """u after a share of the step from one state to the next, by Hermite's cubic."""
        rest = 1 - share
        early = (1 + 2 * share) * before[0] + share * self.step * before[1]
        late = (1 + 2 * rest) * after[0] - rest * self.step * after[1]
        return rest**2 * early + share**2 * late
