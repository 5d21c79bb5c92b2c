"""Curved cells of high degree as many straight ones, which every viewer draws smoothly."""

import numpy as np

from femqr.geometry.mesh import SimplexMesh
from femqr.geometry.piecewise import Piecewise
from femqr.geometry.subdivide import subdivide_with_origins


class Subcells:
    """Each cell cut `factor` times along its edges, into positively oriented simplices.

    `parents` has, for each of the `points`, a cell of the mesh that holds it.
    """

    def __init__(self, mesh: SimplexMesh, factor: int) -> None:
        fine, self.parents, reference = subdivide_with_origins(mesh, factor, 1)
        self.points, self.cells = fine.nodes, fine.cells.astype(np.int32)
        corners = mesh.nodes[mesh.vertices]
        mirrored = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
        mirrored = np.repeat(mirrored, factor**mesh.dimension)
        self.cells[mirrored, :2] = self.cells[mirrored, 1::-1]

        keys = np.rint(reference * factor).astype(int) @ (factor + 1) ** np.arange(mesh.dimension)
        _, first, self._local = np.unique(keys, return_index=True, return_inverse=True)
        self._lattice = reference[first]

    def values(self, functions: Piecewise, index: int) -> np.ndarray:
        """One of the functions at the points."""
        one = Piecewise(functions.mesh, functions.degree, functions.coefficients[index, None])
        return one.in_all_cells(self._lattice)[0, self.parents, self._local]
