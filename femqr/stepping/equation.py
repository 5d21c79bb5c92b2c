"""The wave equation on mass-lumped elements:  inertia u'' + damping u' + K u = 0  at each node.

It is the weak form of the model divided by the density. K is never assembled: a straight cell of
even density needs only its metric, and the others store their own matrices. Only drift and
potential, which have no such form, are a sparse matrix.
"""

from typing import Any

import basix
import numpy as np

from femqr.geometry.mesh import SimplexMesh, cell_type, quadrature
from femqr.geometry.rules import in_batches
from femqr.meshing.cavity import Cavity
from femqr.problem.scaling import Coefficients
from femqr.runtime.parallel import shared_errors
from femqr.stepping.kernels import Action, CellKernels, entry_order, listed, sparse_action
from femqr.stepping.nodes import Nodes
from femqr.stepping.region import Region

_INWARDS = 1e-6  # a medium is sampled this far towards a cell's centre, since it may jump at a node
_EVEN = 1e-5  # the share by which a cell's shape or density may vary and count as constant


class Equation:
    """The terms of the equation on this rank's cells, ready for explicit steps.

    Collective. `inertia` and `damping` are at the owned nodes, and `slowness` is lumped alike.
    `free` marks those not on a Dirichlet wall, and `sourced` those that a source may occupy.
    """

    def __init__(self, cavity: Cavity, region: Region, nodes: Nodes) -> None:
        self.nodes, part, element = nodes, nodes.part, nodes.element
        self._medium = (
            cavity.coefficients if "open" not in cavity.walls.kinds else cavity.coefficients_beyond
        )
        self._rates, dimension = region.rates[nodes.cells], part.dimension
        self._rule = quadrature(dimension, 2 * element.highest - 1)
        self._shapes = element.tabulate(self._rule[0])
        size = len(element.nodes)

        centre = element.nodes.mean(axis=0)
        with shared_errors(nodes.comm):
            inner = part.map(element.nodes + _INWARDS * (centre - element.nodes))
            medium = self._medium(inner, part.groups[:, None])
        straight = _is_straight(part)
        self._jacobians = part.jacobians(centre[None])[:, 0]
        stretch = np.repeat(abs(np.linalg.det(self._jacobians))[:, None], size, axis=1)
        stretch[~straight] = abs(np.linalg.det(_some(part, ~straight).jacobians(element.nodes)))
        mass = stretch * element.weights / medium.density

        # A layer multiplies the mass by (s + rate) / s for each axis, where s is d/dt.
        first = self._rates.sum(axis=1, keepdims=True)
        second = (first**2 - (self._rates**2).sum(axis=1, keepdims=True)) / 2
        self.inertia = nodes.summed(mass * medium.inertia)
        self.damping = nodes.summed(mass * (medium.damping + first * medium.inertia))
        self.slowness = nodes.summed(mass * np.sqrt(medium.inertia))
        self.free = nodes.summed(_on_fixed_wall(region, nodes)) == 0
        self.sourced = self.free & (nodes.summed(np.repeat(first, size, axis=1)) == 0)

        self.is_symmetric = not nodes.comm.allreduce(medium.drift.any())
        self._layer = first[:, 0] > 0
        even = np.ptp(medium.density, axis=1) <= _EVEN * medium.density[:, 0]
        self._plain = straight & even & ~self._layer
        self._density, self._mean_inertia = medium.density.mean(axis=1), medium.inertia.mean(axis=1)
        self._stored = ~self._plain & ~self._layer
        with shared_errors(nodes.comm):
            self._entries = self._stored_entries()
            diagonal = mass * (second * medium.inertia + first * medium.damping - medium.potential)
            self._sparse = self._sparse_part(diagonal, medium)

    def stiffness(
        self, u: np.ndarray, force: np.ndarray, transposed: bool, step: float
    ) -> tuple[list[Action], np.ndarray]:
        """What adds K u to `force` on all nodes, and the layers' memory, which starts at zero.

        For a `step` of 0 the layers are plain water.
        """
        cells = CellKernels(self.nodes.element, u, force)
        numbers, inverses = self.nodes.of_cells, np.linalg.inv(self._jacobians)
        mass = abs(np.linalg.det(self._jacobians)) / self._density
        i, j = np.triu_indices(self.nodes.part.dimension)
        metrics = inverses[:, i] * inverses[:, j] * mass[:, None, None]  # cells x terms x axes
        actions = cells.straight(numbers[self._plain], metrics[self._plain].sum(axis=2))
        actions += cells.stored(numbers[self._stored], self._entries)

        rates = self._rates[self._layer]
        integral = (mass * self._mean_inertia)[self._layer] * rates.prod(axis=1)
        layer, memory = cells.layer(
            numbers[self._layer], metrics[self._layer], rates * step / 2, integral * step / 2
        )
        if self._sparse is not None:
            actions.append(sparse_action(self._sparse.T if transposed else self._sparse, u, force))
        return actions + layer, memory

    def _stored_entries(self) -> np.ndarray:
        cells, (points, weights) = np.flatnonzero(self._stored), self._rule
        entries, derivatives = (
            np.zeros((len(cells), len(entry_order(self.nodes.element))), np.float32),
            self._shapes[1:],
        )
        for run, some in in_batches(self.nodes.part, cells, derivatives[0].size // 4):
            density = self._medium(some.map(points), some.groups[:, None]).density
            jacobians = some.jacobians(points)
            shares = (abs(np.linalg.det(jacobians)) * weights / density)[..., None, None]
            gradients = np.linalg.inv(jacobians).swapaxes(2, 3) @ derivatives.swapaxes(0, 1)
            left, right = (
                g.reshape(len(g), -1, g.shape[-1]) for g in (shares * gradients, gradients)
            )
            entries[run] = listed(self.nodes.element, left.swapaxes(1, 2) @ right)
        return entries

    def _sparse_part(self, diagonal: np.ndarray, medium: Coefficients) -> Any:
        from scipy.sparse import coo_array

        numbers, shape = self.nodes.of_cells, (self.nodes.count,) * 2
        total = coo_array((diagonal.ravel(), (numbers.ravel(),) * 2), shape).tocsr()
        drifting, (points, weights) = np.flatnonzero(medium.drift.any(axis=(1, 2))), self._rule
        for run, some in in_batches(self.nodes.part, drifting, len(points)):
            there, jacobians = (
                self._medium(some.map(points), some.groups[:, None]),
                some.jacobians(points),
            )
            flow = (
                there.drift * (abs(np.linalg.det(jacobians)) * weights / there.density)[..., None]
            )
            along = np.einsum(
                "cqj,jqb->cqb",
                np.linalg.solve(jacobians, flow[..., None])[..., 0],
                self._shapes[1:],
            )
            rows, columns = np.broadcast_arrays(
                numbers[drifting[run], :, None], numbers[drifting[run], None]
            )
            total -= coo_array(
                ((self._shapes[0].T @ along).ravel(), (rows.ravel(), columns.ravel())), shape
            )
        total.eliminate_zeros()
        return total if total.nnz else None


def _some(mesh: SimplexMesh, cells: np.ndarray) -> SimplexMesh:
    return SimplexMesh(mesh.nodes, mesh.cells[cells], mesh.order, mesh.groups[cells])


def _is_straight(mesh: SimplexMesh) -> np.ndarray:
    reference = mesh.reference_nodes
    flat = np.c_[1 - reference.sum(axis=1), reference] @ mesh.nodes[mesh.vertices]
    return np.asarray(
        abs(mesh.nodes[mesh.cells] - flat).max(axis=(1, 2), initial=0) <= _EVEN * mesh.sizes
    )


def _on_fixed_wall(region: Region, nodes: Nodes) -> np.ndarray:
    """Cells x their nodes: 1 on a Dirichlet facet."""
    cells, sides = region.mesh.wall_facets[region.fixed].T
    cells, reference = nodes.local(cells), nodes.element.nodes
    dimension = reference.shape[1]
    corners = basix.topology(cell_type(dimension))[dimension - 1]
    barycentric = np.c_[1 - reference.sum(axis=1), reference]
    on_side = barycentric[:, corners].sum(axis=2).T > 1 - 1e-9
    marks = np.zeros(nodes.of_cells.shape)
    np.add.at(marks, cells[cells >= 0], on_side[sides[cells >= 0]])
    return marks
