"""Water round a body, up to the sides of a box, so that a curved wall can be open."""

from dataclasses import replace

import numpy as np

from femqr.errors import InputError
from femqr.geometry.mesh import SimplexMesh, geometry_element
from femqr.geometry.wall import facet_centres
from femqr.meshing.bending import with_blended_faces
from femqr.meshing.body import OUTSIDE, Body
from femqr.meshing.elements import barycentric
from femqr.meshing.generate import MeshingError, fill_box_around
from femqr.meshing.quality import determinant_range


def padded(body: Body, corners: np.ndarray, size: float) -> SimplexMesh:
    """The body's cells, and more that join them at its open facets and fill the box.

    The new cells touch the other facets too, but share no nodes with them: those reflect on both
    faces. A side of the box may be that of the body's own.
    """
    mesh = body.mesh
    inner = ~(body.on_sides & (abs(corners - mesh.bounds) < size / 2)).any(axis=(1, 2))
    used, facets = np.unique(mesh.wall_vertices[inner], return_inverse=True)
    facets = facets.reshape(-1, mesh.dimension)
    try:
        box = fill_box_around(mesh.nodes[used], facets, corners, size)
        outward = facet_centres(mesh).normals[inner]
        cells = box.cells[_beyond(box, facets, outward, body.wall.open[inner])]
        # The box's first nodes are the body's.
        numbers = np.r_[used, len(mesh.nodes) + np.arange(len(box.nodes) - len(used))]
        nodes = np.vstack([mesh.nodes, box.nodes[len(used) :]])
        water = _bent(replace(mesh, nodes=nodes), numbers[cells])
    except MeshingError as error:
        raise InputError(
            f"Gmsh cannot mesh the water beyond the open wall ({error}); extend your mesh with "
            "water up to the sides of a box"
        ) from None
    apart = np.ones(len(water.nodes), bool)
    apart[mesh.wall_vertices[body.wall.open]] = False
    return SimplexMesh(
        np.vstack([mesh.nodes, water.nodes]),
        np.vstack([mesh.cells, water.cells + len(mesh.nodes) * apart[water.cells]]),
        mesh.order,
        np.r_[mesh.groups, water.groups],
        mesh.group_names,
    ).part(slice(None))


def _beyond(
    box: SimplexMesh, facets: np.ndarray, outward: np.ndarray, is_open: np.ndarray
) -> np.ndarray:
    """Which cells can be reached from the outer face of an open facet, without crossing any."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    pairs = box.inner_facets
    names, given = (_names(v, np.ones(box.dimension)) for v in (box.corners_of(pairs[0]), facets))
    order = names.argsort()
    crossed = order[np.searchsorted(names[order], given).clip(max=len(names) - 1)]
    if (names[crossed] != given).any():
        raise MeshingError("it changed the wall's facets")
    links = np.delete(pairs[..., 0], crossed, axis=1)
    graph = coo_array((np.ones(links.shape[1]), tuple(links)), (len(box.cells),) * 2)
    labels = connected_components(graph, directed=False)[1]
    beside = pairs[:, crossed, 0]
    heights = (box.nodes[box.cells[beside]].mean(axis=2) * outward).sum(axis=-1)
    outer = np.where(heights[0] > heights[1], *beside)
    return np.isin(labels, labels[outer[is_open]])


def _bent(body: SimplexMesh, vertices: np.ndarray) -> SimplexMesh:
    """Cells with those vertices, of the body's order, and curved like it where they touch it."""
    dimension, order = body.dimension, body.order
    weights = barycentric(geometry_element(dimension, order).points[dimension + 1 :])
    steps, at_wall = np.rint(weights * order), np.unique(body.wall_facets[:, 0])
    known = _names(body.vertices[at_wall], steps.T).ravel()
    names, numbers = np.unique(_names(vertices, steps.T), return_inverse=True)
    others = np.empty((len(names), dimension))
    others[numbers.ravel()] = (weights @ body.nodes[vertices]).reshape(-1, dimension)
    _, shared, theirs = np.intersect1d(names, known, return_indices=True)
    others[shared] = body.nodes[body.cells[at_wall, dimension + 1 :].ravel()[theirs]]
    cells = np.c_[vertices, len(body.nodes) + numbers.reshape(len(vertices), -1)]
    mesh = SimplexMesh(np.vstack([body.nodes, others]), cells, order, np.full(len(cells), OUTSIDE))
    fixed = np.isin(np.arange(len(mesh.nodes)), len(body.nodes) + shared)
    mesh = with_blended_faces(mesh, fixed)
    if (np.prod(determinant_range(mesh), axis=0) <= 0).any():
        raise MeshingError("a curved facet folds a cell")
    return mesh


def _names(vertices: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A number for each point with whole weights on some vertices, whatever their order."""
    mixed = (vertices.astype(np.uint64) + 1) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
    return np.asarray((mixed ^ mixed >> np.uint64(32)) @ weights.astype(np.uint64))
