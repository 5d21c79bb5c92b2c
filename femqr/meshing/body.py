"""The domain together with its elastic wall, which is grown on the domain's mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femqr.errors import InputError
from femqr.geometry.locate import locate
from femqr.geometry.mesh import SimplexMesh, geometry_element, lattice
from femqr.geometry.wall import facet_centres, on_facets
from femqr.meshing.elements import barycentric
from femqr.meshing.extrusion import extruded
from femqr.problem.wall import ElasticWall, Wall

OUTSIDE = -1  # the group of cells beyond an open wall
_ON_SIDE = 1e-6  # in half-widths
_CORNER = 0.02  # the weight of a second normal at a vertex, from which the wall has a corner there
_SQUEEZED = 0.05  # of its size: a facet whose far side is smaller has all but folded
_BEYOND = 0.01  # of the thickness


def shell_group(number: int | np.ndarray) -> np.ndarray:
    """The group of the cells of an elastic wall, from the number of its kind; and the reverse."""
    return np.asarray(OUTSIDE - 1 - number)


@dataclass(frozen=True, eq=False)
class Body:
    """A scaled `mesh`, and the `wall` of its `wall_facets`."""

    mesh: SimplexMesh
    wall: Wall

    @cached_property
    def on_sides(self) -> np.ndarray:
        """Facets x (lower, upper) x axes: which lie flat in a side of the bounding box."""
        mesh = self.mesh
        points = np.concatenate(
            [mesh.nodes[mesh.wall_vertices], facet_centres(mesh).points[:, None]], axis=1
        )
        return np.asarray((abs(points[:, :, None] - mesh.bounds) < _ON_SIDE).all(axis=1))

    def wall_along(self, other: SimplexMesh, among: np.ndarray, reach: float) -> Wall:
        """For each facet of another mesh, the kind of the most like one `among` its own.

        That is the nearest; but one that faces the same way may be farther by about `reach`.
        """
        from scipy.spatial import KDTree

        if not among.any() or not self.wall[among].is_mixed:
            return self.wall[np.full(len(other.wall_facets), among.argmax())]
        own, theirs = (
            np.c_[np.clip(at.points, *self.mesh.bounds), reach * at.normals]
            for at in (facet_centres(self.mesh), facet_centres(other))
        )
        return self.wall[among][KDTree(own[among]).query(theirs)[1]]


def with_shell(domain: Body, length: float, layers: dict[int, int], is_box: bool) -> Body:
    """With so many layers of cells for each elastic kind of its wall, in the unit `length`.

    The shell's far side is then an open or a soft wall. Where it ends, its rim is like the wall
    that it meets.
    """
    if not domain.wall.shells:
        return domain
    thickness = domain.wall.each(lambda k: k.thickness if isinstance(k, ElasticWall) else 0)
    thickness = thickness / length
    grow = _square_shell if is_box else _round_shell
    mesh = grow(domain, thickness, layers)
    groups = mesh.groups[mesh.wall_facets[:, 0]]
    reach = 2 * (thickness.max() + domain.mesh.sizes.max())
    wall = domain.wall_along(mesh, np.ones(len(thickness), bool), reach)
    is_dry = (groups < 0) & ~Wall(wall.kinds, np.maximum(shell_group(groups), 0)).immersed
    soft = (wall.elastic & ~wall.immersed) | (wall.open & is_dry)
    return Body(mesh, wall.with_kind(wall.immersed, "open").with_kind(soft, "dirichlet"))


def _square_shell(box: Body, thickness: np.ndarray, layers: dict[int, int]) -> SimplexMesh:
    """Side after side, so that each covers the ends of those before it."""
    mesh = box.mesh
    for side, axis in np.ndindex(2, mesh.dimension):
        facet = box.on_sides[:, side, axis].argmax()
        if (number := box.wall.numbers[facet]) in layers:
            centres = facet_centres(mesh)
            on_side = abs(centres.points[:, axis] - box.mesh.bounds[side, axis])
            move = (2 * side - 1) * thickness[facet] * np.eye(mesh.dimension)[axis]
            is_facing = centres.normals @ move > thickness[facet] / 2
            chosen = (on_side < _ON_SIDE) & is_facing
            mesh = extruded(mesh, chosen, move, layers[number], shell_group(number))
    return mesh


def _round_shell(domain: Body, thickness: np.ndarray, layers: dict[int, int]) -> SimplexMesh:
    """Along the normals."""
    inner, chosen = domain.mesh, domain.wall.elastic
    facets, moves = np.flatnonzero(chosen), _moves(inner, chosen, thickness)
    groups = shell_group(domain.wall.numbers[chosen])
    mesh = extruded(inner, chosen, moves, max(layers.values()), groups)

    probes = 0.05 + 0.85 * lattice(inner.dimension - 1, 3)
    places = facets.repeat(len(probes)), np.tile(probes, (len(facets), 1))
    (near, tangents), (far, stretched) = (
        on_facets(m, *places) for m in (inner, inner.with_nodes(inner.nodes + moves))
    )
    stretches = np.linalg.eigvals(stretched @ np.linalg.pinv(tangents)).real
    beyond = far.points + _BEYOND * (far.points - near.points)
    if (stretches < _SQUEEZED).any() or locate(mesh, beyond)[0].any():
        raise InputError(
            f"the wall crosses itself: its thickness, {thickness.max():.2g} of the domain's "
            "half-width, is more than a hollow or a gap of the domain's shape has room for. State "
            "a smaller thickness; or mesh the wall as a group, and give it a shear_speed"
        )
    return mesh


def _moves(mesh: SimplexMesh, chosen: np.ndarray, thickness: np.ndarray) -> np.ndarray:
    """For each node of some facets, the way to the far side of the shell. Corners are mitred."""
    dimension, (cells, sides) = mesh.dimension, mesh.wall_facets[chosen].T
    reference = geometry_element(dimension, mesh.order).points
    weights = barycentric(reference)
    facets, local = np.nonzero(weights[:, sides].T < 1e-9)
    cells, wanted = cells[facets], thickness[chosen][facets]
    nodes = mesh.cells[cells, local]
    slopes = barycentric(np.eye(dimension)) - np.eye(dimension + 1)[0]
    jacobians = mesh.map_each(cells, reference[local])[1]
    normals = -np.linalg.solve(jacobians.swapaxes(1, 2), slopes.T[sides[facets], :, None])[..., 0]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)

    squares, sums = np.zeros((len(mesh.nodes), dimension, dimension)), np.zeros(mesh.nodes.shape)
    np.add.at(squares, nodes, normals[:, :, None] * normals[:, None])
    np.add.at(sums, nodes, wanted[:, None] * normals)
    moves, corners = np.zeros(mesh.nodes.shape), np.unique(nodes[local <= dimension])
    inverses = np.linalg.pinv(squares[corners], _CORNER, hermitian=True)
    moves[corners] = (inverses @ sums[corners, :, None])[..., 0]
    moves[nodes] = (weights[local, None] @ moves[mesh.vertices[cells]])[:, 0]
    reached = np.bincount(nodes, (moves[nodes] * normals).sum(axis=1), len(moves))
    return moves * (np.bincount(nodes, wanted, len(moves)) / np.maximum(reached, 1e-300))[:, None]
