"""traces.png: what was measured, what the recovered wave gives, and the difference."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from femqr.output.pictures.outline import order_along_wall
from femqr.output.solution import Solution

_MOST_CURVES = 4  # so few sensors are drawn as curves
_SCALE_PERCENTILE = 99.9  # a spike must not bleach the rest


def traces_figure(solution: Solution) -> Figure:
    """Three panels on one scale, for the frame with the largest residual."""
    traces = solution.traces
    frame = int(np.linalg.norm(traces.measured - traces.fitted, axis=(1, 2)).argmax())
    order = order_along_wall(solution.linear.mesh, solution.scaling.scale(traces.points))
    measured, fitted = traces.measured[frame, order], traces.fitted[frame, order]
    panels = {"measured": measured, "fitted": fitted, "residual": measured - fitted}
    limit = np.percentile(abs(measured), _SCALE_PERCENTILE) or abs(measured).max() or 1.0
    quantity = "normal derivative" if solution.wall == "dirichlet" else "pressure"
    middles = (traces.times[1:] + traces.times[:-1]) / 2
    edges = np.r_[traces.times[0], middles, traces.times[-1]], np.arange(len(order) + 1) + 0.5

    figure = Figure(figsize=(9, 3.2), layout="constrained")
    row = figure.subplots(1, 3, sharex=True, sharey=True)
    for axes, (title, values) in zip(row, panels.items(), strict=True):
        axes.set(title=title, xlabel="time")
        if len(order) > _MOST_CURVES:
            image = axes.pcolorfast(*edges, values, cmap="RdBu_r", vmin=-limit, vmax=limit)
        else:
            axes.plot(traces.times, values.T, linewidth=1)
    if len(order) > _MOST_CURVES:
        row[0].set_ylabel("sensor, along the wall")
        row[0].yaxis.set_major_locator(MaxNLocator(6, integer=True))
        figure.colorbar(image, ax=row, label=quantity, pad=0.015)
    else:
        row[0].set_ylabel(quantity)
        places = [", ".join(f"{x:.3g}" for x in point) for point in traces.points[order]]
        row[-1].legend(places, title="sensor at", frameon=False)
    if len(traces.measured) > 1:
        figure.suptitle(f"frame {frame}, whose residual is the largest", fontsize="medium")
    return figure
