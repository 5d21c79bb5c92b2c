"""Traces as a file has them, and the layout of their array."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import permutations
from typing import Any

import numpy as np

from femqr.errors import InputError
from femqr.problem.measurements import FEWEST_SAMPLES

NO_SENSORS = (
    'the file does not say where the sensors are; add sensors = "sensors.csv" or '
    "ring = { radius = ..., count = ... }"
)


@dataclass(frozen=True, eq=False)
class StoredTraces:
    """`values` (frames x sensors x samples), and whatever else the file says, in its units.

    `acquisition` has keywords of Measurements.
    """

    values: np.ndarray
    times: np.ndarray | None = None
    points: np.ndarray | None = None
    sound_speed: float | None = None
    acquisition: Mapping[str, Any] = field(default_factory=dict)


def parse_layout(layout: object) -> list[str]:
    """The names of the axes in a text such as "samples x sensors"."""
    axes = [word for word in re.findall("[a-z]+", str(layout).lower()) if word != "x"]
    if sorted(axis for axis in axes if axis != "frames") != ["samples", "sensors"]:
        raise InputError(
            f"layout cannot be {layout!r}; name the axes in order, as in "
            '"sensors x samples", "samples x sensors" or "sensors x samples x frames"'
        )
    return axes


def ask_for_layout(shape: tuple[int, ...], layouts: Sequence[str]) -> InputError:
    """The error for an array that can be read in several ways."""
    options = " or ".join(f'layout = "{layout}"' for layout in dict.fromkeys(layouts))
    return InputError(f"the sizes {shape} do not settle which axis is which; add {options}")


def orient(
    values: np.ndarray,
    sensors: int,
    samples: int | None,
    layout: str | None,
    usual: Sequence[tuple[int, int]] = (),
) -> np.ndarray:
    """The array as frames x sensors x samples.

    `usual` are the (sensor axis, sample axis) pairs that the format prefers when several fit.
    Of several axes of frames, the one next to the samples runs fastest.
    """
    shape = values.shape
    axes = parse_layout(layout) if layout else []
    if len(axes) != values.ndim:
        lone_sensor = sensors == 1 and (1 in shape or values.ndim == 1)
        values = values.squeeze()[None] if lone_sensor else values.squeeze()
    pairs = [
        (s, t)
        for s, t in permutations(range(values.ndim), 2)
        if values.shape[s] == sensors
        and (values.shape[t] == samples if samples else values.shape[t] >= FEWEST_SAMPLES)
    ]
    if axes:
        stated = (axes.index("sensors"), axes.index("samples"))
        pairs = [stated] if stated in pairs and len(axes) == values.ndim else []
    elif pairs:
        preferred = [(s % values.ndim, t % values.ndim) for s, t in usual]
        pairs = [pair for pair in pairs if pair in preferred] or pairs
    if not pairs:
        raise InputError(
            f"the values have shape {shape}, which does not fit {sensors} sensors and "
            + (f"{samples} times" if samples else f"{FEWEST_SAMPLES} or more samples")
            + (f' with layout = "{layout}"' if layout else "")
            + "; give one position for each trace and one time for each sample"
        )
    if len(pairs) > 1:
        raise ask_for_layout(shape, [_layout(values.ndim, *pair) for pair in pairs])
    s, t = pairs[0]
    frames = sorted(set(range(values.ndim)) - {s, t}, key=lambda axis: -abs(axis - t))
    return np.transpose(values, [*frames, s, t]).reshape(-1, sensors, values.shape[t])


def _layout(count: int, sensor_axis: int, sample_axis: int) -> str:
    names = {sensor_axis: "sensors", sample_axis: "samples"}
    return " x ".join(names.get(axis, "frames") for axis in range(count))
