"""traces.png: what was measured, what the recovered wave gives, and the difference."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from femqr.geometry.wall import nearest_on_wall
from femqr.meshing.walls import OFF_THE_WALL
from femqr.output.pictures.outline import order_along_wall
from femqr.output.solution import Solution

_MOST_CURVES = 4  # so few sensors are drawn as curves
_SCALE_PERCENTILE = 99.9  # a spike must not bleach the rest


def traces_figure(solution: Solution) -> Figure:
    """Three panels on one scale, for the frame with the largest residual."""
    frame, points = solution.trace_sizes.worst_frame, solution.traces.points
    gaps = np.linalg.norm(nearest_on_wall(solution.mesh, points).points - points, axis=1)
    on_wall = gaps.max() <= OFF_THE_WALL
    order = order_along_wall(solution.mesh, points) if on_wall else np.arange(len(points))
    times, measured, fitted = solution.recorded(frame)
    measured, fitted = measured[order], fitted[order]
    panels = {"measured": measured, "fitted": fitted, "residual": measured - fitted}
    limit = np.percentile(abs(measured), _SCALE_PERCENTILE) or abs(measured).max() or 1.0
    quantity = "normal derivative" if solution.traces.sensors.record_flux else "pressure"
    middles = (times[1:] + times[:-1]) / 2
    edges = np.r_[times[0], middles, times[-1]], np.arange(len(order) + 1) - 0.5

    figure = Figure(figsize=(9, 3.2), layout="constrained")
    row = figure.subplots(1, 3, sharex=True, sharey=True)
    for axes, (title, values) in zip(row, panels.items(), strict=True):
        axes.set(title=title, xlabel="time")
        if len(order) > _MOST_CURVES:
            image = axes.pcolorfast(*edges, values, cmap="RdBu_r", vmin=-limit, vmax=limit)
        else:
            axes.plot(times, values.T, linewidth=1)
    if len(order) > _MOST_CURVES:
        row[0].set_ylabel("sensor, along the wall" if on_wall else "sensor")
        row[0].yaxis.set_major_locator(MaxNLocator(6, integer=True))
        figure.colorbar(image, ax=row, label=quantity, pad=0.015)
    else:
        row[0].set_ylabel(quantity)
        places = [", ".join(f"{x:.3g}" for x in point) for point in solution.sensors[order]]
        row[-1].legend(places, title="sensor at", frameon=False)
    if len(solution.fitted) > 1:
        figure.suptitle(f"frame {frame}, whose residual is the largest", fontsize="medium")
    return figure
