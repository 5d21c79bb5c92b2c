"""A brick filled with the tetrahedra of a body-centred cubic lattice.

They are all nearly regular, while Gmsh's worst are twice as flat as its usual ones; and the worst
cell sets the length of an explicit time step.
"""

from itertools import product

import numpy as np

from femqr.geometry.mesh import SimplexMesh

_SPACING = 1.32  # of the cubes, at which there are as many cells as in Gmsh's mesh of size 1


def lattice_mesh(corners: np.ndarray, size: float) -> SimplexMesh:
    """Each cell joins an edge of a face to the centres of the cubes on its two sides."""
    counts = np.maximum(np.rint(np.ptp(corners, axis=0) / (_SPACING * size)), 1).astype(int)
    # Points are counted in half cubes, so those of the corners are even and the centres odd.
    cells = []
    for axis in range(3):
        normal, first, second = np.roll(np.eye(3, dtype=int), -axis, axis=0)
        ranges = [np.arange(1 - on, 2 * n + 1, 2) for n, on in zip(counts, normal, strict=True)]
        faces = np.stack(np.meshgrid(*ranges, indexing="ij"), axis=-1).reshape(-1, 1, 3)
        level = faces[:, 0, axis]
        around = [first + second, first - second, -first - second, second - first]
        for k in range(4):
            inner = faces[(level > 0) & (level < 2 * counts[axis])]
            cells.append(inner + np.array([normal, -normal, around[k], around[k - 1]]))
        for (end, inwards), tip in product([(0, normal), (2 * counts[axis], -normal)], (1, 3)):
            cells.append(
                faces[level == end] + np.array([inwards, around[0], around[2], around[tip]])
            )
    keys = np.ravel_multi_index(tuple(np.concatenate(cells).reshape(-1, 3).T), 2 * counts + 1)
    used, numbers = np.unique(keys, return_inverse=True)
    shares = np.column_stack(np.unravel_index(used, 2 * counts + 1)) / (2 * counts)
    nodes = (1 - shares) * corners[0] + shares * corners[1]
    return SimplexMesh(nodes, numbers.reshape(-1, 4), 1, np.zeros(len(numbers) // 4, int))
