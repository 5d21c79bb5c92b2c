"""The pictures of what the sensors see, and of what was calibrated."""

import numpy as np
from matplotlib.figure import Figure

from femqr.output.pictures.outline import wall_loops
from femqr.output.pictures.sections import peak
from femqr.output.pictures.solids import draw_solids
from femqr.output.pictures.source import SENSOR_COLOUR
from femqr.output.solution import Solution

_LABEL = "share of the edge orientations seen"


def visibility_figure(solution: Solution) -> Figure:
    seen = solution.visibility.on_grid(solution.image)
    figure = _map(solution, seen, _LABEL, (0, 1), "magma")
    if seen.ndim == 2:
        figure.axes[0].plot(*solution.sensors.T, "o", color=SENSOR_COLOUR, markersize=2)
    return figure


def speed_figure(solution: Solution) -> Figure:
    """On a scale that is even about the speed at the domain's edge, and shows at least 1% of it."""
    speeds = np.asarray(solution.speed_map)
    middle = float(np.median(speeds[[0, -1]]))
    speeds = np.where(solution.image.inside, speeds, np.nan)
    most = max(np.nanmax(abs(speeds - middle)), middle / 100)
    return _map(solution, speeds, "sound speed", (middle - most, middle + most), "RdBu_r")


def _map(
    solution: Solution, field: np.ndarray, label: str, limits: tuple[float, float], colours: str
) -> Figure:
    """A curve in 1D, a map in 2D, and in 3D three slices through the source's peak."""
    axes = solution.axes
    count = 3 if len(axes) == 3 else 1
    figure = Figure(figsize=(3 * count + 1.2, 3), layout="compressed")
    row = figure.subplots(1, count, squeeze=False)[0]
    if len(axes) == 1:
        row[0].plot(axes[0], field)
        row[0].set(xlabel="x", ylabel=label, ylim=(-0.05, 1.05))
        return figure
    for panel, across in zip(row, (2, 1, 0), strict=False):
        first, second = (axis for axis in range(3) if axis != across)
        values = field
        if len(axes) == 3:
            place = peak(solution)[across]
            values = field.take(abs(axes[across] - place).argmin(), across)
            panel.set_title(f"{'xyz'[across]} = {place:.3g}")
        extent = (*axes[first][[0, -1]], *axes[second][[0, -1]])
        image = panel.imshow(values.T, origin="lower", extent=extent, clim=limits, cmap=colours)
        panel.set(xlabel="xyz"[first], ylabel="xyz"[second])
        panel.locator_params(axis="x", nbins=4)  # lengths in metres have long labels
    if len(axes) == 2:
        for loop in wall_loops(solution.mesh):
            row[0].plot(*solution.model.scaling.unscale(loop).T, color="black", linewidth=0.6)
        draw_solids(row, solution)
        row[0].use_sticky_edges = False
    figure.colorbar(image, ax=row, label=label)
    return figure


def focus_figure(solution: Solution) -> Figure:
    """For each calibrated value, the misfits that were tried, and what was found."""
    found = solution.report["calibration"]
    figure = Figure(figsize=(3.2 * len(found["focus"]), 2.6), layout="constrained")
    row = figure.subplots(1, len(found["focus"]), squeeze=False)[0]
    for panel, (name, curve) in zip(row, found["focus"].items(), strict=True):
        panel.plot(curve["values"], 100 * np.array(curve["misfits"]), "o-", markersize=3)
        panel.axvline(best := curve["found"], color="black", linestyle="--", linewidth=0.8)
        panel.set(xlabel=name, ylabel="misfit on a low band, %", title=f"found: {best:.5g}")
        panel.set_ylim(bottom=0)
        panel.locator_params(nbins=5)
    return figure


def channels_figure(solution: Solution) -> Figure:
    """Each channel's gain and delay, as they were calibrated."""
    found = solution.report["calibration"]
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    panels = figure.subplots(2, 1, sharex=True)
    for panel, name, usual in zip(panels, ("gain", "delay"), (1, 0), strict=True):
        panel.axhline(usual, color="black", linewidth=0.6)
        panel.plot(found[f"{name}s"], "o", markersize=2.5)
        panel.set(ylabel=name)
    panels[-1].set(xlabel="sensor")
    return figure
