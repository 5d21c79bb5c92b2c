"""The picture of `femqr inspect`: a frame's traces, their spectrum, and the sensors."""

from collections.abc import Mapping
from io import BytesIO
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle
from matplotlib.ticker import MaxNLocator

from femqr.problem.measurements import Measurements

_SCALE_PERCENTILE = 99  # a spike must not bleach the rest
_STYLE = {"font.size": 9, "axes.titlesize": 9, "axes.formatter.limits": (-3, 4)}


def inspection_png(
    data: Measurements, domain: Mapping[str, Any], *, has_times: bool, has_positions: bool
) -> bytes:
    """Of one frame. The `domain`, given by its keys, is drawn if it is a box or is round."""
    with matplotlib.style.context(["default", _STYLE]):
        figure = Figure(figsize=(11 if has_positions else 8, 3.8), layout="constrained")
        widths = [5, 2.5, 3.5][: 2 + has_positions]
        panels = figure.subplots(1, len(widths), width_ratios=widths)
        _traces(panels[0], data, "time" if has_times else "sample")
        _spectrum(panels[1], data, "frequency" if has_times else "cycles per sample")
        if has_positions:
            _sensors(panels[2], data.points, domain)
        buffer = BytesIO()
        figure.savefig(buffer, format="png", dpi=150)
    return buffer.getvalue()


def _traces(axes: Axes, data: Measurements, label: str) -> None:
    times, level = data.times, np.median(data.values)
    values = data.values - level
    limit = np.percentile(abs(values), _SCALE_PERCENTILE) or abs(values).max() or 1.0
    middles = (times[1:] + times[:-1]) / 2
    edges = np.r_[times[0], middles, times[-1]], np.arange(len(values) + 1) - 0.5
    image = axes.pcolorfast(
        *edges, data.values, cmap="RdBu_r", vmin=level - limit, vmax=level + limit
    )
    axes.set(title="traces", xlabel=label, ylabel="sensor")
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.figure.colorbar(image, ax=axes, pad=0.015)


def _spectrum(axes: Axes, data: Measurements, label: str) -> None:
    count = len(data.times)
    waves = (data.values - data.values.mean(axis=1, keepdims=True)) * np.hanning(count)
    power = (abs(np.fft.rfft(waves / (abs(waves).max() or 1))) ** 2).mean(axis=0)[1:] + 1e-300
    frequencies = np.fft.rfftfreq(count, np.ptp(data.times) / (count - 1))[1:]
    axes.plot(frequencies, np.maximum(10 * np.log10(power / power.max()), -100), linewidth=1)
    axes.set(title="mean spectrum", xlabel=label, ylabel="dB", xlim=(0, frequencies[-1]))


def _sensors(axes: Axes, points: np.ndarray, domain: Mapping[str, Any]) -> None:
    """In 3D, as seen along z."""
    style: dict[str, Any] = {"facecolor": "0.9", "edgecolor": "0.5", "zorder": 0}
    if len(domain.get("lower", ())) > 1:
        lower, upper = domain["lower"], domain["upper"]
        axes.add_patch(Rectangle(lower[:2], upper[0] - lower[0], upper[1] - lower[1], **style))
    elif isinstance(domain.get("radius"), float):
        axes.add_patch(Circle(domain["center"][:2], domain["radius"], **style))
    x, y = np.pad(points, ((0, 0), (0, 1))).T[:2]
    dots = axes.scatter(x, y, c=range(len(points)), s=8)
    title = "sensors" + " and domain" * bool(axes.patches) + ", along z" * (points.shape[1] == 3)
    axes.set(title=title, xlabel="x", ylabel="y")
    axes.set_aspect("equal", adjustable="datalim")
    axes.locator_params(nbins=5)
    axes.figure.colorbar(
        dots, ax=axes, label="sensor", pad=0.015, ticks=MaxNLocator(6, integer=True)
    )
