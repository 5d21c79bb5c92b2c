"""The Matplotlib pictures, shared out among the ranks."""

from mpi4py import MPI

from femqr.output.solution import Solution

PICTURES = (
    "source.png",
    "traces.png",
    "visibility.png",
    "sound_speed.png",
    "focus.png",
    "channels.png",
)


def draw_pictures(solution: Solution, notes: list[str], comm: MPI.Intracomm) -> dict[str, bytes]:
    """Collective: PNG files by name. One that cannot be drawn adds to `notes` and is left out."""
    local: dict[str, bytes | str] = {}
    found = solution.report.get("calibration", {})
    is_empty = {
        "visibility.png": solution.visibility.is_complete,
        "sound_speed.png": "speed_map" not in found,
        "focus.png": not found.get("focus"),
        "channels.png": "gains" not in found,
    }
    wanted = [name for name in PICTURES if not is_empty.get(name)]
    for name in wanted[comm.rank :: comm.size]:
        try:
            from femqr.output.pictures.png import png

            local[name] = png(name, solution)
        except Exception as error:
            local[name] = f"{name} could not be drawn ({error!r}); the results are complete."
    drawn = {name: item for part in comm.allgather(local) for name, item in part.items()}
    notes.extend(item for item in drawn.values() if isinstance(item, str))
    return {name: item for name, item in drawn.items() if isinstance(item, bytes)}
