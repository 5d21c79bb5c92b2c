"""source.npz: the images on the regular grid."""

from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np

from femqr.output.solution import Solution


def images(solution: Solution) -> dict[str, np.ndarray]:
    """`source`, and `linear` if a prior ran: NaN outside, with a frame axis if the data had one."""
    frames = slice(None) if solution.has_frames else 0
    return {name: image.masked[frames] for name, image in solution.images.items()}


def write_grid(path: Path, solution: Solution, comment: str = "") -> None:
    """A frame at a time. The archive's `comment` is no array, and NumPy passes over it."""
    arrays: dict[str, Any] = dict(zip("xyz", solution.axes, strict=False))
    if solution.speed_map is not None:
        arrays["sound_speed"] = solution.speed_map
    np.savez(path, **arrays, visibility=solution.visibility.on_grid(solution.image))
    with ZipFile(path, "a") as archive:
        archive.comment = comment.encode()
        for name, image in solution.images.items():
            count, kind = len(image.values), image.values.dtype
            shape = (count,) * solution.has_frames + image.inside.shape
            header = {"descr": kind.str, "fortran_order": False, "shape": shape}
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, header)
                for frame in range(count):
                    member.write(np.ascontiguousarray(image.frames([frame]).masked, kind).data)


def grid_comment(path: Path) -> str:
    """That of `write_grid`; empty if there is none to read."""
    with suppress(OSError, BadZipFile), ZipFile(path) as archive:
        return archive.comment.decode(errors="replace")
    return ""
