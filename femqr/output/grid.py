"""source.npz: the images on the regular grid."""

from pathlib import Path
from typing import Any

import numpy as np

from femqr.output.solution import Solution


def images(solution: Solution) -> dict[str, np.ndarray]:
    """`source`, and `linear` if a prior ran: NaN outside, with a frame axis if the data had one."""
    frames = slice(None) if solution.has_frames else 0
    return {name: image.masked[frames] for name, image in solution.images.items()}


def write_grid(path: Path, solution: Solution) -> None:
    arrays: dict[str, Any] = dict(zip("xyz", solution.axes, strict=False)) | images(solution)
    if solution.speed_map is not None:
        arrays["sound_speed"] = solution.speed_map
    np.savez(path, **arrays, visibility=solution.visibility.on_grid(solution.image))
