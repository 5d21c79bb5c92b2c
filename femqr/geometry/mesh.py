"""A mesh of straight or curved simplices, whole and as plain arrays."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, wraps
from itertools import combinations
from typing import Any

import basix
import numpy as np

_CELLS_AT_ONCE = 20_000


def cell_type(dimension: int) -> Any:
    """The Basix simplex of a dimension."""
    return basix.CellType[("point", "interval", "triangle", "tetrahedron")[dimension]]


@cache
def geometry_element(dimension: int, order: int) -> Any:
    """The equispaced Lagrange element whose points give the order of a cell's nodes."""
    variant = basix.LagrangeVariant.equispaced
    return basix.create_element(basix.ElementFamily.P, cell_type(dimension), order, variant)


def lattice(dimension: int, steps: int) -> np.ndarray:
    """Evenly spaced points of the closed reference simplex."""
    kind = basix.LatticeType.equispaced
    return np.asarray(basix.create_lattice(cell_type(dimension), steps, kind, True))


def quadrature(dimension: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights on the reference simplex."""
    if dimension == 0:
        return np.zeros((1, 0)), np.ones(1)
    points, weights = basix.make_quadrature(cell_type(dimension), degree)
    return points, weights


def _in_runs(measure: Callable[[Any], np.ndarray]) -> Callable[[Any], np.ndarray]:
    """A measure of each cell, which is taken in runs so that its work arrays stay small."""

    @wraps(measure)
    def measured(mesh: "SimplexMesh") -> np.ndarray:
        runs = np.array_split(mesh.cells, 1 + len(mesh.cells) // _CELLS_AT_ONCE)
        return np.concatenate([measure(replace(mesh, cells=cells)) for cells in runs])

    return measured


@dataclass(frozen=True, eq=False)
class SimplexMesh:
    """Intervals, triangles or tetrahedra of geometric order 1 to 3.

    `nodes` is count x dimension, and every node is used. A row of `cells` lists a cell's nodes in
    Basix's order, vertices first. `groups` holds each cell's physical group, 0 for none, and
    `group_names` has every such group, under its number if it has no name. For each of a file's
    boundary groups, `wall_groups` marks the `wall_facets` that are in it.
    """

    nodes: np.ndarray
    cells: np.ndarray
    order: int
    groups: np.ndarray
    group_names: Mapping[str, int] = field(default_factory=dict)
    wall_groups: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def dimension(self) -> int:
        return int(self.nodes.shape[1])

    @property
    def vertices(self) -> np.ndarray:
        """The nodes at each cell's corners."""
        return self.cells[:, : self.dimension + 1]

    @property
    def reference_nodes(self) -> np.ndarray:
        """Where a cell's nodes lie in the reference simplex."""
        return np.asarray(geometry_element(self.dimension, self.order).points)

    @cached_property
    def bounds(self) -> np.ndarray:
        """The lower and the upper corner of the bounding box."""
        points = self.nodes
        if self.order > 1:
            points = self.map(lattice(self.dimension, 12), self.wall_facets[:, 0])
            points = points.reshape(-1, self.dimension)
        return np.array([points.min(axis=0), points.max(axis=0)])

    @cached_property
    @_in_runs
    def volumes(self) -> np.ndarray:
        points, weights = quadrature(self.dimension, max(1, self.dimension * (self.order - 1)))
        return abs(np.linalg.det(self.jacobians(points))) @ weights

    @cached_property
    @_in_runs
    def sizes(self) -> np.ndarray:
        """Each cell's mean edge length."""
        pairs = np.array(list(combinations(range(self.dimension + 1), 2)))
        ends = self.nodes[self.vertices[:, pairs]]
        return np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=-1).mean(axis=1)

    @cached_property
    @_in_runs
    def surface_to_volume(self) -> np.ndarray:
        """Each cell's surface over its volume; for a curved cell, where it is flattest."""
        inverses = np.linalg.inv(self.jacobians(lattice(self.dimension, self.order)))
        gradients = np.concatenate([inverses, inverses.sum(axis=2, keepdims=True)], axis=2)
        ratios = self.dimension * np.linalg.norm(gradients, axis=-1).sum(axis=-1)
        return np.asarray(ratios.max(axis=1))

    @cached_property
    def wall_facets(self) -> np.ndarray:
        """Rows (cell, local facet) for the facets that belong to one cell only."""
        order, new = self._sorted_facets()
        alone = np.sort(order[new[:-1] & new[1:]])
        return np.stack(np.divmod(alone, self.dimension + 1), axis=1)

    @property
    def inner_facets(self) -> np.ndarray:
        """2 x facets x (cell, local facet): each other facet, as its two cells have it."""
        order, new = self._sorted_facets()
        second = np.flatnonzero(~new)
        return np.stack(np.divmod(order[[second - 1, second]], self.dimension + 1), axis=-1)

    def _sorted_facets(self) -> tuple[np.ndarray, np.ndarray]:
        """An order of all cells' facets that puts twins together, and where a new one starts."""
        local = basix.topology(cell_type(self.dimension))[self.dimension - 1]
        facets = np.sort(self.vertices[:, local], axis=-1).reshape(-1, self.dimension)
        order = np.lexsort(facets.T)
        return order, np.r_[True, (np.diff(facets[order], axis=0) != 0).any(axis=1), True]

    @property
    def wall_vertices(self) -> np.ndarray:
        """The nodes at the corners of each of the `wall_facets`."""
        return self.corners_of(self.wall_facets)

    def corners_of(self, facets: np.ndarray) -> np.ndarray:
        """The nodes at the corners of facets, given as rows (cell, local facet)."""
        cells, sides = facets.T
        corners = np.array(basix.topology(cell_type(self.dimension))[self.dimension - 1])[sides]
        return np.take_along_axis(self.vertices[cells], corners, axis=1)

    def part(self, chosen: np.ndarray | slice) -> "SimplexMesh":
        """Some of the cells, in their order, on the nodes that they use."""
        used, cells = np.unique(self.cells[chosen], return_inverse=True)
        cells = cells.reshape(-1, self.cells.shape[1])
        return SimplexMesh(
            self.nodes[used], cells, self.order, self.groups[chosen], self.group_names
        )

    def map(self, reference: np.ndarray, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The images (cells x points x dimension) of the same reference points in many cells."""
        shape = geometry_element(self.dimension, self.order).tabulate(0, reference)[0, :, :, 0]
        return shape @ self.nodes[self.cells[cells]]

    def jacobians(self, reference: np.ndarray) -> np.ndarray:
        """dx_i/dX_j (cells x points x i x j) at the same reference points in all cells."""
        slope = geometry_element(self.dimension, self.order).tabulate(1, reference)[1:, :, :, 0]
        return np.einsum("jqn,cni->cqij", slope, self.nodes[self.cells], optimize=True)

    def map_each(self, cells: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The image and the Jacobian of one reference point in each of the given cells."""
        element = geometry_element(self.dimension, self.order)
        if not len(cells):
            return np.zeros((0, self.dimension)), np.zeros((0, self.dimension, self.dimension))
        table = element.tabulate(1, np.ascontiguousarray(reference))[..., 0]
        mapped = table.transpose(1, 0, 2) @ self.nodes[self.cells[cells]]
        return mapped[:, 0], mapped[:, 1:].transpose(0, 2, 1)

    def with_nodes(self, nodes: np.ndarray) -> "SimplexMesh":
        """The same cells on moved nodes."""
        return replace(self, nodes=nodes)


def box_round(*points: np.ndarray) -> np.ndarray:
    """The lower and the upper corner of the least box that holds some sets of points."""
    every = np.vstack(points)
    return np.array([every.min(axis=0), every.max(axis=0)])
