"""source.png: the source, beside the truth and the error if those are known."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from femqr.output.pictures.envelope import envelope, line_normal
from femqr.output.pictures.outline import wall_loops
from femqr.output.pictures.sections import Section, sections
from femqr.output.pictures.solids import draw_solids
from femqr.output.solution import Solution

_TITLES = {"source": "reconstruction", "linear": "before the prior"}
_LABELS = {"error": "source \N{MINUS SIGN} truth", "envelope": "dB"}  # of their own colour bars
_PANEL_INCHES, _SCAN_INCHES = 2.7, 4.5
_IN_VIEW = 0.025  # in half-widths beyond the domain: sensors farther out get a panel of their own
_WIDE = 0.7  # height over width, below which a scan's panels stand two in a row
_CLIPPED = 0.001  # the share of a scan's points that may be too dark, and too bright, for its scale
_LEAST_WHITE = 0.2  # of the peak
_DECIBELS = ScalarMappable(Normalize(-40, 0), "gray")
_SIGNED = 0.35  # a source whose weaker sign reaches this share gets a diverging colour map
SENSOR_COLOUR = "#00a087"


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
    sensors = solution.sensors[:, 0]
    row[0].plot(sensors, 0 * sensors, "o", color=SENSOR_COLOUR, markersize=4, label="sensors")
    row[0].set(xlabel="x", ylabel="source")
    figure.legend(loc="outside upper center", ncols=2 * len(row), frameon=False)
    if error is not None:
        row[1].plot(x, error, color="tab:red")
        row[1].set(xlabel="x", ylabel=_title(solution, "error"))
    return figure


def _maps(solution: Solution, parts: list[Section]) -> Figure:
    """A panel for each image, in rows of up to four; then the envelope and the sensors' layout."""
    (section,), colours = parts, _colours(solution, parts)
    source, sensors = next(iter(section.images)), solution.sensors
    if (normal := line_normal(sensors)) is not None and solution.model.wall.is_open:
        images = section.images | {"envelope": envelope(section, source, normal)}
        section, colours["envelope"] = replace(section, images=images), _DECIBELS
    lower, upper = solution.model.body.mesh.bounds
    is_beyond = abs(solution.traces.points - solution.traces.points.clip(lower, upper)) > _IN_VIEW
    titles = [*section.images, *["sensors"] * bool(is_beyond.any())]
    is_wide = _is_scan(solution) and np.ptp(section.axes["y"]) < _WIDE * np.ptp(section.axes["x"])
    rows = math.ceil(len(titles) / (2 if is_wide else 4))
    figure, grid = _panels(solution, rows, math.ceil(len(titles) / rows), parts)
    panels = dict(zip(titles, grid.flat, strict=False))
    loops = [solution.model.scaling.unscale(loop) for loop in wall_loops(solution.mesh)]
    for title, axes in panels.items():
        axes.set_title(_title(solution, title))
        for loop in loops:
            axes.plot(*loop.T, color="black", linewidth=0.6)
    draw_solids(panels.values(), solution)
    for axes in grid.flat[len(titles) :]:
        axes.remove()
    layout = panels.pop("sensors", None)
    size = np.clip(250 / len(sensors), 1.3, 3.5)
    (layout or grid[0, 0]).plot(
        *sensors.T, "o", color=SENSOR_COLOUR, markersize=size, markeredgewidth=0
    )
    if layout:
        layout.set(aspect="equal", adjustable="datalim", xlabel="x", ylabel="y")
        layout.set_box_aspect(np.ptp(section.axes["y"]) / np.ptp(section.axes["x"]))
    for index, (title, axes) in enumerate(panels.items()):
        _show(axes, solution, section, title, colours[title])
        if index % grid.shape[1]:
            axes.set(ylabel="", yticklabels=[])
        if index + grid.shape[1] < len(panels):
            axes.set(xlabel="", xticklabels=[])
    for title in _LABELS.keys() & panels.keys():
        figure.colorbar(colours[title], ax=panels.pop(title), label=_LABELS[title])
    pad = 0.05 / min(len(panels), grid.shape[1])
    figure.colorbar(colours[source], ax=[*panels.values()], label="source", pad=pad)
    return figure


def _slices(solution: Solution, parts: list[Section]) -> Figure:
    """A row for each image, and a column for each plane."""
    colours = _colours(solution, parts)
    figure, grid = _panels(solution, len(colours), len(parts), parts)
    for title, row in zip(colours, grid, strict=True):
        for axes, section in zip(row, parts, strict=True):
            _show(axes, solution, section, title, colours[title])
            ((name, x),) = section.fixed.items()
            x = 0.0 if abs(x) < 1e-9 * solution.model.scaling.length else x
            axes.set_title(f"{_title(solution, title)}, {name} = {x:.3g}")
        figure.colorbar(colours[title], ax=row, label=_LABELS.get(title, "source"), pad=0.02)
    for column, section in zip(grid.T, parts, strict=True):
        draw_solids(column, solution, section.fixed)
    return figure


def _panels(
    solution: Solution, rows: int, columns: int, parts: list[Section]
) -> tuple[Figure, Any]:
    shape = max(np.divide(*map(np.ptp, reversed(part.axes.values()))) for part in parts)
    inches = _SCAN_INCHES if _is_scan(solution) and rows * columns <= 4 else _PANEL_INCHES
    width, height = inches * np.clip([shape**-0.5, shape**0.5], 0.5, 1.6)
    figure = Figure(
        figsize=(columns * width + 1.6, rows * (height + 0.1) + 0.5), layout="compressed"
    )
    return figure, figure.subplots(rows, columns, squeeze=False)


def _show(
    axes: Any, solution: Solution, section: Section, title: str, colours: ScalarMappable
) -> None:
    (x_name, x), (y_name, y) = section.axes.items()
    extent = [*_widened(x, 0.5 / (len(x) - 1)), *_widened(y, 0.5 / (len(y) - 1))]
    image = section.images[title].T
    axes.imshow(image, origin="lower", extent=extent, cmap=colours.cmap, norm=colours.norm)
    axes.set(xlabel=x_name, ylabel=y_name)
    corners = solution.model.scaling.unscale(solution.model.body.mesh.bounds)
    x, y = (corners[:, "xyz".index(name)] for name in section.axes)
    axes.set(xlim=_widened(x, 0.025), ylim=_widened(y, 0.025))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))


def _widened(axis: np.ndarray, share: float) -> tuple[float, float]:
    return axis[0] - share * np.ptp(axis), axis[-1] + share * np.ptp(axis)


def _is_scan(solution: Solution) -> bool:
    """Whether the image was solved for as pixels, at the data's full band."""
    return (solution.linear or solution.image).elements is None


def _colours(solution: Solution, parts: list[Section]) -> dict[str, ScalarMappable]:
    """For each title its scale: one for all sources, and one for the error."""
    titles = list(parts[0].images)

    def scale(chosen: list[str], diverging: bool) -> ScalarMappable:
        values = np.nan_to_num(np.concatenate([p.images[t].ravel() for p in parts for t in chosen]))
        low, high = min(values.min(), 0), max(values.max(), 0)
        if _is_scan(solution) and not diverging:
            # A few bright points must not darken the rest, nor a nearly empty image turn to noise.
            darkest, brightest = np.quantile(values, [_CLIPPED, 1 - _CLIPPED])
            limits = min(darkest, 0), max(brightest, _LEAST_WHITE * high) or 1.0
            return ScalarMappable(Normalize(*limits), "gray")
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
