"""How far cells are from being flat or folded."""

import basix
import numpy as np

from femqr.geometry.mesh import SimplexMesh, cell_type

_BATCH = 4096  # cells


def determinant_range(mesh: SimplexMesh) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest Jacobian determinant of each cell, on a lattice in it."""
    steps = 1 if mesh.order == 1 else 2 * mesh.order
    points = basix.create_lattice(
        cell_type(mesh.dimension), steps, basix.LatticeType.equispaced, True
    )[: 1 if mesh.order == 1 else None]
    least, greatest = [], []
    for cells in np.split(mesh.cells, range(_BATCH, len(mesh.cells), _BATCH)):
        batch = SimplexMesh(mesh.nodes, cells, mesh.order, np.zeros(len(cells), dtype=int))
        determinants = np.linalg.det(batch.jacobians(points))
        least.append(determinants.min(axis=1))
        greatest.append(determinants.max(axis=1))
    return np.concatenate(least), np.concatenate(greatest)
