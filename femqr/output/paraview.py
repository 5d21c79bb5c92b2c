"""source.pvd with its pieces, the sensors, the wall, and the script that shows them."""

import math
import shutil
from functools import cached_property
from pathlib import Path

import numpy as np

from femqr.inverse.image import Image
from femqr.output.sampling import known_fields
from femqr.output.solution import Solution
from femqr.output.subcells import Subcells
from femqr.output.vtk import SharedCells, piece_of, pieces_of, pvd_text, write_vtu
from femqr.problem.fields import interpolation

SCRIPT = "open_in_paraview.py"
_MOST_SUBCELLS = 1_000_000  # in all frames, unless the degree alone needs more
_MOST_PIXEL_SUBCELLS = 2_000_000  # in each frame of an image that has no elements
_COMPRESSED_FROM = 16  # frames, each of whose files repeats the mesh


class Pieces:
    """The files of the `count` frames of a film, on the cells that suit a `solution`."""

    def __init__(self, solution: Solution, count: int) -> None:
        self._subcells = subcells = Subcells(solution.mesh, _factor(solution, count))
        known = known_fields(solution, subcells.points, subcells.parents)
        known["visibility"] = solution.visibility.at(subcells.points)
        points, self._truth = solution.model.scaling.unscale(subcells.points), known.get("truth")
        self._cells = SharedCells(points, subcells.cells, known, count >= _COMPRESSED_FROM)
        self._axes = solution.image.axes

    def write(self, path: Path, solution: Solution, frame: int) -> None:
        """One frame of a solution on the same mesh and grid."""
        arrays = {name: self._values(image, frame) for name, image in solution.images.items()}
        if self._truth is not None:
            arrays["error"] = arrays["source"] - self._truth
        self._cells.write(path, arrays)

    def _values(self, image: Image, frame: int) -> np.ndarray:
        if image.elements is not None:
            return self._subcells.values(image.elements, frame)
        corners, weights = self._interpolation
        return np.asarray(np.einsum("pc,pc->p", image.values[frame].take(corners), weights))

    @cached_property
    def _interpolation(self) -> tuple[np.ndarray, np.ndarray]:
        first, second = np.array([axis[:2] for axis in self._axes]).T
        positions = (self._subcells.points - first) / (second - first)
        return interpolation([len(axis) for axis in self._axes], positions)


def write_source(series: Path, solution: Solution, written: Path | None = None) -> None:
    """A step for each frame, whose time is the frame's number.

    If a series has them `written` already, its pieces are shared, and stay there too.
    """
    frames = range(len(solution.image.values))
    pieces_of(series).mkdir()
    if written is None:
        pieces = Pieces(solution, len(frames))
        for frame in frames:
            pieces.write(piece_of(series, frame), solution, frame)
    else:
        for frame in frames:
            _link(piece_of(written, frame), piece_of(series, frame))
    series.write_text(pvd_text(series, enumerate(frames)), "utf-8")


def write_sensors(path: Path, solution: Solution) -> None:
    """A vertex for each sensor, with the root mean square of its trace and of its residual."""
    sensors, sizes = solution.sensors, solution.trace_sizes
    arrays = {"signal": sizes.signal, "residual": sizes.residual}
    write_vtu(path, sensors, np.arange(len(sensors))[:, None], arrays)


def write_wall(path: Path, solution: Solution) -> None:
    """The solids, with their material."""
    if (mesh := solution.solids) is None:
        return
    model, subcells = solution.model, Subcells(mesh, 2 * mesh.order)
    centres = mesh.nodes[mesh.vertices].mean(axis=1, keepdims=True)
    units = {"sound_speed": model.scaling.speed, "shear_speed": model.scaling.speed, "density": 1}
    found = vars(model.material(centres, mesh.groups))
    arrays = {name: unit * found[name][subcells.parents, 0] for name, unit in units.items()}
    write_vtu(path, model.scaling.unscale(subcells.points), subcells.cells, arrays)


def write_script(path: Path, folder: Path) -> None:
    """A copy of the script that knows the folder of its results."""
    text = (Path(__file__).with_name("scripts") / SCRIPT).read_text()
    path.write_text(text.replace('SAVED_IN = ""', f"SAVED_IN = {str(folder.absolute())!a}"))


def _link(old: Path, new: Path) -> None:
    try:
        new.hardlink_to(old)
    except OSError:  # some file systems have no links
        shutil.copyfile(old, new)


def _factor(solution: Solution, frames: int) -> int:
    """Twice as many steps as the degree, or as many as an image's pixels, if there is room."""
    mesh, image, linear = solution.mesh, solution.image, solution.linear or solution.image
    cells, dimension = len(mesh.cells), mesh.dimension
    pixel = np.diff(image.axes[0][:2]).item() if dimension == 1 else image.pixel
    steps = math.ceil(mesh.sizes.mean() / pixel) if pixel else 1
    if linear.elements is None:
        return max(1, min(steps, int((_MOST_PIXEL_SUBCELLS / cells) ** (1 / dimension))))
    degree = linear.elements.degree
    room = (_MOST_SUBCELLS / cells / frames) ** (1 / dimension)
    return max(degree, min(max(2 * max(degree, mesh.order), steps), int(room)))
