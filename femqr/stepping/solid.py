"""An elastic solid beside the liquid, and the force that it returns for a pressure.

With the pressure p in the liquid and the displacement u in the solid,

    solid's mass u'' = C^T p - (solid's K) u,      liquid's mass p'' = -(liquid's K) p - C u'',

where C is the integral of p u . n over the wet facets. So the solid is one more force on the
liquid, whose memory is u. That force is symmetric, by reciprocity, and so its own transpose.
"""

from typing import Any

import numpy as np

from femqr.geometry.mesh import quadrature
from femqr.geometry.wall import wall_quadrature
from femqr.meshing.elements import barycentric
from femqr.meshing.model import Model
from femqr.native.kernels import aligned_zeros, bound
from femqr.runtime.parallel import shared_errors
from femqr.stepping.cells import Cells
from femqr.stepping.chebyshev import Chebyshev
from femqr.stepping.kernels import Action, elastic_action, frames_of, sparse_action
from femqr.stepping.nodes import Vector
from femqr.stepping.region import SolidPart
from femqr.stepping.terms import Force


class Solid:
    """Collective: this rank's share of it. Its vectors have the components of each node in turn.

    `inverse_mass` is 0 at clamped nodes. `coupling` is C, on the facets of this rank and its halo,
    and `owned` marks the components that are this rank's.
    """

    def __init__(self, model: Model, cells: Cells, part: SolidPart) -> None:
        assert cells.solid_nodes is not None
        self.nodes = nodes = cells.solid_nodes
        mesh, element = nodes.part, nodes.element
        self._points, weights = quadrature(mesh.dimension, 2 * element.degree)
        with shared_errors(nodes.comm):
            density = model.material(mesh.map(element.inner_nodes), mesh.groups).density
            solid = model.material(mesh.map(self._points), mesh.groups)
        volumes = abs(np.linalg.det(mesh.jacobians(element.nodes))) * element.weights
        free = nodes.summed(nodes.on_facets(part.mesh.wall_facets[part.clamped])) == 0
        inverse = self.vector()
        self.owned = np.arange(len(inverse.array)) < mesh.dimension * nodes.owned
        inverse.array[self.owned] = (free / nodes.summed(volumes * density)).repeat(mesh.dimension)
        inverse.scatter_forward()
        self.inverse_mass = np.array(inverse.array)

        jacobians = mesh.jacobians(self._points)
        mass = abs(np.linalg.det(jacobians)) * weights * solid.density
        shear = mass * solid.shear_speed**2
        self._lame = np.stack([mass * solid.sound_speed**2 - 2 * shear, shear], axis=-1)
        self._inverses = np.linalg.inv(jacobians).astype(np.float32)
        self.coupling = _coupling(cells, part)

    def vector(self, frames: int = 1) -> Vector:
        return self.nodes.vector(components=self.nodes.part.dimension, frames=frames)

    def stiffness(self, u: np.ndarray, force: np.ndarray) -> Action:
        """What adds K u to `force`, on all nodes."""
        element, numbers = self.nodes.element, self.nodes.of_cells
        return elastic_action(element, self._points, numbers, self._inverses, self._lame, u, force)

    def response(
        self, force: np.ndarray, out: Vector, stages: Chebyshev, factor: float
    ) -> list[Action]:
        """What uses up a `force`, and sets `out` to `factor` times the acceleration that it gives.

        That force and each later stage take a product with K, which spoils a layer of the halo.
        """
        frames = frames_of(force)
        first, rise, actions = self.vector(frames), self.vector(frames), list[Action]()
        arrays = self.inverse_mass.repeat(frames), force, first.array, rise.array, out.array
        stiffness = self.stiffness(out.array, force)
        for number, numbers in enumerate(stages.recurrence(factor).astype(np.float32), 1):
            actions += [stiffness] * (number > 1)
            actions.append(bound("chebyshev_stage", force.size, number == 1, numbers, *arrays))
            if self.nodes.comm.size == 1:
                continue
            if number == stages.stages:
                actions.append(out.scatter_forward)
            elif number % self.nodes.halo == 0:
                stale = (out, rise, first) if number == self.nodes.halo else (out, rise)
                actions += [vector.scatter_forward for vector in stale]
        return actions

    def force(self, p: np.ndarray, force: np.ndarray, step: float, stages: Chebyshev) -> Force:
        """Steps the solid, and adds C u'' to the liquid's `force`."""
        fall = self.vector(frames_of(p))
        u, rise, pull = memory = aligned_zeros(3, *fall.array.shape)
        actions = [
            self.stiffness(u, pull),
            sparse_action(-self.coupling.T, p, pull),
            *self.response(pull, fall, stages, step**2),
            sparse_action(self.coupling * (self.owned / -(step**2)), fall.array, force),
            bound("advance_solid", u.size, fall.array, rise, u),
        ]
        return Force(actions, actions, memory)


def _coupling(cells: Cells, part: SolidPart) -> Any:
    """The liquid's nodes x the solid's components, from this rank's solid cells."""
    from scipy.sparse import coo_array

    liquid, solid = cells.nodes, cells.solid_nodes
    assert solid is not None
    element, dimension = solid.element, part.mesh.dimension
    local = solid.local(part.mesh.wall_facets[part.wet, 0]) >= 0
    facets, degree = part.wet[local], 2 * element.highest + part.mesh.order - 1
    where, areas = wall_quadrature(part.mesh, degree, facets)
    shape = len(facets), len(quadrature(dimension - 1, degree)[1])
    own = barycentric(where.reference).reshape(*shape, dimension + 1)
    theirs = (own @ part.turns[local].swapaxes(1, 2))[..., 1:].reshape(-1, dimension)
    p, u = (
        element.tabulate(at)[0].reshape(*shape, len(element.nodes))
        for at in (theirs, where.reference)
    )
    # The normal points out of the liquid.
    normals = (-areas[:, None] * where.normals).reshape(*shape, dimension)
    entries = np.einsum("fqa,fqb,fqi->fabi", p, u, normals, optimize=True)
    rows = liquid.of_neighbours[:, :, None, None]
    nodes = solid.of_cells[solid.local(part.mesh.wall_facets[facets, 0])]
    columns = dimension * nodes[:, None, :, None] + np.arange(dimension)
    rows, columns = np.broadcast_arrays(rows, columns)
    kept = abs(entries) > 1e-9 * abs(entries).max(initial=0)  # the nodes on the facet
    size = liquid.count, dimension * solid.count
    return coo_array((entries[kept], (rows[kept], columns[kept])), size).tocsr()
