"""The region in which the wave is stepped: the domain, its wall, and what lies beyond."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from femqr.geometry.mesh import SimplexMesh, box_round
from femqr.geometry.wall import facet_centres
from femqr.meshing.body import OUTSIDE, Body
from femqr.meshing.extrusion import extruded
from femqr.meshing.lattice import lattice_mesh
from femqr.meshing.model import Model
from femqr.meshing.padding import padded
from femqr.meshing.shapes import mesh_shape
from femqr.meshing.smoothing import smoothed
from femqr.problem.domain import Box
from femqr.problem.wall import Wall
from femqr.runtime.parallel import on_root
from femqr.signals.faces import Faces

# The perfectly matched layer, cell by cell: the nepers that a wave loses in crossing each head-on.
# A larger step from one cell to the next would reflect.
_DECAYS = {2: (0.5, 1.5, 2.5, 3.0), 3: (0.5, 1.5, 2.2)}
_LAYER_CELL = 0.9  # of the mesh's size: the thickness at which its cells allow the same step
_CLEARANCE = 2.0  # cells, that a sensor must be away from the region to be reached from outside
_ON_PLANE = 1e-6  # in half-widths
_MOST_WHOLE = {2: 40_000, 3: 400_000}  # cells that every rank holds; more are cut from those
_MOST_PARTS = 16  # of an edge
_USUAL = 1.015  # times the median surface over volume, up to which a cell is left as it is
_SOFTER = 1.2  # times as long a step as a softened cell allows, at most


@dataclass(frozen=True, eq=False)
class SolidPart:
    """A scaled `mesh`, and which of its `wall_facets` are `clamped`.

    Those that are `wet` touch a cell of the liquid's mesh, their neighbour. For each, `turns` takes
    barycentric coordinates in the solid's cell to those in the neighbour.
    """

    mesh: SimplexMesh
    clamped: np.ndarray
    wet: np.ndarray
    neighbours: np.ndarray
    turns: np.ndarray


@dataclass(frozen=True, eq=False)
class Region:
    """The liquid's scaled `mesh`, which fills the corners `inner` and has layers beyond them.

    The ranks cut the edges of their own cells into `factor` parts. `decays` are the layers' rates
    at each depth, in steps of a `thickness`, and `wall` has the outer facets. The source may lie in
    the `sourced` cells. `direct` marks the sensors in the mesh; the others lie in
    uniform water, and hear the waves that cross the box with the corners `surface`.
    """

    mesh: SimplexMesh
    factor: int
    inner: np.ndarray
    decays: np.ndarray
    thickness: float
    wall: Wall
    sourced: np.ndarray
    direct: np.ndarray
    surface: np.ndarray
    solid: SolidPart | None

    @property
    def cell_count(self) -> int:
        """After the refinement."""
        return int(len(self.mesh.cells) * self.factor**self.mesh.dimension)

    @property
    def flattest(self) -> np.ndarray:
        """Which cells of the `mesh` would shorten the time step, unless they are softened.

        None in 3D: there, the slowed modes of cells at a wall cost more iterations than that saves.
        """
        flatness = self.mesh.surface_to_volume
        least = max(_USUAL * np.median(flatness), flatness.max() / _SOFTER)
        return (flatness > least) & (self.mesh.dimension == 2)

    def rates(self, part: SimplexMesh) -> np.ndarray:
        """Cells x axes: the rates of decay in some of the refined cells."""
        depths = _depths(part, self.inner) / self.thickness
        return self.decays[np.minimum(np.ceil(depths).astype(int), len(self.decays) - 1)]


class Extent:
    """How far the region reaches, for a cell size; known before anything is meshed.

    Beyond an open wall lies water up to a box, and then the absorbing layers. A domain that is open
    all round `is_boxed`: the box is meshed afresh, unless the domain's own cells matter.
    The whole mesh is coarser than that size by the `factor`.
    """

    def __init__(
        self, model: Model, sensors: np.ndarray, size: float, faces: Faces | None = None
    ) -> None:
        self._model, body = model, model.body
        self._bounds = bounds = box_round(model.coarse_mesh.bounds, body.mesh.bounds)
        self._is_all_open, self._is_padded = body.wall.is_open, needs_padding(model)
        self.is_boxed = self._is_all_open and not (model.has_solids or _fills_own_box(model))
        self.factor = self._factor(size)
        self._size = size = self.factor * size
        self._layers = math.ceil(len(_DECAYS[model.dimension]) / self.factor)
        self._open = body.on_sides[body.wall.open].any(axis=0)
        if self._is_padded:
            plates = ~body.wall.open & ~model.is_solid(
                body.mesh.groups[body.mesh.wall_facets[:, 0]]
            )
            self._open |= ~body.on_sides[plates].any(axis=0)
        has_margin = self._is_all_open or self._is_padded
        self.inner = bounds + has_margin * self._open * size * np.array([[-1], [1]])
        self.direct = np.ones(len(sensors), bool)
        if self._is_all_open and model.uniform_outside():
            self.direct[:] = False
        halves = abs(faces.halves).sum(axis=1) if faces else 0
        lower, upper = sensors - halves, sensors + halves
        while True:
            grown = box_round(self.inner, np.r_[lower[self.direct], upper[self.direct]])
            self.inner = np.where(self._open, grown, self.inner)
            beyond = np.maximum(lower - self.inner[1], self.inner[0] - upper)
            gaps = np.linalg.norm(beyond.clip(0), axis=1)
            if not (nearby := ~self.direct & (gaps < _CLEARANCE * size)).any():
                break
            self.direct |= nearby

    def _factor(self, size: float) -> int:
        """A solid's cells are few, but are shared out by themselves, and so stay whole."""
        model = self._model
        own = model.core or model
        count = model.regular_cell_count(size) if self.is_boxed else own.cell_count(size)
        factor = math.ceil((count / _MOST_WHOLE[model.dimension]) ** (1 / model.dimension))
        if own.has_own_mesh and not self.is_boxed and factor > 1:
            factor = own.refinement(size)
        return 1 if model.has_solids else min(factor, _MOST_PARTS)

    @property
    def cells(self) -> float:
        """About how many the whole mesh has. Those of the layers count for their greater cost."""
        model, layers = self._model, self._layers
        widths = np.ptp(self.inner, axis=0)
        whole = (widths + self._open.sum(axis=0) * layers * _LAYER_CELL * self._size).prod()
        density = model.regular_cell_count(self._size) / model.volume
        added = model.dimension * (whole - widths.prod()) + widths.prod()
        if self.is_boxed:
            return float(density * added)
        own = model.core or model
        filled = (
            model.body.mesh.volumes.sum() if self._is_padded else np.ptp(self._bounds, 0).prod()
        )
        return float(own.cell_count(self._size) + density * (added - filled))

    def region(self) -> Region:
        """Collective."""
        model, body = self._model, self._body()
        mesh = body.mesh
        if self._is_padded and not self.is_boxed:
            mesh = on_root(model.comm, lambda: padded(body, self.inner, self._size))
        if mesh.dimension == 2:
            mesh = on_root(model.comm, partial(self._smoothed, mesh))
        mesh, inner = self._with_layers(mesh, body)
        is_solid, solid, wet = model.is_solid(mesh.groups), None, np.zeros((0, 2), int)
        if is_solid.any():
            solid, wet = _solid_part(mesh, is_solid, body, self._size)
            mesh = mesh.part(~is_solid)
        thickness = _LAYER_CELL * self._size / self.factor
        decays = np.r_[0, _DECAYS[mesh.dimension]] / thickness / model.least_slowness
        sourced = ~_depths(mesh, inner).any(axis=1) if model.wall.is_open else mesh.groups > OUTSIDE
        wall = self._wall(mesh, body).with_kind(_among(mesh.wall_facets, wet), "neumann")
        surface = (inner + self._bounds) / 2
        return Region(
            mesh, self.factor, inner, decays, thickness, wall, sourced, self.direct, surface, solid
        )

    def _body(self) -> Body:
        model = self._model
        if not self.is_boxed:
            return model.body_at(self._size)
        if model.dimension == 3:
            mesh = lattice_mesh(self.inner, self._size)
        else:
            box = Box(self.inner[0], self.inner[1], wall="open")
            mesh = on_root(model.comm, lambda: mesh_shape(box, self._size))
        mesh = replace(mesh, groups=np.full(len(mesh.cells), OUTSIDE))
        return Body(mesh, Wall.named(["open"] * len(mesh.wall_facets)))

    def _smoothed(self, mesh: SimplexMesh) -> SimplexMesh:
        """The water round the domain; and the domain's cells, unless they are the user's own."""
        mesh = smoothed(mesh, mesh.groups == OUTSIDE)
        is_own = (self._model.core or self._model).has_own_mesh
        return mesh if is_own else smoothed(mesh, mesh.groups > OUTSIDE)

    def _with_layers(self, mesh: SimplexMesh, body: Body) -> tuple[SimplexMesh, np.ndarray]:
        """After any more water that the sensors need; and the corners at which they start."""
        inner, start, thickness = self.inner.copy(), mesh.bounds, _LAYER_CELL * self._size
        for side, axis in np.argwhere(self._open):
            water = math.ceil(abs(inner[side, axis] - start[side, axis]) / thickness - 1e-3)
            step, count = (2 * side - 1) * thickness, water + self._layers
            inner[side, axis] = start[side, axis] + water * step
            chosen = abs(facet_centres(mesh).points[:, axis] - start[side, axis]) < _ON_PLANE
            if not self._is_padded:  # only a part of the side may be open
                chosen &= body.wall_along(mesh, np.ones_like(body.wall.open), self._size).open
            move = count * step * np.eye(mesh.dimension)[axis]
            mesh = extruded(mesh, chosen, move, count, OUTSIDE)
        return mesh, inner

    def _wall(self, mesh: SimplexMesh, body: Body) -> Wall:
        """A side that reflects goes on through water and layers; an elastic one as rigid."""
        if not self._open.any() and not self._model.has_solids:
            return body.wall
        if not self._is_padded:
            body = Body(self._model.coarse_mesh, self._model.wall)
        at_end = abs(facet_centres(mesh).points[:, None] - mesh.bounds) < _ON_PLANE
        wall = body.wall_along(mesh, ~body.wall.open, self._size)
        return wall.with_kind((at_end & self._open).any(axis=(1, 2)), "open")


def needs_padding(model: Model) -> bool:
    """Whether a part of the open wall is not a flat face of liquid in a side of its box."""
    body = model.body
    is_solid = model.is_solid(body.mesh.groups[body.mesh.wall_facets[:, 0]])
    is_flat = body.on_sides.any(axis=(1, 2)) & ~is_solid
    return bool((body.wall.open & ~is_flat).any() or (model.core and model.has_solids))


def _depths(mesh: SimplexMesh, inner: np.ndarray) -> np.ndarray:
    """Cells x axes: how far their centres lie beyond a box."""
    centres = mesh.nodes[mesh.vertices].mean(axis=1)
    return np.asarray(abs(centres - np.clip(centres, *inner)))


def _fills_own_box(model: Model) -> bool:
    box = np.ptp(model.coarse_mesh.bounds, axis=0).prod()
    return model.has_own_mesh and model.volume > (1 - 1e-6) * box


def _solid_part(
    whole: SimplexMesh, is_solid: np.ndarray, body: Body, size: float
) -> tuple[SolidPart, np.ndarray]:
    """And the liquid's wet facets, as rows (cell among the liquid ones, local facet)."""
    pairs = whole.inner_facets
    pairs = pairs[:, np.not_equal(*is_solid[pairs[..., 0]])]
    solid, liquid = np.where(is_solid[pairs[0, :, 0], None], pairs, pairs[::-1])
    order = np.lexsort(solid.T[::-1])  # that of the solid's `wall_facets`
    solid, liquid = solid[order], liquid[order]
    turns = whole.vertices[liquid[:, 0], :, None] == whole.vertices[solid[:, 0], None]
    solid[:, 0] = is_solid.cumsum()[solid[:, 0]] - 1
    liquid[:, 0] = (~is_solid).cumsum()[liquid[:, 0]] - 1

    mesh = whole.part(is_solid)
    wet = _among(mesh.wall_facets, solid)
    wall = body.wall_along(mesh, np.ones_like(body.wall.open), size)
    clamped = ~wet & (wall.reflection > 0)
    return SolidPart(mesh, clamped, np.flatnonzero(wet), liquid[:, 0], turns), liquid


def _among(facets: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For rows (cell, local facet)."""
    return np.isin(facets @ [4, 1], others @ [4, 1])
