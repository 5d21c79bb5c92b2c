"""The images that source.png shows: on the whole domain, or in 3D on three planes."""

from dataclasses import dataclass

import numpy as np

from femqr.geometry.locate import locate
from femqr.output.sampling import known_fields, linear_at, sharpened_at
from femqr.problem.checks import Array
from femqr.solution import Solution

_MOST_FRAMES = {1: 8, 2: 8, 3: 4}
_POINTS_ALONG = {1: 1025, 2: 385, 3: 161}
_PEAK = 0.8  # of the largest value


@dataclass(frozen=True, eq=False)
class Section:
    """Images by title, on the grid of the coordinates in `axes`. The others are `fixed`."""

    axes: dict[str, Array]
    fixed: dict[str, float]
    images: dict[str, Array]


def sections(solution: Solution) -> list[Section]:
    """One section in 1D and 2D; in 3D three, which meet in the source's peak."""
    dimension, count = len(solution.axes), len(solution.image)
    frames = np.linspace(0, count - 1, min(count, _MOST_FRAMES[dimension])).round().astype(int)
    axes = {
        name: np.linspace(axis[0], axis[-1], _POINTS_ALONG[dimension])
        for name, axis in zip("xyz", solution.axes, strict=False)
    }
    planes: list[dict[str, float]] = [{}]
    if dimension == 3:
        planes = [{name: x} for name, x in zip("xyz", peak(solution), strict=True)][::-1]
    return [_section(solution, frames.tolist(), axes, fixed) for fixed in planes]


def peak(solution: Solution) -> list[float]:
    """Of the grid points where the first frame is near its largest, the nearest to their mean."""
    strength = abs(solution.image[0])
    if np.isnan(strength).all():
        return [float(axis.mean()) for axis in solution.axes]
    high = np.argwhere(strength >= _PEAK * np.nanmax(strength))
    index = high[np.linalg.norm(high - high.mean(axis=0), axis=1).argmin()]
    return [float(axis[i]) for axis, i in zip(solution.axes, index, strict=True)]


def _section(
    solution: Solution, frames: list[int], axes: dict[str, Array], fixed: dict[str, float]
) -> Section:
    free = {name: axis for name, axis in axes.items() if name not in fixed}
    grid = np.meshgrid(*(fixed.get(name, axis) for name, axis in axes.items()), indexing="ij")
    points = solution.scaling.scale(np.stack(grid, axis=-1).reshape(-1, len(axes)))
    inside, where = locate(solution.linear.mesh, points)
    points = points[inside]

    sources = linear = list(linear_at(solution, frames, where))
    if solution.sharpened is not None:
        sources = [sharpened_at(solution, frame, points) for frame in frames]
    alone = len(frames) == 1
    titles = ["source"] if alone else [f"frame {frame}" for frame in frames]
    values = dict(zip(titles, sources, strict=True))
    if alone and solution.sharpened is not None:
        values["linear"] = linear[0]
    truth = known_fields(solution, points, where.cells).get("truth")
    if truth is not None:
        values |= {"truth": truth} | ({"error": sources[0] - truth} if alone else {})

    images = {title: np.full(len(inside), np.nan) for title in values}
    for title, image in images.items():
        image[inside] = values[title]
    shape = [len(axis) for axis in free.values()]
    return Section(free, fixed, {title: image.reshape(shape) for title, image in images.items()})
