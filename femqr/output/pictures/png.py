"""The Matplotlib figures as PNG files, in one style whatever the user's own is."""

from io import BytesIO

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image, ImageOps

from femqr.output.pictures.checks import (
    channels_figure,
    focus_figure,
    speed_figure,
    visibility_figure,
)
from femqr.output.pictures.source import source_figure
from femqr.output.pictures.traces import traces_figure
from femqr.output.solution import Solution

_FIGURES = {
    "source.png": source_figure,
    "traces.png": traces_figure,
    "visibility.png": visibility_figure,
    "sound_speed.png": speed_figure,
    "focus.png": focus_figure,
    "channels.png": channels_figure,
}
_DOTS_PER_INCH = 200
_MARGIN = 12  # pixels
_STYLE = {
    "figure.dpi": _DOTS_PER_INCH,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titley": 1.0,
    "axes.formatter.limits": (-3, 4),
}


def png(name: str, solution: Solution) -> bytes:
    """Cropped as pixels: Matplotlib's own tight cropping lays the figure out twice."""
    with matplotlib.style.context(["default", _STYLE]):
        canvas = FigureCanvasAgg(_FIGURES[name](solution))
        canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image = ImageOps.expand(image.crop(ImageOps.invert(image).getbbox()), _MARGIN, "white")
    buffer = BytesIO()
    image.save(buffer, "png", dpi=(_DOTS_PER_INCH,) * 2, compress_level=3)
    return buffer.getvalue()
