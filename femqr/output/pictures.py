"""The Matplotlib pictures, shared out among the ranks."""

from collections.abc import Callable
from io import BytesIO

import matplotlib.style
from matplotlib.figure import Figure
from mpi4py import MPI

from femqr.output.source_picture import source_figure
from femqr.output.traces_picture import traces_figure
from femqr.solution import Solution

_FIGURES = {"source.png": source_figure, "traces.png": traces_figure}
_STYLE = {"font.size": 9, "axes.titlesize": 9, "axes.formatter.limits": (-3, 4)}
_DOTS_PER_INCH = 200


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


def _png(figure: Callable[[Solution], Figure], solution: Solution) -> bytes:
    buffer = BytesIO()
    with matplotlib.style.context(["default", _STYLE]):
        figure(solution).savefig(buffer, format="png", dpi=_DOTS_PER_INCH, bbox_inches="tight")
    return buffer.getvalue()
