"""source.pvd with its pieces, the sensors, the wall, and the script that shows them."""

import math
import shutil
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from femqr.inverse.image import Image
from femqr.output.sampling import known_fields
from femqr.output.solution import Solution
from femqr.output.subcells import Subcells
from femqr.output.vtk import END, SharedCells, piece_of, pieces_of, pvd_text, start, write_vtu
from femqr.problem.fields import interpolation
from femqr.runtime.parallel import on_root, shared_errors

SCRIPT = "open_in_paraview.py"
_MOST_SUBCELLS = 1_000_000  # in all frames, unless the degree alone needs more
_MOST_PIXEL_SUBCELLS = 2_000_000  # in each frame of an image that has no elements
# In 3D the seams show through a translucent wall, so only a user's own huge mesh is cut there.
_SUBCELLS_A_PART = {1: math.inf, 2: 500_000, 3: _MOST_PIXEL_SUBCELLS}
_COMPRESSED_FROM = 16  # frames, each of whose files repeats the mesh


class Pieces:
    """The files of the `count` frames of a film, on the cells that suit a `solution`.

    They have all of its mesh, or only some of its `cells`.
    """

    def __init__(self, solution: Solution, count: int, cells: np.ndarray | None = None) -> None:
        mesh = solution.mesh if cells is None else solution.mesh.part(cells)
        self._subcells = subcells = Subcells(mesh, _factor(solution, count))
        places = subcells.points, subcells.parents
        known = known_fields(replace(solution, mesh=mesh), *places, is_part=cells is not None)
        known["visibility"] = solution.visibility.at(subcells.points)
        points, self._truth = solution.model.scaling.unscale(subcells.points), known.get("truth")
        self._cells = SharedCells(points, subcells.cells, known, count >= _COMPRESSED_FROM)
        self._axes, self._start = solution.image.axes, start(count >= _COMPRESSED_FROM)

    def write(self, path: Path, solution: Solution, frame: int) -> None:
        """The whole file of one frame of a solution on the same mesh and grid."""
        path.write_bytes(b"".join([self._start, self.encoded(solution, frame), END]))

    def encoded(self, solution: Solution, frame: int) -> bytes:
        """The same, as one piece of a file."""
        arrays = {name: self._values(image, frame) for name, image in solution.images.items()}
        if self._truth is not None:
            arrays["error"] = arrays["source"] - self._truth
        return b"".join(self._cells.piece(arrays))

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


def write_source(series: Path, solution: Solution, comm: MPI.Intracomm) -> None:
    """Collective: a step for each frame, whose time is the frame's number.

    A large mesh is cut into parts, which the ranks make and encode. They pass through rank 0 into
    one file a frame, so that is the same on any number of ranks, and no other needs the folder.
    """
    count, parts = len(solution.image.values), on_root(comm, partial(_parts, solution))
    paths = [piece_of(series, frame) for frame in range(count)]

    def append(paths: Sequence[Path], texts: Any) -> None:
        for path in paths:
            with path.open("ab") as file:
                file.writelines(texts)

    on_root(comm, partial(_begin, series, count))
    on_root(comm, partial(append, paths, [start(count >= _COMPRESSED_FROM)]))
    for first in range(0, len(parts), comm.size):
        with shared_errors(comm):
            own = [Pieces(solution, count, cells) for cells in parts[first + comm.rank :][:1]]
        for frame, path in enumerate(paths):
            with shared_errors(comm):
                text = b"".join(pieces.encoded(solution, frame) for pieces in own)
            on_root(comm, partial(append, [path], comm.gather(text)))
    on_root(comm, partial(append, paths, [END]))


def link_source(series: Path, written: Path, count: int) -> None:
    """The same from a series that has so many frames `written` already. They stay there too."""
    _begin(series, count)
    for frame in range(count):
        _link(piece_of(written, frame), piece_of(series, frame))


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


def _begin(series: Path, count: int) -> None:
    pieces_of(series).mkdir()
    series.write_text(pvd_text(series, enumerate(range(count))), "utf-8")


def _parts(solution: Solution) -> Sequence[np.ndarray | None]:
    """The cells of each, in slabs along x. Finite elements stay in one part."""
    mesh, linear = solution.mesh, solution.linear or solution.image
    subcells = len(mesh.cells) * _factor(solution, len(linear.values)) ** mesh.dimension
    count = min(math.ceil(subcells / _SUBCELLS_A_PART[mesh.dimension]), len(mesh.cells))
    if count <= 1 or linear.elements is not None:
        return [None]
    return np.array_split(mesh.nodes[mesh.vertices, 0].sum(axis=1).argsort(kind="stable"), count)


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
