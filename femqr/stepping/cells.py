"""What the equation needs of this rank's cells, whatever the medium."""

from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from femqr.geometry.mesh import SimplexMesh, quadrature
from femqr.geometry.wall import wall_quadrature
from femqr.meshing.elements import barycentric
from femqr.problem.scaling import Coefficients
from femqr.stepping.elements import LumpedElement
from femqr.stepping.nodes import Nodes
from femqr.stepping.region import Region

EVEN = 1e-5  # the share by which a cell's shape or density may vary and count as constant
# Layers of a solid's cells that ranks share. So many stages then need no exchange between them,
# which in 2D would take longer than they do.
_HALO = {2: 4, 3: 1}

type Sampler = Callable[[np.ndarray, np.ndarray], Coefficients]  # the medium at points in groups


class Cells:
    """Collective. `volumes` (cells x their nodes) are the lumped ones, and `points` stand for them.

    `jacobians` are those at the centres, and `rates` the absorbing layer's. `shapes` are the
    element's functions and their derivatives at the points of a quadrature `rule`. `free` marks the
    owned nodes that are not on a soft wall, and `sourced` those that a source may occupy. `leaks`
    are the nodes' lumped areas of wall, times its admittance. A solid is shared out by itself, as
    `solid_nodes`, so that each rank gets an equal part of it too.
    """

    def __init__(self, comm: MPI.Intracomm, region: Region, element: LumpedElement) -> None:
        self.region, self.solid_nodes, neighbours = region, None, None
        if solid := region.solid:
            self.solid_nodes = Nodes(comm, solid.mesh, element, halo=_HALO[solid.mesh.dimension])
            is_local = self.solid_nodes.local(solid.mesh.wall_facets[solid.wet, 0]) >= 0
            neighbours = solid.neighbours[is_local]
        self.nodes = nodes = Nodes(
            comm, region.mesh, element, factor=region.factor, neighbours=neighbours
        )
        part = nodes.part
        self.rates, self.straight = region.rates(part), _is_straight(part)
        self.in_layer = self.rates.sum(axis=1) > 0
        self.rule = quadrature(part.dimension, 2 * element.highest - 1)
        self.shapes, centre = element.tabulate(self.rule[0]), element.nodes.mean(axis=0)
        self.jacobians = part.jacobians(centre[None])[:, 0]
        self.volumes = np.outer(abs(np.linalg.det(self.jacobians)), element.weights)
        curved = ~self.straight
        bent = SimplexMesh(part.nodes, part.cells[curved], part.order, part.groups[curved])
        self.volumes[curved] = abs(np.linalg.det(bent.jacobians(element.nodes))) * element.weights
        self.free = nodes.summed(nodes.on_facets(region.mesh.wall_facets[region.wall.soft])) == 0
        sourced, damped = (
            nodes.summed(np.broadcast_to(mask[:, None], self.volumes.shape)) > 0
            for mask in (region.sourced[nodes.cells], self.in_layer)
        )
        self.sourced = self.free & sourced & ~damped
        self.leaks = _leaks(region, nodes)

    @property
    def points(self) -> np.ndarray:
        return self.nodes.part.map(self.nodes.element.inner_nodes)

    @property
    def layer_factors(self) -> tuple[np.ndarray, np.ndarray]:
        """A layer multiplies the mass by (s + rate) / s for each axis, where s is d/dt.

        These are the factors of 1 / s and of 1 / s^2 in that product.
        """
        first = self.rates.sum(axis=1, keepdims=True)
        return first, (first**2 - (self.rates**2).sum(axis=1, keepdims=True)) / 2

    def metrics(self, chosen: np.ndarray, density: np.ndarray) -> np.ndarray:
        """For straight cells of even density: cells x terms x axes."""
        jacobians, (i, j) = self.jacobians[chosen], np.triu_indices(self.nodes.part.dimension)
        inverses, mass = np.linalg.inv(jacobians), abs(np.linalg.det(jacobians)) / density[chosen]
        return inverses[:, i] * inverses[:, j] * mass[:, None, None]


def _is_straight(mesh: SimplexMesh) -> np.ndarray:
    reference = mesh.reference_nodes
    flat = barycentric(reference) @ mesh.nodes[mesh.vertices]
    return abs(mesh.nodes[mesh.cells] - flat).max(axis=(1, 2), initial=0) <= EVEN * mesh.sizes


def _leaks(region: Region, nodes: Nodes) -> np.ndarray:
    leaks, admittance = np.zeros(nodes.of_cells.shape), region.wall.admittance
    if admittance.any():
        where, areas = wall_quadrature(region.mesh, nodes.element.highest + 2, parts=region.factor)
        areas *= admittance.repeat(len(areas) // len(admittance))
        local, found = nodes.find(where)
        np.add.at(
            leaks, found.cells, areas[local, None] * nodes.element.tabulate(found.reference)[0]
        )
    return leaks
