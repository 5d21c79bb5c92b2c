"""Which kind of wall lies where."""

import numpy as np

from femqr.errors import InputError, suggestion
from femqr.geometry.locate import locate
from femqr.geometry.mesh import SimplexMesh
from femqr.geometry.wall import nearest_facets, on_facets
from femqr.problem.domain import BOX_SIDES, Box, Domain

OFF_THE_WALL = 0.05  # in half-widths: by this much, a sensor that is meant for the wall may miss it
_TOUCHING = 0.005  # in half-widths: among sensors that hang in the domain, one this near is on it


class Walls:
    """Tells which kind of wall lies at a facet or beside a sensor.

    For a domain and its scaled `survey` mesh. `kind` is that of the whole wall, or "mixed".
    """

    def __init__(self, domain: Domain, survey: SimplexMesh) -> None:
        self._survey = survey
        self._kinds = np.full(len(survey.wall_facets), "", dtype="U9")
        given = {"default": domain.wall} if isinstance(domain.wall, str) else domain.wall
        groups = _box_sides(survey) if isinstance(domain, Box) else survey.wall_groups
        for name in sorted(given, key=lambda name: name == "default"):
            if name != "default" and name not in groups:
                cure = suggestion(name, groups) if groups else "add physical groups on its boundary"
                raise InputError(f"wall: the mesh has no boundary group {name!r}; {cure}")
            chosen = self._kinds == "" if name == "default" else groups[name]
            if not np.isin(self._kinds[chosen], ["", given[name]]).all():
                raise InputError(
                    f"wall: group {name!r} overlaps one of another kind; name only one"
                )
            self._kinds[chosen] = given[name]
        if (self._kinds == "").any():
            raise InputError(
                "wall has no kind for a part of the boundary; add its group, or a 'default'"
            )
        self.kinds = set(self._kinds.tolist())
        self.kind = "mixed" if len(self.kinds) > 1 else min(self.kinds)

    def of_facets(self, mesh: SimplexMesh) -> np.ndarray:
        """The kind of each of `mesh.wall_facets`, for any scaled mesh of the domain."""
        if self.kind != "mixed":
            return np.full(len(mesh.wall_facets), self.kind)
        return self._kinds if mesh is self._survey else self.nearest(facet_middles(mesh))[0]

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For scaled points, the kind of the nearest wall, and how far away it is."""
        points = np.clip(points, -1e9, 1e9)
        facets, wall = nearest_facets(self._survey, points)
        return self._kinds[facets], np.linalg.norm(wall.points - points, axis=1)

    def record_flux(self, sensors: np.ndarray) -> np.ndarray:
        """Which scaled sensors lie on a Dirichlet wall, and so record the normal derivative."""
        if "dirichlet" not in self.kinds:
            return np.zeros(len(sensors), bool)
        kinds, gaps = self.nearest(sensors)
        all_on_it = self.kind == "dirichlet" and gaps.max() <= OFF_THE_WALL
        outside = ~locate(self._survey, np.clip(sensors, -1e9, 1e9))[0]
        return np.asarray((kinds == "dirichlet") & (all_on_it | outside | (gaps <= _TOUCHING)))


def facet_middles(mesh: SimplexMesh) -> np.ndarray:
    count = len(mesh.wall_facets)
    middles = np.full((count, mesh.dimension - 1), 1 / mesh.dimension)
    return on_facets(mesh, np.arange(count), middles)[0].points


def _box_sides(mesh: SimplexMesh) -> dict[str, np.ndarray]:
    gaps = abs(facet_middles(mesh)[:, :, None] - mesh.bounds.T)
    sides = gaps.reshape(len(gaps), -1).argmin(axis=1)
    return {name: sides == index for index, name in enumerate(BOX_SIDES[: 2 * mesh.dimension])}
