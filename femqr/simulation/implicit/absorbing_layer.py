"""What surrounds an open wall: the rest of the bounding box, then a perfectly matched layer."""

import math
from itertools import permutations

import numpy as np

from femqr.geometry.locate import locate
from femqr.geometry.mesh import SimplexMesh
from femqr.meshing.model import Model
from femqr.simulation.implicit.source import Sampler

_DECAY = (9, 9, 6)  # a wave that crosses the layer once, head on, falls by e to this power
_DECAY_PER_DEGREE = 0.75  # in one cell; more than its polynomials can follow would reflect
_SPACING = (1.0, 0.9, 1.0)  # of the grid, at which it is as fine as a mesh of size 1


class AbsorbingLayer:
    """A grid of simplices over a cavity's box and the layer, where waves decay at `rate`."""

    def __init__(self, model: Model, size: float, degree: int) -> None:
        self._model, self._bounds = model, model.coarse_mesh.bounds
        self._spacing = min(size, 1) * _SPACING[model.dimension - 1]
        self._counts = np.ceil((np.ptp(self._bounds, axis=0) / self._spacing).round(3)).clip(1)
        decay = _DECAY[model.dimension - 1]
        self._layers = math.ceil(decay / (_DECAY_PER_DEGREE * degree))
        self.rate = decay / (self._layers * self._spacing)
        boxes = math.prod((self._counts + 2 * self._layers).tolist())
        self.cell_count = boxes * math.factorial(model.dimension)

    def mesh(self) -> SimplexMesh:
        dimension, layer = self._model.dimension, self._spacing * np.arange(1, self._layers + 1)
        axes = [
            np.r_[lower - layer[::-1], np.linspace(lower, upper, int(count) + 1), upper + layer]
            for lower, upper, count in zip(*self._bounds, self._counts, strict=True)
        ]
        nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        numbers = np.arange(nodes.size // dimension).reshape(nodes.shape[:-1])
        strides = np.array(numbers.strides) // numbers.itemsize
        paths = np.pad(np.cumsum(list(permutations(strides)), axis=1), ((0, 0), (1, 0)))
        cells = numbers[(slice(-1),) * dimension].reshape(-1, 1, 1) + paths
        cells = cells.reshape(-1, dimension + 1)
        return SimplexMesh(nodes.reshape(-1, dimension), cells, 1, np.zeros(len(cells), int))

    def stretched(self, mesh: SimplexMesh) -> np.ndarray:
        """For each cell and axis, whether the cell lies beyond the box along that axis."""
        centres = mesh.nodes[mesh.cells].mean(axis=1)
        return (centres < self._bounds[0]) | (centres > self._bounds[1])

    def confined(self, source: Sampler) -> Sampler:
        """The source inside the wall, and zero outside."""
        coarse_mesh = self._model.coarse_mesh

        def sample(points: np.ndarray, _: np.ndarray) -> np.ndarray:
            flat = points.reshape(-1, coarse_mesh.dimension)
            boxed = np.flatnonzero((flat == np.clip(flat, *self._bounds)).all(axis=1))
            inside, where = locate(coarse_mesh, flat[boxed])
            values = np.zeros(len(flat))
            if inside.any():
                values[boxed[inside]] = source(flat[boxed[inside]], coarse_mesh.groups[where.cells])
            return values.reshape(points.shape[:-1])

        return sample
