"""The Matplotlib pictures, shared out among the ranks."""

from collections.abc import Callable
from io import BytesIO

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from mpi4py import MPI
from PIL import Image, ImageOps

from femqr.output.source_picture import source_figure
from femqr.output.traces_picture import traces_figure
from femqr.solution import Solution

_FIGURES = {"source.png": source_figure, "traces.png": traces_figure}
_DOTS_PER_INCH = 200
_MARGIN = 12  # pixels
_STYLE = {
    "figure.dpi": _DOTS_PER_INCH,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titley": 1.0,
    "axes.formatter.limits": (-3, 4),
}


def draw_pictures(solution: Solution, notes: list[str], comm: MPI.Intracomm) -> dict[str, bytes]:
    """Collective: PNG files by name. One that cannot be drawn adds to `notes` and is left out."""
    mine: dict[str, bytes | str] = {}
    for name in list(_FIGURES)[comm.rank :: comm.size]:
        try:
            mine[name] = _png(_FIGURES[name], solution)
        except Exception as error:
            mine[name] = f"{name} could not be drawn ({error!r}); the results are complete."
    drawn = {name: item for part in comm.allgather(mine) for name, item in part.items()}
    notes.extend(item for item in drawn.values() if isinstance(item, str))
    return {name: item for name, item in drawn.items() if isinstance(item, bytes)}


def _png(make: Callable[[Solution], Figure], solution: Solution) -> bytes:
    """Cropped as pixels: Matplotlib's own tight cropping lays the figure out twice."""
    with matplotlib.style.context(["default", _STYLE]):
        canvas = FigureCanvasAgg(make(solution))
        canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image = ImageOps.expand(image.crop(ImageOps.invert(image).getbbox()), _MARGIN, "white")
    buffer = BytesIO()
    image.save(buffer, "png", dpi=(_DOTS_PER_INCH,) * 2, compress_level=3)
    return buffer.getvalue()
