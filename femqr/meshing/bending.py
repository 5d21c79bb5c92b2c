"""Raising a straight mesh to order 3, with its wall on the true one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from femqr.geometry.mesh import SimplexMesh, geometry_element
from femqr.geometry.subdivide import subdivide_with_origins
from femqr.meshing.elements import barycentric
from femqr.meshing.quality import determinant_range

# Maps the vertices of wall facets (facets x d) and barycentric weights on them (points x d) to
# points on the wall (facets x points x d).
type Wall = Callable[[np.ndarray, np.ndarray], np.ndarray]

_LEAST_JACOBIAN = 0.25  # as a share of the greatest in the same cell


def bend(straight: SimplexMesh, wall: Wall) -> tuple[SimplexMesh, np.ndarray]:
    """The cubic mesh, and the vertices of the cells that are near to folding in it."""
    mesh = _raise_order(straight, wall)
    walls = np.bincount(straight.wall_facets[:, 0], minlength=len(straight.cells))
    ears = _distorted(mesh) & (walls > 1)
    if ears.any():
        straight = _split_at_centres(straight, ears)
        mesh = _raise_order(straight, wall)
    return mesh, straight.cells[_distorted(mesh)]


def _distorted(mesh: SimplexMesh) -> np.ndarray:
    least, greatest = determinant_range(mesh)
    return least <= _LEAST_JACOBIAN * abs(greatest)


def _raise_order(straight: SimplexMesh, wall: Wall) -> SimplexMesh:
    mesh = subdivide_with_origins(straight, 1, 3)[0]
    weights = barycentric(geometry_element(mesh.dimension, 3).points)
    support = weights > 0.1
    nodes, on_wall = mesh.nodes.copy(), np.zeros(len(mesh.nodes), dtype=bool)
    # Subdivision may permute a cell's vertices, so recover their old numbers by position.
    offsets = mesh.nodes[mesh.vertices][:, :, None] - straight.nodes[straight.cells][:, None]
    old = np.take_along_axis(straight.cells, abs(offsets).sum(axis=-1).argmin(axis=-1), axis=1)
    for facet in np.unique(mesh.wall_facets[:, 1]):
        cells = mesh.wall_facets[mesh.wall_facets[:, 1] == facet, 0]
        local = ~support[:, facet]
        moved = mesh.cells[cells][:, local]
        nodes[moved] = wall(np.delete(old[cells], facet, 1), np.delete(weights[local], facet, 1))
        on_wall[moved] = True
    return with_blended_faces(mesh.with_nodes(nodes), on_wall)


def with_blended_faces(mesh: SimplexMesh, fixed: np.ndarray) -> SimplexMesh:
    """The middle of a cubic triangle goes where a quadratic map through its rim would put it.

    That keeps the cell's higher derivatives small, and so the order of convergence.
    """
    nodes, support = mesh.nodes.copy(), barycentric(mesh.reference_nodes) > 0.1
    spans = support.sum(axis=1)
    for middle in np.flatnonzero(spans == 3):
        within = ~support[:, ~support[middle]].any(axis=1)
        blend = within * np.select([spans == 1, spans == 2], [-1 / 6, 1 / 4])
        inner = mesh.cells[~fixed[mesh.cells[:, middle]]]
        nodes[inner[:, middle]] = blend @ nodes[inner]
    return mesh.with_nodes(nodes)


def _split_at_centres(straight: SimplexMesh, chosen: np.ndarray) -> SimplexMesh:
    """Cut the chosen cells into one cell for each facet.

    A cell with two facets on a smooth wall is flat where they meet, once it is bent.
    """
    cells = straight.cells[chosen]
    centres = len(straight.nodes) + np.arange(len(cells))
    swapped = np.eye(straight.dimension + 1, dtype=bool)
    pieces = np.where(swapped, centres[:, None, None], cells[:, None]).reshape(-1, len(swapped))
    return replace(
        straight,
        nodes=np.concatenate([straight.nodes, straight.nodes[cells].mean(axis=1)]),
        cells=np.concatenate([straight.cells[~chosen], pieces]),
        groups=np.r_[straight.groups[~chosen], straight.groups[chosen].repeat(len(swapped))],
    )
