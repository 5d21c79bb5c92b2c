"""Where the wall turns inwards. There the wave has no square-integrable second derivatives."""

import numpy as np

from femqr.geometry.mesh import SimplexMesh
from femqr.geometry.wall import on_facets

_TURN = 0.1  # radians; a smaller kink counts as smooth


def at_inward_corners(mesh: SimplexMesh) -> np.ndarray:
    """Whether each cell has a vertex on a re-entrant corner or edge."""
    count = mesh.dimension
    inward = np.zeros(len(mesh.nodes), dtype=bool)
    if count > 1:
        cells, vertices = mesh.wall_facets[:, 0], mesh.wall_vertices.ravel()
        local = np.tile(np.eye(count)[:, 1:], (len(cells), 1))
        wall, tangents = on_facets(mesh, np.arange(len(cells)).repeat(count), local)
        # From each vertex of each facet towards that facet's middle.
        along = np.einsum("pk,pki->pi", 1 / count - local, tangents)
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        order = vertices.argsort()
        for gap in range(1, np.bincount(vertices).max()):
            i, j = order[:-gap], order[gap:]
            rise = np.maximum(*((wall.normals[a] * along[b]).sum(1) for a, b in ((i, j), (j, i))))
            inward[vertices[i][(vertices[i] == vertices[j]) & (rise > _TURN)]] = True
    return np.asarray(inward[mesh.vertices].any(axis=1))
