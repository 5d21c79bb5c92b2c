"""A regular grid over a mesh, whose points the ranks share."""

import math
from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from femqr.geometry.locate import locate
from femqr.geometry.mesh import SimplexMesh
from femqr.geometry.piecewise import Piecewise
from femqr.runtime.parallel import share


class Raster:
    """The grid with the given axes. `points` are this rank's that lie in the mesh."""

    def __init__(self, comm: MPI.Intracomm, mesh: SimplexMesh, axes: Sequence[np.ndarray]) -> None:
        self._comm, self.shape = comm, tuple(map(len, axes))
        local = share(math.prod(self.shape), comm.size, comm.rank)
        indices = np.unravel_index(np.arange(local.start, local.stop), self.shape)
        points = np.column_stack([x[i] for x, i in zip(axes, indices, strict=True)])
        self._inside, self._where = locate(mesh, points)
        self.points, self.groups = points[self._inside], mesh.groups[self._where.cells]

    def sample(self, functions: Piecewise) -> np.ndarray:
        """Collective: their images, as functions x grid."""
        return self.images(functions.at(self._where))

    def images(self, values: np.ndarray) -> np.ndarray:
        """Collective: from functions x `points` to functions x grid, with NaN outside the mesh."""
        local = np.full((len(values), len(self._inside)), np.nan)
        local[:, self._inside] = values
        return np.concatenate(self._comm.allgather(local), axis=1).reshape(-1, *self.shape)
