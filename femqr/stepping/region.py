"""The region in which the wave is stepped: the domain, and what lies beyond its open sides."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from femqr.errors import InputError
from femqr.geometry.mesh import SimplexMesh, geometry_element
from femqr.meshing.lattice import lattice_mesh
from femqr.meshing.model import Model
from femqr.meshing.shapes import mesh_shape
from femqr.meshing.walls import facet_middles
from femqr.problem.domain import Box
from femqr.problem.wall import Wall
from femqr.runtime.parallel import on_root

# The perfectly matched layer, cell by cell: the nepers that a wave loses in crossing each head-on.
# A larger step from one cell to the next would reflect.
_DECAYS = {2: (0.5, 1.5, 2.5, 3.0), 3: (0.5, 1.5, 2.2)}
_LAYER_CELL = 0.9  # of the mesh's size: the thickness at which its cells allow the same step
_CLEARANCE = 2.0  # cells, that a sensor must be away from the region to be reached from outside
_ON_PLANE = 1e-6  # in half-widths
_INWARDS = 1e-3  # in half-widths: so far from a corner, it is clear which side a point is on


@dataclass(frozen=True, eq=False)
class Region:
    """A scaled `mesh`. It holds the source within the corners `inner`, and layers beyond them.

    `rates` (cells x axes) are the layers' rates of decay, and `wall` has its outer
    facets. `direct` marks the sensors in the mesh; the others lie in uniform water.
    """

    mesh: SimplexMesh
    inner: np.ndarray
    rates: np.ndarray
    wall: Wall
    direct: np.ndarray


class Extent:
    """How far the region reaches, for a cell size; known before anything is meshed."""

    def __init__(self, model: Model, sensors: np.ndarray, size: float) -> None:
        self._model, self._size, bounds = model, size, model.coarse_mesh.bounds
        self._is_all_open = model.wall.is_open
        self._open = self._open_sides()
        self.inner = bounds + self._is_all_open * size * np.array([[-1], [1]])
        self.direct = np.ones(len(sensors), bool)
        if self._is_all_open and _is_uniform_outside(model):
            self.direct[:] = False
        while True:
            near = sensors[self.direct]
            wanted = np.array([near.min(axis=0, initial=np.inf), near.max(axis=0, initial=-np.inf)])
            grown = np.array(
                [np.minimum(wanted[0], self.inner[0]), np.maximum(wanted[1], self.inner[1])]
            )
            self.inner = np.where(self._open, grown, self.inner)
            gaps = np.linalg.norm(sensors - np.clip(sensors, *self.inner), axis=1)
            if not (nearby := ~self.direct & (gaps < _CLEARANCE * size)).any():
                break
            self.direct |= nearby

    @property
    def cells(self) -> float:
        """About how many the region has. Those of the layers count for their greater cost."""
        model, layers = self._model, len(_DECAYS[self._model.dimension])
        widths = np.ptp(self.inner, axis=0)
        whole = (widths + self._open.sum(axis=0) * layers * _LAYER_CELL * self._size).prod()
        density = model.regular_cell_count(self._size) / model.volume
        added = model.dimension * (whole - widths.prod()) + widths.prod()
        if self._is_all_open:
            return float(density * added)
        box = np.ptp(model.coarse_mesh.bounds, axis=0).prod()
        return float(model.cell_count(self._size) + density * (added - box))

    def region(self) -> Region:
        """Collective."""
        model, thickness = self._model, _LAYER_CELL * self._size
        is_boxed = self._is_all_open and not self._follows_own_mesh()
        corners = self.inner if is_boxed else model.coarse_mesh.bounds
        if model.dimension == 3 and (is_boxed or isinstance(model.domain, Box)):
            mesh = lattice_mesh(corners, self._size)
        elif is_boxed:
            box = Box(corners[0], corners[1], wall="open")
            mesh = on_root(model.comm, lambda: mesh_shape(box, self._size))
        else:
            mesh = model.mesh(self._size)
        decays = np.array(_DECAYS[mesh.dimension]) / thickness / model.least_slowness
        inner, start = self.inner.copy(), mesh.bounds
        for side, axis in np.argwhere(self._open):
            gap = abs(inner[side, axis] - start[side, axis])
            water = math.ceil(gap / thickness - 1e-6)
            inner[side, axis] = start[side, axis] + (2 * side - 1) * water * thickness
            planes = start[side, axis] + (2 * side - 1) * thickness * np.arange(
                water + len(decays) + 1
            )
            on_plane = abs(facet_middles(mesh)[:, axis] - planes[0]) < _ON_PLANE
            mesh = _extruded(mesh, on_plane & self._wall(mesh).open, axis, planes)
        centres = mesh.nodes[mesh.vertices].mean(axis=1)
        depths = abs(centres - np.clip(centres, *inner)) / thickness
        rates = np.r_[0, decays][np.ceil(depths).astype(int)]
        return Region(mesh, inner, rates, self._wall(mesh), self.direct)

    def _follows_own_mesh(self) -> bool:
        """A user's mesh that fills its box keeps its cells, and so the borders of its groups."""
        box = np.ptp(self._model.coarse_mesh.bounds, axis=0).prod()
        return self._model.has_own_mesh and self._model.volume > (1 - 1e-6) * box

    def _open_sides(self) -> np.ndarray:
        """(Lower, upper) x axes: the sides of the domain's box through which waves leave."""
        coarse_mesh = self._model.coarse_mesh
        if self._is_all_open:
            return np.ones(coarse_mesh.bounds.shape, bool)
        middles = facet_middles(coarse_mesh)[self._model.walls.of_facets(coarse_mesh).open]
        on_side = abs(middles[:, None] - coarse_mesh.bounds) < _ON_PLANE
        if not on_side.any(axis=(1, 2)).all():
            raise InputError(
                "an open part of the wall must be flat and lie in a side of the mesh's bounding "
                "box, unless the whole wall is open; extend the mesh with water up to such a side"
            )
        return np.asarray(on_side.any(axis=0))

    def _wall(self, mesh: SimplexMesh) -> Wall:
        """Its facets. A side of the domain goes on along the layers."""
        walls, bounds = self._model.walls, self._model.coarse_mesh.bounds
        if not self._open.any() or self._is_all_open:
            return walls.of_facets(mesh)
        middles = facet_middles(mesh)
        beyond = abs(middles - np.clip(middles, *bounds)) > _ON_PLANE
        moved = np.where(
            beyond, np.clip(middles, bounds[0] + _INWARDS, bounds[1] - _INWARDS), middles
        )
        at_end = (beyond & (abs(middles[:, None] - mesh.bounds) < _ON_PLANE).any(axis=1)).any(
            axis=1
        )
        return Wall(walls.nearest(moved)[0].reflection * ~at_end)


def _is_uniform_outside(model: Model) -> bool:
    middles = facet_middles(model.coarse_mesh)
    edge = model.coefficients_beyond(np.r_[middles, 2 * middles], np.zeros(1, int))
    varying = (edge.squared_slowness, edge.density, edge.damping)
    is_even = all(np.ptp(values) <= 1e-3 * abs(values).max() for values in varying)
    return is_even and not edge.drift.any() and not edge.potential.any() and edge.damping.min() >= 0


def _extruded(mesh: SimplexMesh, facets: np.ndarray, axis: int, planes: np.ndarray) -> SimplexMesh:
    """The mesh with prisms on some facets of its wall, from the first of some planes to the last.

    Each prism is cut into simplices in the order of its corners' numbers, so that neighbours agree.
    """
    dimension, corners = mesh.dimension, np.sort(mesh.wall_vertices[facets], axis=1)
    base, local = np.unique(corners, return_inverse=True)
    added = np.repeat(mesh.nodes[None, base], len(planes) - 1, axis=0)
    added[..., axis] = planes[1:, None]
    numbers = np.vstack(
        [base, len(mesh.nodes) + np.arange(added[..., 0].size).reshape(len(added), -1)]
    )
    levels = numbers[:, local.reshape(corners.shape)]
    cells = np.concatenate([
        np.hstack([levels[level][:, : cut + 1], levels[level + 1][:, cut:]])
        for level, cut in product(range(len(added)), range(dimension))
    ])  # fmt: skip
    nodes = np.vstack([mesh.nodes, added.reshape(-1, dimension)])
    between = geometry_element(dimension, mesh.order).points[dimension + 1 :]
    others = np.c_[1 - between.sum(axis=1), between] @ nodes[cells]
    cells = np.hstack(
        [cells, len(nodes) + np.arange(others[..., 0].size).reshape(len(cells), len(between))]
    )
    groups = np.tile(mesh.groups[mesh.wall_facets[facets, 0]], len(added) * dimension)
    return SimplexMesh(
        np.vstack([nodes, others.reshape(-1, dimension)]),
        np.vstack([mesh.cells, cells]),
        mesh.order,
        np.r_[mesh.groups, groups],
        mesh.group_names,
    )
