"""Sensors as weighted points."""

import numpy as np
from petsc4py import PETSc

from femqr.fem.space import Space
from femqr.geometry.wall import WallPoints


class Observation:
    """Collective: Obs, the value at each sensor or, with `flux`, the normal derivative."""

    def __init__(self, space: Space, where: WallPoints, areas: np.ndarray, flux: bool) -> None:
        self.where, self.areas, self.flux, self._comm = where, areas, flux, space.comm
        normals = where.normals if flux else None
        self._matrix, self._local = space.observation(where, normals)
        self._weighted = self._matrix.copy()
        weights = self._matrix.createVecLeft()
        weights.array[:] = areas[self._local]
        self._weighted.diagonalScale(weights)

    def gram(self) -> PETSc.Mat:
        """Obs^T diag(areas) Obs."""
        return self._matrix.transposeMatMult(self._weighted)

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        """Obs^T diag(areas), from all sensors x ... to this rank's unknowns x ..."""
        return _product(self._weighted, values[self._local], transpose=True)

    def observe(self, block: np.ndarray) -> np.ndarray:
        """Obs, from this rank's unknowns x ... to all sensors x ..., on every rank."""
        whole = np.zeros((len(self.areas), *block.shape[1:]))
        whole[self._local] = _product(self._matrix, block, transpose=False)
        return np.asarray(self._comm.allreduce(whole))


def _product(matrix: PETSc.Mat, block: np.ndarray, transpose: bool) -> np.ndarray:
    given, found = matrix.createVecs()[:: -1 if transpose else 1]
    result = np.empty((found.local_size, *block.shape[1:]))
    for index in np.ndindex(block.shape[1:]):
        given.array[:] = block[:, *index]
        (matrix.multTranspose if transpose else matrix.mult)(given, found)
        result[:, *index] = found.array_r
    return result
