"""source.pvd with its pieces, the sensors, the wall, and the script that shows them."""

import math
from pathlib import Path

import numpy as np

from femqr.inverse.image import Image
from femqr.output.sampling import known_fields
from femqr.output.solution import Solution
from femqr.output.subcells import Subcells
from femqr.output.vtk import write_piece, write_pvd, write_vtu

SCRIPT = "open_in_paraview.py"
_MOST_SUBCELLS = 1_000_000  # in all frames, unless the degree alone needs more
_MOST_PIXEL_SUBCELLS = 2_000_000  # in each frame of an image that has no elements


def write_source(series: Path, solution: Solution) -> None:
    """A step for each frame, whose time is the frame's number."""
    subcells = Subcells(solution.mesh, _factor(solution))
    points = solution.model.scaling.unscale(subcells.points)
    known = known_fields(solution, subcells.points, subcells.parents)
    known["visibility"] = solution.visibility.at(subcells.points)
    frames = range(len(solution.image.values))
    for frame in frames:
        arrays = {name: _on(subcells, image, frame) for name, image in solution.images.items()}
        if "truth" in known:
            arrays["error"] = arrays["source"] - known["truth"]
        write_piece(series, frame, points, subcells.cells, arrays | known)
    write_pvd(series, frames)


def write_sensors(path: Path, solution: Solution) -> None:
    """A vertex for each sensor, with the root mean square of its trace and of its residual."""
    frames, sensors = len(solution.fitted), solution.sensors
    squares = np.zeros((2, len(sensors)))
    for frame in range(frames):
        _, measured, fitted = solution.recorded(frame)
        squares += [np.mean(v**2, axis=1) / frames for v in (measured, measured - fitted)]
    arrays = dict(zip(("signal", "residual"), np.sqrt(squares), strict=True))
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


def _on(subcells: Subcells, image: Image, frame: int) -> np.ndarray:
    if image.elements is not None:
        return subcells.values(image.elements, frame)
    return image.frames([frame]).interpolated(subcells.points)[0]


def _factor(solution: Solution) -> int:
    """Twice as many steps as the degree, or as many as an image's pixels, if there is room."""
    mesh, image, linear = solution.mesh, solution.image, solution.linear or solution.image
    cells, dimension = len(mesh.cells), mesh.dimension
    pixel = np.diff(image.axes[0][:2]).item() if dimension == 1 else image.pixel
    steps = math.ceil(mesh.sizes.mean() / pixel) if pixel else 1
    if linear.elements is None:
        return max(1, min(steps, int((_MOST_PIXEL_SUBCELLS / cells) ** (1 / dimension))))
    degree = linear.elements.degree
    room = (_MOST_SUBCELLS / cells / len(image.values)) ** (1 / dimension)
    return max(degree, min(max(2 * max(degree, mesh.order), steps), int(room)))
