"""Where the sensors lie in a mesh, and advice for those that miss it."""

from collections.abc import Callable

import numpy as np

from femqr.errors import InputError
from femqr.geometry.locate import locate
from femqr.geometry.mesh import SimplexMesh
from femqr.geometry.wall import WallPoints, nearest_on_wall
from femqr.meshing.model import Model
from femqr.meshing.walls import OFF_THE_WALL


def place_sensors(model: Model, mesh: SimplexMesh, points: np.ndarray) -> WallPoints:
    """Sensors given in the user's units, `snapped` to a scaled mesh; or InputError if far off."""
    scaled = model.scaling.scale_sensors(points)
    where, inside = snapped(mesh, np.clip(scaled, -1e6, 1e6), model.walls.record_flux(scaled))
    gaps = np.linalg.norm(where.points - scaled, axis=1) * ~inside
    if gaps.max() > OFF_THE_WALL:
        raise InputError(off_the_wall(model, points, gaps))
    return where


def snapped(
    mesh: SimplexMesh, points: np.ndarray, flux: np.ndarray
) -> tuple[WallPoints, np.ndarray]:
    """Scaled points in a mesh, and which of them lay inside it.

    Those that record a `flux`, and those outside, move to the nearest point of the wall. Only they
    get its normal.
    """
    inside, found = locate(mesh, points)
    where = WallPoints(np.zeros(len(points), int), 0 * points, points.copy(), 0 * points)
    where.cells[inside], where.reference[inside] = found.cells, found.reference
    moved = flux | ~inside
    for name, values in vars(nearest_on_wall(mesh, points[moved])).items():
        getattr(where, name)[moved] = values
    return where, inside


def off_the_wall(model: Model, points: np.ndarray, gaps: np.ndarray) -> str:
    """The message for the user's sensors that are these scaled `gaps` off the wall."""
    worst, length = int(gaps.argmax()), model.scaling.length
    cure = (
        "check their coordinates against the domain's size and centre: no sensor can lie "
        "behind a reflecting wall, and only the free-space and stepping engines take any "
        "beyond an open one"
    )

    def fit(scaled: np.ndarray) -> bool:
        misses = nearest_on_wall(model.coarse_mesh, scaled).points - scaled
        return bool(np.linalg.norm(misses, axis=1).max() <= OFF_THE_WALL)

    cure = other_units(model, points, fit) or cure
    where = ", ".join(f"{x:.4g}" for x in points[worst])
    return (
        f"{np.sum(gaps > OFF_THE_WALL)} of {len(gaps)} sensors are far from the wall: sensor "
        f"{worst} at ({where}) is {gaps[worst] * length:.3g} away, and at most "
        f"{OFF_THE_WALL * length:.3g} is allowed; {cure}"
    )


def other_units(model: Model, points: np.ndarray, fit: Callable[[np.ndarray], bool]) -> str | None:
    """Advice, if the user's sensors `fit` in another unit of length; the largest such."""
    for factor in (1e6, 1e3, 1e2, 1e1, 1e-1, 1e-2, 1e-3, 1e-6):
        if fit(np.clip(model.scaling.scale(points * factor), -1e6, 1e6)):
            return (
                f"they fit when multiplied by {factor:g}, so the units disagree: correct them "
                f"or the domain, or set length_scale = {factor:g} in [data]"
            )
    return None
