"""The terms of K u. Each adds a force to the leapfrog's, and its transpose for the adjoint.

K is never assembled: a straight cell of even density needs only its metric, and the others store
their own matrices. Only drift and potential, which have no such form, are a sparse matrix.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from femqr.geometry.rules import in_batches
from femqr.problem.scaling import Coefficients
from femqr.stepping.cells import EVEN, Cells, Sampler
from femqr.stepping.kernels import Action, CellKernels, entry_order, listed, sparse_action


@dataclass(frozen=True, eq=False)
class Force:
    """Actions that add a term times u to the force on all nodes. `memory` must start at zero."""

    forward: Sequence[Action]
    transposed: Sequence[Action]
    memory: np.ndarray = field(default_factory=lambda: np.zeros(0))


class Term(ABC):
    """Made from the cells, the `medium` at their nodes, and a function that samples it anywhere."""

    @abstractmethod
    def __init__(self, cells: Cells, medium: Coefficients, sample: Sampler) -> None: ...

    @abstractmethod
    def force(self, u: np.ndarray, force: np.ndarray, step: float) -> Force:
        """For these very arrays. A `step` of 0 asks for the part without memory."""


class Stiffness(Term):
    """-div(grad u / density), outside the absorbing layer. The flattest cells are softened."""

    def __init__(self, cells: Cells, medium: Coefficients, sample: Sampler) -> None:
        even = np.ptp(medium.density, axis=1) <= EVEN * medium.density[:, 0]
        self._cells, self._density = cells, medium.density.mean(axis=1)
        flattest = cells.region.flattest[cells.nodes.cells]
        self._plain = cells.straight & even & ~flattest & ~cells.in_layer
        self._stored = np.flatnonzero(~self._plain & ~cells.in_layer)
        element, (points, weights), derivatives = cells.nodes.element, cells.rule, cells.shapes[1:]
        self._entries = np.zeros((len(self._stored), len(entry_order(element))), np.float32)
        for run, some in in_batches(cells.nodes.part, self._stored, derivatives[0].size // 4):
            density = sample(some.map(points), some.groups[:, None]).density
            jacobians = some.jacobians(points)
            shares = (abs(np.linalg.det(jacobians)) * weights / density)[..., None, None]
            gradients = np.linalg.inv(jacobians).swapaxes(2, 3) @ derivatives.swapaxes(0, 1)
            shape = len(gradients), -1, gradients.shape[-1]
            left, right = (shares * gradients).reshape(shape), gradients.reshape(shape)
            matrices, soft = left.swapaxes(1, 2) @ right, flattest[self._stored[run]]
            matrices[soft] = element.softened(matrices[soft])
            self._entries[run] = listed(element, matrices)

    def force(self, u: np.ndarray, force: np.ndarray, step: float) -> Force:
        nodes, metrics = self._cells.nodes, self._cells.metrics(self._plain, self._density)
        kernels = CellKernels(nodes.element, u, force)
        actions = kernels.straight(nodes.of_cells[self._plain], metrics.sum(axis=2))
        actions += kernels.stored(nodes.of_cells[self._stored], self._entries)
        return Force(actions, actions)


class LowerOrder(Term):
    """-(drift . grad u + potential u) / density, and the absorbing layer's multiple of u."""

    def __init__(self, cells: Cells, medium: Coefficients, sample: Sampler) -> None:
        from scipy.sparse import coo_array

        first, second = cells.layer_factors
        diagonal = second * medium.squared_slowness + first * medium.damping - medium.potential
        diagonal *= cells.volumes / medium.density
        numbers, shape = cells.nodes.of_cells, (cells.nodes.count,) * 2
        self._matrix = coo_array((diagonal.ravel(), (numbers.ravel(),) * 2), shape).tocsr()
        drifting, (points, weights) = np.flatnonzero(medium.drift.any(axis=(1, 2))), cells.rule
        for run, some in in_batches(cells.nodes.part, drifting, len(points)):
            there = sample(some.map(points), some.groups[:, None])
            jacobians = some.jacobians(points)
            shares = abs(np.linalg.det(jacobians)) * weights / there.density
            flow = np.linalg.solve(jacobians, (there.drift * shares[..., None])[..., None])[..., 0]
            entries = cells.shapes[0].T @ np.einsum("cqj,jqb->cqb", flow, cells.shapes[1:])
            own = numbers[drifting[run]]
            rows, columns = np.broadcast_arrays(own[:, :, None], own[:, None])
            self._matrix -= coo_array((entries.ravel(), (rows.ravel(), columns.ravel())), shape)
        self._matrix.eliminate_zeros()

    def force(self, u: np.ndarray, force: np.ndarray, step: float) -> Force:
        if not self._matrix.nnz:
            return Force([], [])
        forward, transposed = (sparse_action(m, u, force) for m in (self._matrix, self._matrix.T))
        return Force([forward], [transposed])
