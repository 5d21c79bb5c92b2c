"""Cutting every cell into factor^dimension cells of the same curved shape."""

from itertools import permutations, product

import numpy as np

from femqr.geometry.mesh import SimplexMesh, geometry_element


def subdivide(mesh: SimplexMesh, factor: int) -> SimplexMesh:
    """A conforming refinement of the same order, which covers exactly the same domain."""
    return mesh if factor == 1 else subdivide_with_origins(mesh, factor, mesh.order)[0]


def reference_pieces(dimension: int, factor: int) -> SimplexMesh:
    """The reference simplex, cut as each cell is."""
    corners = geometry_element(dimension, 1).points
    whole = SimplexMesh(corners, np.arange(dimension + 1)[None], 1, np.zeros(1, int))
    return subdivide(whole, factor)


def subdivide_with_origins(
    mesh: SimplexMesh, factor: int, order: int
) -> tuple[SimplexMesh, np.ndarray, np.ndarray]:
    """The refinement in a given order, and for each node its old cell and reference point."""
    dimension, steps = mesh.dimension, factor * order
    corners = _pieces(dimension, factor)
    within = np.rint(geometry_element(dimension, order).points * order).astype(int)
    placed = order * corners[:, :1] + within @ (corners[:, 1:] - corners[:, :1])
    lattice, piece_nodes = np.unique(placed.reshape(-1, dimension), axis=0, return_inverse=True)
    weights = np.column_stack([steps - lattice.sum(axis=1), lattice])

    # Cells that share a lattice point give it the same weights on the same vertices, so a weighted
    # sum of random 64-bit labels names it.
    labels = np.random.default_rng(0).integers(2**64, size=len(mesh.nodes), dtype=np.uint64)
    keys = labels[mesh.vertices] @ weights.T.astype(np.uint64)
    _, first, numbers = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    cells = numbers.reshape(keys.shape)[:, piece_nodes.reshape(len(corners), -1)]
    old_cells, local = np.divmod(first, len(lattice))
    nodes = mesh.map(lattice / steps)[old_cells, local]
    groups = np.repeat(mesh.groups, len(corners))
    fine = SimplexMesh(nodes, cells.reshape(len(groups), -1), order, groups, mesh.group_names)
    return fine, old_cells, lattice[local] / steps


def _pieces(dimension: int, factor: int) -> np.ndarray:
    """Freudenthal's pieces of the reference simplex, as positively oriented lattice corners."""
    steps = np.eye(dimension, dtype=int)[list(permutations(range(dimension)))]
    paths = np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    starts = np.array(list(product(range(factor), repeat=dimension)))
    sums = (starts[:, None, None] + paths).reshape(-1, dimension + 1, dimension)
    corners = -np.diff(sums, axis=-1, append=0)
    corners = corners[(corners >= 0).all(axis=(1, 2))]
    mirrored = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
    corners[mirrored, :2] = corners[mirrored, 1::-1]
    return corners
