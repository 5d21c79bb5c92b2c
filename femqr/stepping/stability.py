"""The longest step that leapfrog can take, from the fastest mode that Lanczos's iteration finds."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from femqr.stepping.chebyshev import Chebyshev, stages_for
from femqr.stepping.equation import Equation
from femqr.stepping.kernels import Action
from femqr.stepping.nodes import Nodes

_LANCZOS_STEPS = 40  # find the largest eigenvalue to about 1%
_SAFETY = 0.97  # of the longest stable step

type Product = Callable[[np.ndarray], np.ndarray]


def longest_step(equation: Equation, staged: float) -> tuple[float, Chebyshev]:
    """Collective: also the solid's stages, which may lengthen it to about `staged`."""
    nodes, solid = equation.nodes, equation.solid
    p, force = nodes.vector(), nodes.vector()
    terms = (term.force(p.array, force.array, 0.0) for term in equation.terms)
    stiffness = _product(nodes, p, force, [action for term in terms for action in term.forward])
    mass = np.pad(equation.mass, (0, nodes.count - nodes.owned))
    ease = np.pad(equation.free / equation.mass, (0, nodes.count - nodes.owned))
    start = _irregular(nodes, 1) * (ease > 0)
    largest = _largest(nodes.comm, lambda x: ease * stiffness(x), lambda x: mass * x, start)
    step = _SAFETY * 2 / math.sqrt(largest)
    if solid is None:
        return step, Chebyshev(1, largest)

    u, pull, fall = (solid.vector() for _ in range(3))
    elastic = _product(solid.nodes, u, pull, [solid.stiffness(u.array, pull.array)])
    shaken = _irregular(solid.nodes, nodes.part.dimension) * (solid.inverse_mass > 0)
    largest = _largest(nodes.comm, lambda x: solid.inverse_mass * elastic(x), elastic, shaken)
    largest /= _SAFETY**2
    stages = Chebyshev(stages_for(min(step, staged), math.sqrt(largest)), largest)

    response = solid.response(pull.array, fall, stages, 1.0)

    # Together, they are symmetric in the energy of the pressure and the solid's strain.
    def weigh(x: np.ndarray) -> np.ndarray:
        return np.r_[mass * x[: nodes.count], elastic(x[nodes.count :])]

    def apply(x: np.ndarray) -> np.ndarray:
        pushed = stiffness(x[: nodes.count])  # which leaves the pressure on the ghosts too
        pull.array[:] = elastic(x[nodes.count :]) - solid.coupling.T @ p.array
        pull.scatter_forward()
        for action in response:
            action()
        force.array[:] = solid.coupling @ (fall.array * solid.owned)
        nodes.assemble(force)
        return np.r_[ease * (pushed - force.array), fall.array * solid.owned]

    sizes = [
        nodes.comm.allreduce(x @ w) for x, w in ((start, mass * start), (shaken, elastic(shaken)))
    ]
    both = np.r_[start, shaken * math.sqrt(sizes[0] / (sizes[1] or 1))]
    return _SAFETY * 2 / math.sqrt(_largest(nodes.comm, apply, weigh, both)), stages


def _product(nodes: Nodes, given: Any, out: Any, actions: Sequence[Action]) -> Product:
    """For vectors on all local nodes, in which only the owned ones count and the rest are 0."""
    owned = nodes.owned * given.block_size

    def product(x: np.ndarray) -> np.ndarray:
        given.array[:], out.array[:] = x, 0
        given.scatter_forward()
        for action in actions:
            action()
        nodes.assemble(out)
        out.array[owned:] = 0
        return np.array(out.array, float)

    return product


def _irregular(nodes: Nodes, components: int) -> np.ndarray:
    """A start that depends on the place alone gives the same step on any number of ranks."""
    points = nodes.points()
    phases = points @ (1e4 * np.sqrt([2, 3, 5]))[: points.shape[1]]
    values = np.sin(np.outer(phases, 1 + np.arange(components))).ravel()
    return np.pad(values, (0, components * (nodes.count - nodes.owned)))


def _largest(comm: MPI.Intracomm, apply: Product, weigh: Product, vector: np.ndarray) -> float:
    """Of the eigenvalues of a map that is symmetric in the inner product x . weigh(y)."""
    before, tridiagonal = 0 * vector, np.zeros((_LANCZOS_STEPS,) * 2)
    for k in range(_LANCZOS_STEPS):
        weighed = weigh(vector)
        length = math.sqrt(max(comm.allreduce(vector @ weighed), 0)) or 1.0
        vector = vector / length
        product = apply(vector)
        tridiagonal[k, k] = comm.allreduce(product @ weighed) / length
        tridiagonal[k, k - 1] += length * (k > 0)
        before, vector = vector, product - tridiagonal[k, k] * vector - length * before
    return max(float(np.linalg.eigvalsh(tridiagonal)[-1]), 1e-30)
