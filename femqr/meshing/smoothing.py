"""Vertices moved so that the flattest cells, which set an explicit time step, become rounder."""

import numpy as np

from femqr.geometry.mesh import SimplexMesh
from femqr.meshing.elements import barycentric

_USUAL = 1.1  # times the median stiffness, up to which a cell is left alone
_LAYERS = 2  # of cells round a stiffer one, whose vertices may move too
_STEPS = 20
_STRIDE = 0.45  # of the least height of its cells: the most that a vertex moves in the first step


def smoothed(mesh: SimplexMesh, movable: np.ndarray) -> SimplexMesh:
    """With the same wall, and the same cells but for those that are `movable`.

    A cell's stiffness is the sum of 1 / height^2 over its corners. The steps descend the sum of a
    high power of its excess over the usual one. On Gmsh's triangles that lengthens the time step by
    a fifth to a third. Its tetrahedra are limited by their wall, and gain next to nothing.
    """
    if not movable.any():
        return mesh
    stiffness = _stiffness(_gradients(mesh.nodes[mesh.vertices]))
    usual = _USUAL * np.median(stiffness[movable])
    near, is_free = movable & (stiffness > usual), np.zeros(len(mesh.nodes), bool)
    for _ in range(_LAYERS):
        is_free[mesh.vertices[near]] = True
        near = movable & is_free[mesh.vertices].any(axis=1)
    is_free[mesh.wall_vertices] = is_free[mesh.vertices[~movable]] = False
    if not is_free.any():
        return mesh
    used, cells = np.unique(mesh.vertices[near], return_inverse=True)
    cells, points = cells.reshape(-1, mesh.dimension + 1), mesh.nodes[used]
    for step in range(_STEPS):
        gradients = _gradients(points[cells])
        stiffness = _stiffness(gradients)
        # Corner j lowers the stiffness fastest along the sum over i of (g_i . g_j) g_i.
        pulls = gradients @ (gradients.swapaxes(1, 2) @ gradients) / stiffness[:, None, None] ** 1.5
        weights = np.maximum(stiffness / usual - 1, 0) ** 3
        total, moves, worst = np.zeros(len(used)), np.zeros(points.shape), np.zeros(len(used))
        np.add.at(total, cells, weights[:, None])
        np.add.at(moves, cells, weights[:, None, None] * pulls)
        np.maximum.at(worst, cells, stiffness[:, None])
        strides = _STRIDE * (1 - step / _STEPS) * is_free[used] / np.sqrt(worst)
        points = points + moves * (strides / (total + 1e-3))[:, None]

    moves, shapes = np.zeros(mesh.nodes.shape), mesh.reference_nodes
    moves[used] = points - mesh.nodes[used]
    moves[mesh.cells[near]] = barycentric(shapes) @ moves[mesh.vertices[near]]
    moved = mesh.with_nodes(mesh.nodes + moves)
    before, after = (m.surface_to_volume[near].max() for m in (mesh, moved))
    return moved if after < before else mesh


def _gradients(corners: np.ndarray) -> np.ndarray:
    """Cells x corners x dimension: those of the barycentric coordinates."""
    inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
    return np.concatenate([-inverses.sum(axis=1, keepdims=True), inverses], axis=1)


def _stiffness(gradients: np.ndarray) -> np.ndarray:
    return np.asarray((gradients**2).sum(axis=(1, 2)))
