"""Which kind of wall lies where."""

from collections.abc import Mapping

import numpy as np

from femqr.errors import InputError, suggestion
from femqr.geometry.locate import locate
from femqr.geometry.mesh import SimplexMesh
from femqr.geometry.wall import facet_centres, nearest_facets
from femqr.problem.domain import BOX_SIDES, Box, Domain
from femqr.problem.wall import Kind, Wall

OFF_THE_WALL = 0.05  # in half-widths: by this much, a sensor that is meant for the wall may miss it
_TOUCHING = 0.005  # in half-widths: among sensors that hang in the domain, one this near is on it


class Walls:
    """Tells which kind of wall lies at a facet or beside a sensor.

    For a domain and its scaled `coarse_mesh`. `whole` has all the facets of that.
    """

    def __init__(self, domain: Domain, coarse_mesh: SimplexMesh) -> None:
        self._coarse_mesh, numbers = coarse_mesh, np.full(len(coarse_mesh.wall_facets), -1)
        given = domain.wall if isinstance(domain.wall, Mapping) else {"default": domain.wall}
        kinds: list[Kind] = []
        groups = _box_sides(coarse_mesh) if isinstance(domain, Box) else coarse_mesh.wall_groups
        for name in sorted(given, key=lambda name: name == "default"):
            if name != "default" and name not in groups:
                cure = suggestion(name, groups) if groups else "add physical groups on its boundary"
                raise InputError(f"wall: the mesh has no boundary group {name!r}; {cure}")
            chosen = numbers < 0 if name == "default" else groups[name]
            if chosen.any() and given[name] not in kinds:
                kinds.append(given[name])
            if any(kinds[number] != given[name] for number in set(numbers[chosen]) - {-1}):
                raise InputError(
                    f"wall: group {name!r} overlaps one of another kind; name only one"
                )
            numbers[chosen] = kinds.index(given[name]) if chosen.any() else 0
        if (numbers < 0).any():
            raise InputError(
                "wall has no kind for a part of the boundary; add its group, or a 'default'"
            )
        self.whole = Wall(tuple(kinds), numbers)

    def of_facets(self, mesh: SimplexMesh) -> Wall:
        """The `wall_facets` of any scaled mesh of the domain."""
        if not self.whole.is_mixed:
            return self.whole[np.zeros(len(mesh.wall_facets), int)]
        return (
            self.whole if mesh is self._coarse_mesh else self.nearest(facet_centres(mesh).points)[0]
        )

    def nearest(self, points: np.ndarray) -> tuple[Wall, np.ndarray]:
        """For scaled points, the nearest wall, and how far away it is."""
        points = np.clip(points, -1e9, 1e9)
        facets, wall = nearest_facets(self._coarse_mesh, points)
        return self.whole[facets], np.linalg.norm(wall.points - points, axis=1)

    def record_flux(self, sensors: np.ndarray) -> np.ndarray:
        """Which scaled sensors lie on a soft wall, and so record the normal derivative."""
        if not self.whole.soft.any():
            return np.zeros(len(sensors), bool)
        wall, gaps = self.nearest(sensors)
        all_on_it = self.whole.soft.all() and gaps.max() <= OFF_THE_WALL
        outside = ~locate(self._coarse_mesh, np.clip(sensors, -1e9, 1e9))[0]
        return wall.soft & (all_on_it | outside | (gaps <= _TOUCHING))


def _box_sides(mesh: SimplexMesh) -> dict[str, np.ndarray]:
    gaps = abs(facet_centres(mesh).points[:, :, None] - mesh.bounds.T)
    sides = gaps.reshape(len(gaps), -1).argmin(axis=1)
    return {name: sides == index for index, name in enumerate(BOX_SIDES[: 2 * mesh.dimension])}
