"""Whether a user's mesh is one cavity: whole, conforming and nowhere folded."""

import numpy as np

from femqr.errors import InputError
from femqr.geometry.mesh import SimplexMesh
from femqr.meshing.quality import determinant_range

NOT_CONFORMING = (
    "the mesh is not conforming: make its parts share their borders (in Gmsh, with "
    "BooleanFragments or Coherence) and mesh it again"
)
_REMESH = "mesh it again, more finely there"
_FLAT = 1e-9  # the Jacobian determinant, over that of a regular cell of the same size
_PROBE = 1e-3  # how far outside a wall facet to look for another cell, in heights of its own
_NEIGHBOURS = 24  # the nearest cells at the wall, in which each probe is looked for
_BULGE = 0.25  # how far a curved cell may reach beyond its straight one, in its own coordinates
_NEWTON_STEPS = 8  # to find a probe in a curved cell


def check_soundness(mesh: SimplexMesh) -> None:
    """Raise InputError unless the mesh, whose cells are positively oriented, can be computed on."""
    corners = mesh.nodes[mesh.vertices]
    centres = corners.mean(axis=1)
    least = _FLAT * mesh.sizes**mesh.dimension
    flat = np.linalg.det(corners[:, 1:] - corners[:, :1]) <= least
    refuse_at(centres[flat], "a cell is degenerate (flat)", _REMESH)
    refuse_at(
        centres[determinant_range(mesh)[0] <= least],
        "a curved cell is tangled",
        f"{_REMESH} or with Mesh.HighOrderOptimize = 2",
    )
    pairs = _neighbours(mesh, centres)
    _check_connected(pairs, centres)
    _check_wall(mesh, corners)


def refuse_at(places: np.ndarray, fault: str, cure: str) -> None:
    """Raise InputError if there is any place with the fault."""
    if len(places):
        place = ", ".join(f"{x:.4g}" for x in places[0])
        more = f" and at {len(places) - 1} more place(s)" if len(places) > 1 else ""
        raise InputError(f"{fault} near ({place}){more}; {cure}")


def _neighbours(mesh: SimplexMesh, centres: np.ndarray) -> np.ndarray:
    """The pairs of cells that share a facet. Only two may, from opposite sides of it."""
    count = mesh.dimension + 1
    others = [np.delete(np.arange(count), i) for i in range(count)]
    facets = mesh.vertices[:, others].reshape(-1, mesh.dimension)
    swaps = np.triu(facets[:, :, None] > facets[:, None, :]).sum(axis=(1, 2))
    sides = (swaps + np.arange(len(facets)) % count) % 2
    facets = np.sort(facets, axis=1)
    order = np.lexsort(facets.T)
    same = (np.diff(facets[order], axis=0) == 0).all(axis=1)
    refuse_at(
        centres[order[:-2][same[:-1] & same[1:]] // count],
        "the mesh is not a manifold: three cells share a facet",
        "remove the parts that overlap (in Gmsh, with BooleanFragments) and mesh it again",
    )
    first, second = order[:-1][same], order[1:][same]
    folded = first[sides[first] == sides[second]]
    refuse_at(centres[folded // count], "the mesh is tangled: cells fold over", _REMESH)
    return np.stack([first, second]) // count


def _check_connected(pairs: np.ndarray, centres: np.ndarray) -> None:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(len(centres),) * 2)
    count, parts = connected_components(graph, directed=False)
    if count > 1:
        refuse_at(
            centres[parts == np.bincount(parts).argmin()].mean(axis=0, keepdims=True),
            f"the mesh falls into {count} disconnected parts, the smallest",
            f"keep one cavity in a file. If the parts touch, {NOT_CONFORMING}",
        )


def _check_wall(mesh: SimplexMesh, corners: np.ndarray) -> None:
    """Hanging nodes, doubled nodes and overlaps leave a wall with another cell just behind it."""
    from scipy.spatial import KDTree

    if mesh.dimension == 1:
        return
    cells, facets = mesh.wall_facets.T
    # The probe is off-centre, so that it misses the seams between smaller neighbours.
    on_facet = np.array([0.43, 0.34, 0.23][: mesh.dimension])
    on_facet *= (1 + _PROBE) / on_facet.sum()
    weights = np.array([np.insert(on_facet, i, -_PROBE) for i in range(mesh.dimension + 1)])
    probes = mesh.map_each(cells, weights[facets, 1:])[0]

    candidates = np.unique(cells)
    tree = KDTree(corners[candidates].mean(axis=1))
    near = candidates[tree.query(probes, range(1, min(_NEIGHBOURS, len(candidates)) + 1))[1]]
    probe, near = np.arange(len(probes)).repeat(near.shape[1]), near.ravel()
    inverse = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    reference = np.einsum("pi,pij->pj", probes[probe] - corners[near, 0], inverse[near])
    keep = (near != cells[probe]) & _inside(reference, _BULGE)
    probe, near, reference = probe[keep], near[keep], reference[keep]
    if not len(probe):
        return
    for _ in range(_NEWTON_STEPS * (mesh.order > 1)):
        images, jacobians = mesh.map_each(near, reference)
        step = np.linalg.pinv(jacobians) @ (probes[probe] - images)[..., None]
        reference = np.clip(reference + step[..., 0], -0.5, 1.5)
    misses = np.linalg.norm(mesh.map_each(near, reference)[0] - probes[probe], axis=1)
    covered = _inside(reference, 0) & (misses < 1e-6 * mesh.sizes[near])
    refuse_at(
        probes[np.unique(probe[covered])],
        "cells touch or overlap without sharing a facet",
        NOT_CONFORMING,
    )


def _inside(reference: np.ndarray, margin: float) -> np.ndarray:
    return (reference.min(axis=1) >= -margin) & (reference.sum(axis=1) <= 1 + margin)
