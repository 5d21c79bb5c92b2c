"""source.pvd with its pieces, the sensors, and the script that shows them."""

import math
from pathlib import Path

import numpy as np

from femqr.output.sampling import known_fields, sharpened_at
from femqr.output.solution import Solution
from femqr.output.subcells import Subcells
from femqr.output.vtk import write_piece, write_pvd, write_vtu

SCRIPT = "open_in_paraview.py"
_MOST_SUBCELLS = 1_000_000  # in all frames, unless the degree alone needs more


def write_source(series: Path, solution: Solution) -> None:
    """A step for each frame, whose time is the frame's number."""
    subcells = Subcells(solution.linear.mesh, _factor(solution))
    points = solution.scaling.unscale(subcells.points)
    known = known_fields(solution, subcells.points, subcells.parents)
    frames = range(len(solution.image))
    for frame in frames:
        arrays = {"source": subcells.values(solution.linear, frame)}
        if solution.sharpened is not None:
            sharpened = sharpened_at(solution, frame, subcells.points)
            arrays = {"source": sharpened, "linear": arrays["source"]}
        if "truth" in known:
            arrays["error"] = arrays["source"] - known["truth"]
        write_piece(series, frame, points, subcells.cells, arrays | known)
    write_pvd(series, frames)


def write_sensors(path: Path, solution: Solution) -> None:
    """A vertex for each sensor, with the root mean square of its trace and of its residual."""
    traces = solution.traces
    arrays = {
        "signal": np.sqrt(np.mean(traces.measured**2, axis=(0, 2))),
        "residual": np.sqrt(np.mean((traces.measured - traces.fitted) ** 2, axis=(0, 2))),
    }
    write_vtu(path, traces.points, np.arange(len(traces.points))[:, None], arrays)


def write_script(path: Path, folder: Path) -> None:
    """A copy of the script that knows the folder of its results."""
    text = (Path(__file__).with_name("scripts") / SCRIPT).read_text()
    path.write_text(text.replace('SAVED_IN = ""', f"SAVED_IN = {str(folder.absolute())!a}"))


def _factor(solution: Solution) -> int:
    """Twice as many steps as the degree, or as many as the pixels of a prior, if there is room."""
    mesh, degree = solution.linear.mesh, solution.linear.degree
    wanted = 2 * max(degree, mesh.order)
    if solution.sharpened is not None or mesh.dimension == 1:
        pixel = min(axis[1] - axis[0] for axis in solution.axes) / solution.scaling.length
        wanted = max(wanted, math.ceil(mesh.sizes.mean() / pixel))
    room = (_MOST_SUBCELLS / len(mesh.cells) / len(solution.image)) ** (1 / mesh.dimension)
    return max(degree, min(wanted, int(room)))
