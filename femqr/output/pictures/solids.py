"""The elastic wall and the solid groups, in a picture of the source."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from femqr.geometry.locate import locate
from femqr.geometry.mesh import SimplexMesh
from femqr.output.pictures.outline import wall_loops
from femqr.output.solution import Solution
from femqr.output.subcells import Subcells

_COLOUR = "#9ebfde"
_POINTS_ALONG = 201


def draw_solids(panels: Iterable[Any], solution: Solution, fixed: Mapping[str, float] = {}) -> None:
    """In 2D, or in 3D on the plane where one coordinate is `fixed`."""
    mesh, scaling = solution.solids, solution.model.scaling
    if mesh is None:
        return
    if not fixed:
        loops = (Path(scaling.unscale(loop), closed=True) for loop in wall_loops(mesh))
        path = Path.make_compound_path(*loops)
        for axes in panels:
            axes.add_patch(PathPatch(path, color=_COLOUR, linewidth=0.4))
        return
    ends = dict(zip("xyz", scaling.unscale(mesh.bounds).T, strict=True))
    free = {n: np.linspace(x[0], x[1], _POINTS_ALONG) for n, x in ends.items() if n not in fixed}
    grid = np.stack(np.meshgrid(*(free.get(n, fixed.get(n, 0)) for n in ends), indexing="ij"), -1)
    straight = Subcells(mesh, mesh.order)  # in which points are found far sooner
    flat = SimplexMesh(straight.points, straight.cells, 1, np.zeros(len(straight.cells), int))
    inside = locate(flat, scaling.scale(grid.reshape(-1, 3)))[0].reshape(_POINTS_ALONG, -1)
    for axes in panels:
        axes.contourf(*free.values(), inside.T, [0.5, 1.5], colors=_COLOUR)
