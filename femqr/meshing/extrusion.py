"""Layers of cells on some facets of a mesh's wall."""

from itertools import product

import numpy as np

from femqr.geometry.mesh import SimplexMesh, geometry_element
from femqr.meshing.elements import barycentric


def extruded(
    mesh: SimplexMesh, facets: np.ndarray, moves: np.ndarray, layers: int, groups: np.ndarray | int
) -> SimplexMesh:
    """The mesh with equal layers of prisms on some `wall_facets`, in those facets' `groups`.

    The facets' nodes arrive at the far side by their `moves`, which broadcast to all nodes. Each
    prism is cut into simplices in the order of its corners' numbers, so that neighbours agree.
    """
    dimension, corners = mesh.dimension, np.sort(mesh.wall_vertices[facets], axis=1)
    if not len(corners):
        return mesh
    base, local = np.unique(corners, return_inverse=True)
    moves = np.broadcast_to(moves, mesh.nodes.shape)
    heights = np.arange(1, layers + 1)[:, None, None] / layers
    nodes = [mesh.nodes, (mesh.nodes[base] + heights * moves[base]).reshape(-1, dimension)]
    numbers = np.vstack([base, len(mesh.nodes) + np.arange(len(nodes[1])).reshape(layers, -1)])
    levels = numbers[:, local.reshape(corners.shape)]

    # The other nodes of a curved cell stand on points of the facet, which lie in the cell below.
    element, below = geometry_element(dimension, mesh.order), mesh.wall_facets[facets, 0]
    weights = barycentric(element.points[dimension + 1 :])
    places = (corners[:, :, None] == mesh.vertices[below, None]) @ element.points[: dimension + 1]
    cells = [mesh.cells]
    for level, cut in product(range(layers), range(dimension)):
        feet = weights @ places[:, [*range(cut + 1), *range(cut, dimension)]]
        under = below.repeat(len(weights)), feet.reshape(-1, dimension)
        start, move = (m.map_each(*under)[0] for m in (mesh, mesh.with_nodes(moves)))
        height = np.tile(level + weights[:, cut + 1 :].sum(axis=1), len(below)) / layers
        others = sum(map(len, nodes)) + np.arange(len(start)).reshape(len(below), -1)
        nodes.append(start + height[:, None] * move)
        cells.append(np.hstack([levels[level][:, : cut + 1], levels[level + 1][:, cut:], others]))
    added = np.tile(np.broadcast_to(groups, len(below)), layers * dimension)
    return SimplexMesh(
        np.vstack(nodes), np.vstack(cells), mesh.order, np.r_[mesh.groups, added], mesh.group_names
    )
