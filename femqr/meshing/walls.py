"""Which kind of wall lies where."""

from collections.abc import Mapping

import numpy as np

from femqr.errors import InputError, suggestion
from femqr.geometry.locate import locate
from femqr.geometry.mesh import SimplexMesh
from femqr.geometry.wall import nearest_facets, on_facets
from femqr.problem.domain import BOX_SIDES, Box, Domain
from femqr.problem.wall import Wall

OFF_THE_WALL = 0.05  # in half-widths: by this much, a sensor that is meant for the wall may miss it
_TOUCHING = 0.005  # in half-widths: among sensors that hang in the domain, one this near is on it


class Walls:
    """Tells which kind of wall lies at a facet or beside a sensor.

    For a domain and its scaled `coarse_mesh`. `whole` has all the facets of that.
    """

    def __init__(self, domain: Domain, coarse_mesh: SimplexMesh) -> None:
        self._coarse_mesh, reflection = coarse_mesh, np.full(len(coarse_mesh.wall_facets), np.nan)
        given = domain.wall if isinstance(domain.wall, Mapping) else {"default": domain.wall}
        groups = _box_sides(coarse_mesh) if isinstance(domain, Box) else coarse_mesh.wall_groups
        for name in sorted(given, key=lambda name: name == "default"):
            if name != "default" and name not in groups:
                cure = suggestion(name, groups) if groups else "add physical groups on its boundary"
                raise InputError(f"wall: the mesh has no boundary group {name!r}; {cure}")
            chosen = np.isnan(reflection) if name == "default" else groups[name]
            stated = Wall.named([given[name]]).reflection
            if (abs(reflection[chosen] - stated) > 0).any():
                raise InputError(
                    f"wall: group {name!r} overlaps one of another kind; name only one"
                )
            reflection[chosen] = stated
        if np.isnan(reflection).any():
            raise InputError(
                "wall has no kind for a part of the boundary; add its group, or a 'default'"
            )
        self.whole = Wall(reflection)

    def of_facets(self, mesh: SimplexMesh) -> Wall:
        """The `wall_facets` of any scaled mesh of the domain."""
        if not self.whole.is_mixed:
            return Wall(np.full(len(mesh.wall_facets), self.whole.reflection[0]))
        return self.whole if mesh is self._coarse_mesh else self.nearest(facet_middles(mesh))[0]

    def nearest(self, points: np.ndarray) -> tuple[Wall, np.ndarray]:
        """For scaled points, the nearest wall, and how far away it is."""
        points = np.clip(points, -1e9, 1e9)
        facets, wall = nearest_facets(self._coarse_mesh, points)
        return Wall(self.whole.reflection[facets]), np.linalg.norm(wall.points - points, axis=1)

    def record_flux(self, sensors: np.ndarray) -> np.ndarray:
        """Which scaled sensors lie on a soft wall, and so record the normal derivative."""
        if not self.whole.soft.any():
            return np.zeros(len(sensors), bool)
        wall, gaps = self.nearest(sensors)
        all_on_it = self.whole.soft.all() and gaps.max() <= OFF_THE_WALL
        outside = ~locate(self._coarse_mesh, np.clip(sensors, -1e9, 1e9))[0]
        return wall.soft & (all_on_it | outside | (gaps <= _TOUCHING))


def facet_middles(mesh: SimplexMesh) -> np.ndarray:
    count = len(mesh.wall_facets)
    middles = np.full((count, mesh.dimension - 1), 1 / mesh.dimension)
    return on_facets(mesh, np.arange(count), middles)[0].points


def _box_sides(mesh: SimplexMesh) -> dict[str, np.ndarray]:
    gaps = abs(facet_middles(mesh)[:, :, None] - mesh.bounds.T)
    sides = gaps.reshape(len(gaps), -1).argmin(axis=1)
    return {name: sides == index for index, name in enumerate(BOX_SIDES[: 2 * mesh.dimension])}
