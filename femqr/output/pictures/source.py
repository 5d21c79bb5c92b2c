"""source.png: the source, beside the truth and the error if those are known."""

import math
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from femqr.output.pictures.outline import wall_loops
from femqr.output.pictures.sections import Section, sections
from femqr.output.solution import Solution

_TITLES = {"source": "reconstruction", "linear": "before the prior"}
_PANEL_INCHES = 2.7
_SIGNED = 0.35  # a source whose weaker sign reaches this share gets a diverging colour map
_SENSOR_COLOUR = "#00a087"


def source_figure(solution: Solution) -> Figure:
    parts = sections(solution)
    draw = {1: _curves, 2: _maps, 3: _slices}[len(solution.axes)]
    return draw(solution, parts)


def _curves(solution: Solution, parts: list[Section]) -> Figure:
    x, curves = parts[0].axes["x"], dict(parts[0].images)
    error = curves.pop("error", None)
    figure = Figure(figsize=(3.2 if error is None else 6.4, 2.4), layout="constrained")
    row = figure.subplots(1, 1 if error is None else 2, squeeze=False)[0]
    for title, values in curves.items():
        style = {"color": "black", "linestyle": "--", "linewidth": 0.9} if title == "truth" else {}
        row[0].plot(x, values, label=_TITLES.get(title, title), **style)
    sensors = solution.traces.points[:, 0]
    row[0].plot(sensors, 0 * sensors, "o", color=_SENSOR_COLOUR, markersize=4, label="sensors")
    row[0].set(xlabel="x", ylabel="source")
    figure.legend(loc="outside upper center", ncols=2 * len(row), frameon=False)
    if error is not None:
        row[1].plot(x, error, color="tab:red")
        row[1].set(xlabel="x", ylabel=_title(solution, "error"))
    return figure


def _maps(solution: Solution, parts: list[Section]) -> Figure:
    """A panel for each image, in rows of up to four."""
    (section,), colours = parts, _colours(parts)
    count = len(section.images)
    rows = math.ceil(count / 4)
    figure, grid = _panels(rows, math.ceil(count / rows), parts)
    panels = dict(zip(section.images, grid.flat, strict=False))
    loops = [solution.scaling.unscale(loop) for loop in wall_loops(solution.linear.mesh)]
    sensors = solution.traces.points
    size = np.clip(250 / len(sensors), 1.3, 3.5)
    for title, axes in panels.items():
        _show(axes, section, title, colours[title])
        axes.set_title(_title(solution, title))
        for loop in loops:
            axes.plot(*loop.T, color="black", linewidth=0.6)
    for index, axes in enumerate(panels.values()):
        if index % grid.shape[1]:
            axes.set(ylabel="", yticklabels=[])
        if index + grid.shape[1] < count:
            axes.set(xlabel="", xticklabels=[])
    grid[0, 0].plot(*sensors.T, "o", color=_SENSOR_COLOUR, markersize=size, markeredgewidth=0)
    for axes in grid.flat[count:]:
        axes.remove()
    if "error" in panels:
        figure.colorbar(
            colours["error"], ax=panels.pop("error"), label="source \N{MINUS SIGN} truth"
        )
    pad = 0.05 / min(len(panels), grid.shape[1])
    figure.colorbar(colours[next(iter(panels))], ax=[*panels.values()], label="source", pad=pad)
    return figure


def _slices(solution: Solution, parts: list[Section]) -> Figure:
    """A row for each image, and a column for each plane."""
    colours = _colours(parts)
    figure, grid = _panels(len(colours), len(parts), parts)
    for title, row in zip(colours, grid, strict=True):
        for axes, section in zip(row, parts, strict=True):
            _show(axes, section, title, colours[title])
            ((name, x),) = section.fixed.items()
            x = 0.0 if abs(x) < 1e-9 * solution.scaling.length else x
            axes.set_title(f"{_title(solution, title)}, {name} = {x:.3g}")
        label = "source \N{MINUS SIGN} truth" if title == "error" else "source"
        figure.colorbar(colours[title], ax=row, label=label, pad=0.02)
    return figure


def _panels(rows: int, columns: int, parts: list[Section]) -> tuple[Figure, Any]:
    shape = max(np.divide(*map(np.ptp, reversed(part.axes.values()))) for part in parts)
    width, height = _PANEL_INCHES * np.clip([shape**-0.5, shape**0.5], 0.5, 1.6)
    figure = Figure(
        figsize=(columns * width + 1.6, rows * (height + 0.1) + 0.5), layout="compressed"
    )
    return figure, figure.subplots(rows, columns, squeeze=False)


def _show(axes: Any, section: Section, title: str, colours: ScalarMappable) -> None:
    (x_name, x), (y_name, y) = section.axes.items()
    extent = [*_widened(x, 0.5 / (len(x) - 1)), *_widened(y, 0.5 / (len(y) - 1))]
    image = section.images[title].T
    axes.imshow(image, origin="lower", extent=extent, cmap=colours.cmap, norm=colours.norm)
    axes.set(xlabel=x_name, ylabel=y_name)
    axes.set(xlim=_widened(x, 0.025), ylim=_widened(y, 0.025))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))


def _widened(axis: np.ndarray, share: float) -> tuple[float, float]:
    return axis[0] - share * np.ptp(axis), axis[-1] + share * np.ptp(axis)


def _colours(parts: list[Section]) -> dict[str, ScalarMappable]:
    """For each title its scale: one for all sources, and one for the error."""
    titles = list(parts[0].images)

    def scale(chosen: list[str], diverging: bool) -> ScalarMappable:
        values = np.nan_to_num([part.images[title] for part in parts for title in chosen])
        low, high = min(values.min(), 0), max(values.max(), 0)
        if diverging or -low >= _SIGNED * high:
            limit = max(-low, high) or 1.0
            return ScalarMappable(Normalize(-limit, limit), "RdBu_r")
        return ScalarMappable(Normalize(low, high), "inferno")

    common = scale([title for title in titles if title != "error"], diverging=False)
    return {t: scale([t], diverging=True) if t == "error" else common for t in titles}


def _title(solution: Solution, title: str) -> str:
    error = solution.report.get("relative_error")
    if title == "error" and isinstance(error, float):
        return f"error ({100 * error:.3g}% in L²)"
    return _TITLES.get(title, title)
