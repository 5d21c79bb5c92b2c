"""The images that source.png shows: on the whole domain, or in 3D on three planes."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from femqr.errors import InputError
from femqr.geometry.locate import Located, locate
from femqr.meshing.grids import sample_on_grid
from femqr.output.sampling import known_fields
from femqr.output.solution import Solution

_MOST_FRAMES = {1: 8, 2: 8, 3: 4}
_POINTS_ALONG = 241
_PEAK = 0.8  # of the largest value


@dataclass(frozen=True, eq=False)
class Section:
    """Images by title, on the grid of the coordinates in `axes`. The others are `fixed`."""

    axes: dict[str, np.ndarray]
    fixed: dict[str, float]
    images: dict[str, np.ndarray]


def sections(solution: Solution) -> list[Section]:
    """One section in 1D and 2D; in 3D three, which meet in the source's peak."""
    dimension, count = len(solution.axes), len(solution.image.values)
    frames = np.linspace(0, count - 1, min(count, _MOST_FRAMES[dimension])).round().astype(int)
    if dimension < 3:
        return [_whole(solution, frames.tolist())]
    planes = list(zip("xyz", peak(solution), strict=True))
    return [_plane(solution, frames.tolist(), {name: x}) for name, x in reversed(planes)]


def peak(solution: Solution) -> list[float]:
    """Of the grid points where the first frame is near its largest, the nearest to their mean."""
    strength = abs(solution.image.frames([0]).masked[0])
    if np.isnan(strength).all():
        return [float(axis.mean()) for axis in solution.axes]
    high = np.argwhere(strength >= _PEAK * np.nanmax(strength))
    index = high[np.linalg.norm(high - high.mean(axis=0), axis=1).argmin()]
    return [float(axis[i]) for axis, i in zip(solution.axes, index, strict=True)]


def _whole(solution: Solution, frames: list[int]) -> Section:
    """The result's own grid."""
    axes = dict(zip("xyz", solution.axes, strict=False))
    images = {name: image.frames(frames).masked for name, image in solution.images.items()}
    truth = None
    if solution.truth is not None:
        serial = solution.model.alone()
        with suppress(InputError):  # a truth without a value somewhere must not cost the picture
            truth = sample_on_grid(serial, "source", solution.truth, solution.image.axes)
    return Section(axes, {}, _titled(frames, images, truth))


def _plane(solution: Solution, frames: list[int], fixed: dict[str, float]) -> Section:
    """A finer grid than the result's, which in 3D is too coarse to look at."""
    axes = {
        name: np.linspace(axis[0], axis[-1], _POINTS_ALONG)
        for name, axis in zip("xyz", solution.axes, strict=True)
    }
    inside, points, where = _located(solution, list((axes | fixed).values()))
    inside = inside.squeeze()
    found = {
        name: _spread(inside, image.frames(frames).at(points, where))
        for name, image in solution.images.items()
    }
    truth = known_fields(solution, points, where.cells).get("truth")
    images = _titled(frames, found, _spread(inside, truth))
    return Section({name: x for name, x in axes.items() if name not in fixed}, fixed, images)


def _located(solution: Solution, axes: list[Any]) -> tuple[np.ndarray, np.ndarray, Located]:
    """A mask of the grid's points in the domain, those points scaled, and where they lie."""
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    points = solution.model.scaling.scale(grid.reshape(-1, len(axes)))
    inside, where = locate(solution.mesh, points)
    return inside.reshape(grid.shape[:-1]), points[inside], where


def _spread(inside: np.ndarray, values: np.ndarray | None) -> Any:
    """Values (... x points inside) as images."""
    if values is None:
        return None
    images = np.full(values.shape[:-1] + inside.shape, np.nan)
    images[..., inside] = values
    return images


def _titled(
    frames: list[int], found: dict[str, np.ndarray], truth: np.ndarray | None
) -> dict[str, np.ndarray]:
    sources = found["source"]
    if len(frames) > 1:
        images = {f"frame {frame}": image for frame, image in zip(frames, sources, strict=True)}
        return images if truth is None else images | {"truth": truth}
    images = {name: image[0] for name, image in found.items()}
    return images if truth is None else images | {"truth": truth, "error": sources[0] - truth}
