"""A domain and its medium in scaled units, ready to be meshed at any size."""

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from mpi4py import MPI

from femqr.errors import InputError
from femqr.geometry.mesh import SimplexMesh, quadrature
from femqr.geometry.subdivide import subdivide
from femqr.geometry.wall import facet_centres, wall_quadrature
from femqr.meshing.body import OUTSIDE, Body, with_shell
from femqr.meshing.lattice import lattice_mesh
from femqr.meshing.msh.reader import read_mesh
from femqr.meshing.shapes import mesh_shape
from femqr.meshing.solids import Material, check_units, material, solid_groups
from femqr.meshing.surroundings import Surroundings, within
from femqr.meshing.walls import Walls
from femqr.problem.domain import Box, Domain, MeshFile
from femqr.problem.medium import Medium
from femqr.problem.scaling import Coefficients, Scaling
from femqr.problem.wall import Kind
from femqr.runtime.parallel import on_root, shared_errors

_EDGE_OVER_SIZE = (1.0, 1.0, 1.45)  # Gmsh's tetrahedra are larger than it is asked for
_THICKER = 0.2  # of its due thickness, that a layer of an elastic wall may exceed
_OVERSIZE = 1.15  # a given mesh may be this much coarser than asked before it is refined


class Model:
    """The scaled domain and medium, from which every engine starts. Making one is collective.

    `coarse_mesh` is a coarse scaled mesh, or the user's own; all ranks hold it. A `widened` model
    has the stated one as its `core`. `body` is the coarse mesh with the elastic wall, if there is
    one, and `liquid_mesh` the coarse mesh without its `solid_groups`. The least and the greatest
    slowness, and the greatest coefficient of absorption, are the liquid's, up to the sensors.
    """

    core: "Model | None" = None
    surroundings: Surroundings | None = None

    def __init__(self, comm: MPI.Intracomm, domain: Domain, medium: Medium) -> None:
        self.comm, self.domain = comm, domain
        self.has_own_mesh = isinstance(domain, MeshFile)
        if isinstance(domain, MeshFile):
            coarse_mesh = on_root(comm, partial(read_mesh, domain.file))
        else:
            coarse_mesh = on_root(comm, partial(mesh_shape, domain, None))
        self.scaling = Scaling(coarse_mesh.bounds, coarse_mesh.group_names)
        self.coarse_mesh = self._scaled(coarse_mesh)
        self.walls = Walls(domain, self.coarse_mesh)
        self.wall = self.walls.whole
        self.dimension = coarse_mesh.dimension
        self.volume = float(self.coarse_mesh.volumes.sum())
        self.wall_area = float(wall_quadrature(self.coarse_mesh, 4)[1].sum())
        self._adopt(medium, keeps_units=False)
        self.body = self._grown(self.coarse_mesh, math.inf)

    def with_medium(self, medium: Medium, keeps_units: bool = True) -> "Model":
        """Collective: on the same mesh. Unless it `keeps_units`, its mean speed becomes 1."""
        other = copy.copy(self)
        other._adopt(medium, keeps_units)
        return other

    def reaching(self, sensors: np.ndarray) -> "Model":
        """Collective: with the medium's formulas beyond an open wall, up to the user's sensors."""
        if not self.wall.open.any():
            return self
        other, mesh = copy.copy(self), self.coarse_mesh
        other.surroundings = Surroundings.of(mesh.nodes, self.scaling.scale_sensors(sensors))
        return other.with_medium(self.medium)

    def _adopt(self, medium: Medium, keeps_units: bool) -> None:
        self.medium, mesh = medium, self.coarse_mesh
        with shared_errors(self.comm):
            self.solid_groups = solid_groups(medium, self.scaling, mesh)
        self.has_solids = bool(len(self.solid_groups) or self.wall.shells)
        self.liquid_mesh = mesh = (
            mesh.part(~self.is_solid(mesh.groups)) if len(self.solid_groups) else mesh
        )
        reference, weights = quadrature(self.dimension, 30 if self.dimension == 1 else 6)
        points, groups = mesh.map(reference), mesh.groups[:, None]
        with shared_errors(self.comm):
            sampled = self.coefficients(points, groups)
            self.coefficients(mesh.map(mesh.reference_nodes), groups)
        slowness, self.symmetric = np.sqrt(sampled.squared_slowness), not sampled.drift.any()
        mean = float(np.average(slowness, weights=mesh.volumes[:, None] * weights))
        if not keeps_units:
            self.scaling = replace(self.scaling, speed=self.scaling.speed / mean)
        with shared_errors(self.comm):
            samples = [self.coefficients(points, groups)]
            samples[0].check_magnitudes()
            for shell in self.wall.shells.values():
                check_units(shell, self.scaling, float(sampled.density.mean()))
            if around := self.surroundings:
                self.surroundings = around.for_medium(medium, self.scaling, self._at_edge)
                samples += [self.coefficients_beyond(around.probes)] if self.formulas_beyond else []
        self.greatest_slowness = math.sqrt(max(s.squared_slowness.max() for s in samples))
        self.least_slowness = math.sqrt(min(s.squared_slowness.min() for s in samples))
        self.greatest_absorption = float(max(s.absorption.max() for s in samples))

    @property
    def formulas_beyond(self) -> tuple[str, ...]:
        """The keys of the medium that differ, on the way to the sensors, from the domain's edge."""
        return self.surroundings.keys if self.surroundings else ()

    def uniform_outside(self) -> Coefficients | None:
        """The medium beyond the wall, if that is the same everywhere, and plain."""
        middles = facet_centres((self.core or self).coarse_mesh).points
        edge = self.coefficients_beyond(np.r_[middles, 2 * middles])
        varying = (edge.squared_slowness, edge.density, edge.damping, edge.absorption)
        is_even = all(np.ptp(values) <= 1e-3 * abs(values).max() for values in varying)
        is_plain = not (edge.drift.any() or edge.potential.any() or edge.damping.min() < 0)
        return edge if is_even and is_plain and not self.formulas_beyond else None

    def with_wall(self, change: Callable[[Kind], Kind]) -> "Model":
        """With a change to each kind of its wall that is uncertain."""
        other, given, wall = copy.copy(self), self.domain.wall, self.wall
        new = {wall.kinds[n]: change(wall.kinds[n]) for n in set(wall.numbers[wall.uncertain])}
        kinds = (
            {side: new.get(kind, kind) for side, kind in given.items()}
            if isinstance(given, Mapping)
            else new.get(given, given)
        )
        other.domain, other.walls = replace(self.domain, wall=kinds), copy.copy(self.walls)
        other.wall = replace(wall, kinds=tuple(new.get(kind, kind) for kind in wall.kinds))
        other.walls.whole = other.wall
        other.body = other._grown(self.coarse_mesh, math.inf)
        return other

    def alone(self) -> "Model":
        """A copy whose collective methods one rank can call by itself."""
        serial = copy.copy(self)
        serial.comm = MPI.COMM_SELF
        return serial

    def widened(self, bounds: np.ndarray) -> "Model":
        """Collective: an open box with scaled corners round an open domain, in the same units."""
        wide, corners = copy.copy(self), self.scaling.unscale(bounds)
        wide.core, wide.has_own_mesh = self, False
        wide.domain = Box(corners[0], corners[1], wall="open")
        wide.coarse_mesh = self._scaled(on_root(self.comm, lambda: mesh_shape(wide.domain, None)))
        wide.walls = Walls(wide.domain, wide.coarse_mesh)
        wide.volume = float(wide.coarse_mesh.volumes.sum())
        if not self.has_solids:
            wide.body = Body(wide.coarse_mesh, wide.walls.whole)
        return wide

    def is_solid(self, groups: np.ndarray) -> np.ndarray:
        """For cells of the domain, of its elastic wall, or beyond."""
        return np.isin(groups, self.solid_groups) | (groups < OUTSIDE)

    def material(self, points: np.ndarray, groups: np.ndarray) -> Material:
        """At scaled points (cells x points x dimension) of solid cells in those groups."""
        return material(self.medium, self.wall, self.scaling, points, groups)

    @property
    def solid_speeds(self) -> tuple[float, float]:
        """The least speed of shear and the greatest of sound in its solids."""
        mesh = self.body.mesh.part(self.is_solid(self.body.mesh.groups))
        found = self.material(mesh.map(quadrature(self.dimension, 2)[0]), mesh.groups)
        return float(found.shear_speed.min()), float(found.sound_speed.max())

    def shell_layers(self, size: float) -> dict[int, int]:
        """Of cells, across each elastic kind of wall. They follow its shear waves."""
        liquid = self.scaling.speed / self.greatest_slowness
        return {
            number: math.ceil(
                shell.thickness / self.scaling.length / size / max(shell.shear_speed / liquid, 1)
                - _THICKER
            )
            or 1
            for number, shell in self.wall.shells.items()
        }

    def body_at(self, size: float) -> Body:
        """Collective: the `body` with edges of about that scaled size, whole on every rank."""
        if self.core:
            return self.core.body_at(size)
        is_brick = self.dimension == 3 and isinstance(self.domain, Box)
        mesh = lattice_mesh(self.coarse_mesh.bounds, size) if is_brick else self.mesh(size)
        return self._grown(mesh, size)

    def _grown(self, mesh: SimplexMesh, size: float) -> Body:
        if self.wall.shells and self.dimension == 1:
            raise InputError(
                "an elastic wall needs a domain in 2D or 3D; in 1D, state a reflection"
            )
        domain, is_box = Body(mesh, self.walls.of_facets(mesh)), isinstance(self.domain, Box)
        return with_shell(domain, self.scaling.length, self.shell_layers(size), is_box)

    def coefficients(self, points: np.ndarray, groups: np.ndarray) -> Coefficients:
        """The scaled medium at scaled points."""
        return self.scaling.coefficients(self.medium, points, groups)

    def coefficients_anywhere(self, points: np.ndarray, groups: np.ndarray) -> Coefficients:
        """The same in cells (cells x points x dimension) whose group may be OUTSIDE."""
        beyond = groups[:, 0] == OUTSIDE
        if not beyond.any():
            return self.coefficients(points, groups)
        if beyond.all():
            return self.coefficients_beyond(points)
        own = self.coefficients(points[~beyond], groups[~beyond])
        parts = zip(
            vars(own).values(), vars(self.coefficients_beyond(points[beyond])).values(), strict=True
        )
        order = beyond.argsort(kind="stable").argsort()
        return Coefficients(*(np.concatenate(part)[order] for part in parts))

    def coefficients_beyond(self, points: np.ndarray) -> Coefficients:
        """The medium at any scaled points. Beyond the liquid and its formulas, that of its edge."""
        if self.core:
            return self.core.coefficients_beyond(points)
        edge, around = self._at_edge(points), self.surroundings
        return around.over(edge, self.medium, self.scaling, points) if around else edge

    def _at_edge(self, points: np.ndarray) -> Coefficients:
        return self.coefficients(*within(self.domain, self.medium, self.liquid_mesh, points))

    @staticmethod
    def size_of(mesh: SimplexMesh) -> float:
        """The `size` of a mesh's coarser cells: those up to it fill nine tenths of the domain."""
        edge = np.quantile(mesh.sizes, 0.9, weights=mesh.volumes, method="inverted_cdf")
        return float(edge / _EDGE_OVER_SIZE[mesh.dimension - 1])

    @cached_property
    def own_size(self) -> float:
        return self.size_of(self.coarse_mesh)

    @property
    def has_echoes(self) -> bool:
        return self.has_solids or not self.wall.is_open

    def refinement(self, size: float) -> int:
        """Into how many parts the edges of the user's own mesh are cut to reach a size."""
        return math.ceil(self.own_size / (size * _OVERSIZE))

    def cell_count(self, size: float) -> float:
        """About how many cells `mesh(size)` has."""
        if self.has_own_mesh:
            return float(len(self.coarse_mesh.cells) * self.refinement(size) ** self.dimension)
        return self.regular_cell_count(size)

    def regular_cell_count(self, size: float) -> float:
        """About how many cells of one size Gmsh would fill the domain with."""
        return float(self.volume / (1.0, 0.42, 0.19)[self.dimension - 1] / size**self.dimension)

    def mesh(self, size: float) -> SimplexMesh:
        """Collective: a scaled mesh with edges of about that scaled size, whole on every rank."""
        if self.has_own_mesh:
            return subdivide(self.coarse_mesh, self.refinement(size))
        length = size * self.scaling.length
        return self._scaled(on_root(self.comm, lambda: mesh_shape(self.domain, length)))

    def _scaled(self, mesh: SimplexMesh) -> SimplexMesh:
        return mesh.with_nodes(self.scaling.scale(mesh.nodes))
