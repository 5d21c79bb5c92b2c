"""Which axes of an array count the sensors, the samples and the frames."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise, permutations

import numpy as np

from femqr.errors import InputError
from femqr.io.arrays.stored import Part
from femqr.io.reading import MissingKeyError
from femqr.problem.measurements import FEWEST_SAMPLES


@dataclass(frozen=True, eq=False)
class TraceArray:
    """A file's array, seen as frames x sensors x samples. It reads only what is asked for.

    A raster has two `sensor_axes`, of which the second runs fastest. A lone sensor may have none,
    and its axis then lies past the last. Of several axes of frames, the one next to the samples
    runs fastest.
    """

    read: Callable[[Part], np.ndarray]
    stored_shape: tuple[int, ...]
    sensor_axes: tuple[int, ...]
    sample_axis: int

    @property
    def _frame_axes(self) -> list[int]:
        others = set(range(len(self.stored_shape))) - {*self.sensor_axes, self.sample_axis}
        long = [axis for axis in sorted(others) if self.stored_shape[axis] != 1]
        rank = sorted([*long, *self.sensor_axes, self.sample_axis]).index
        return sorted(long, key=lambda axis: -abs(rank(axis) - rank(self.sample_axis)))

    @property
    def sensor_shape(self) -> tuple[int, ...]:
        return tuple((*self.stored_shape, 1)[axis] for axis in self.sensor_axes)

    @property
    def is_reversed(self) -> bool:
        """Whether the samples' axis comes before the sensors'."""
        return self.sample_axis < self.sensor_axes[0]

    @property
    def shape(self) -> tuple[int, int, int]:
        frames = math.prod(self.stored_shape[axis] for axis in self._frame_axes)
        return frames, math.prod(self.sensor_shape), self.stored_shape[self.sample_axis]

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def period(self) -> int:
        """The number of frames for each step along the slowest axis of frames."""
        return math.prod(self.stored_shape[axis] for axis in self._frame_axes[1:])

    def frames(self, numbers: Sequence[int], samples: int) -> np.ndarray:
        """The first samples of some frames. Those that lie close together are read at once."""
        lengths = [self.stored_shape[axis] for axis in self._frame_axes] or [1]
        places = np.array(np.unravel_index(numbers, lengths))
        first, sizes = places.min(axis=1), np.ptp(places, axis=1) + 1
        if math.prod(sizes) > 2 * len(numbers):
            halves = numbers[: len(numbers) // 2], numbers[len(numbers) // 2 :]
            return np.concatenate([self.frames(half, samples) for half in halves])
        part = [slice(None)] * len(self.stored_shape)
        part[self.sample_axis] = slice(samples)
        for axis, start, size in zip(self._frame_axes, first, sizes, strict=False):
            part[axis] = slice(int(start), int(start + size))
        wanted = np.ravel_multi_index(tuple(places - first[:, None]), sizes)
        return np.asarray(self._arranged(part)[wanted])

    def _arranged(self, part: list[slice]) -> np.ndarray:
        values = self.read(tuple(part))[..., None]
        last = [*self._frame_axes, *self.sensor_axes, self.sample_axis]
        values = np.moveaxis(values, last, range(-len(last), 0))
        return values.reshape(-1, self.shape[1], values.shape[-1])


def parse_layout(layout: object) -> list[str]:
    """The names of the axes in a text such as "samples x sensors"."""
    axes = [word for word in re.findall("[a-z]+", str(layout).lower()) if word != "x"]
    others = sorted(axis for axis in axes if axis != "frames")
    if others not in (["samples", "sensors"], ["samples", "sensors", "sensors"]):
        raise InputError(
            f"layout cannot be {layout!r}; name the axes in order, as in "
            '"sensors x samples", "samples x sensors" or "sensors x samples x frames"'
        )
    return axes


def ask_for_layout(shape: tuple[int, ...], layouts: Sequence[str]) -> InputError:
    """The error for an array that can be read in several ways."""
    options = " or ".join(f'layout = "{layout}"' for layout in dict.fromkeys(layouts))
    message = f"the sizes {shape} do not settle which axis is which; add {options}"
    return MissingKeyError(message, "layout", list(dict.fromkeys(layouts)))


def find_axes(
    shape: tuple[int, ...],
    sensors: int,
    samples: Sequence[int],
    layout: str | None,
    usual: Sequence[tuple[int, int]] = (),
) -> tuple[int, int]:
    """The axis of the sensors and that of the samples, whose count is one of `samples`, if any.

    `usual` are the pairs that the format prefers when several fit. They pass over axes of length 1,
    as does a layout that names too few.
    """
    names, axes = parse_layout(layout) if layout else [], list(range(len(shape)))
    if len(names) != len(shape):
        has_lone_sensor = sensors == 1 and (1 in shape or len(shape) == 1)
        axes = [len(shape)] * has_lone_sensor + [axis for axis in axes if shape[axis] != 1]
    lengths = [(*shape, 1)[axis] for axis in axes]
    pairs = [
        (s, t)
        for s, t in permutations(range(len(axes)), 2)
        if lengths[s] == sensors
        and (lengths[t] in samples if samples else lengths[t] >= FEWEST_SAMPLES)
    ]
    if names:
        stated = (names.index("sensors"), names.index("samples"))
        pairs = [stated] if stated in pairs and len(names) == len(axes) else []
    elif pairs:
        preferred = [(s % len(axes), t % len(axes)) for s, t in usual]
        pairs = [pair for pair in pairs if pair in preferred] or pairs
    if not pairs or 0 in shape:
        raise InputError(
            f"the values have shape {shape}, which does not fit {sensors} sensors and "
            + (f"{samples[0]} times" if samples else f"{FEWEST_SAMPLES} or more samples")
            + (f' with layout = "{layout}"' if layout else "")
            + "; give one position for each trace and one time for each sample"
        )
    if len(pairs) > 1:
        raise ask_for_layout(shape, [_layout(len(axes), pair) for pair in pairs])
    return axes[pairs[0][0]], axes[pairs[0][1]]


def is_raster(shape: tuple[int, ...], sensors: int, layout: str | None) -> bool:
    """Whether so many sensors take two axes."""
    if layout:
        return parse_layout(layout).count("sensors") == 2
    lengths = [length for length in shape if length != 1]
    is_product = any(a * b == sensors for a, b in pairwise(lengths))
    return len(lengths) > 2 and is_product and sensors not in lengths


def find_raster_axes(
    shape: tuple[int, ...], sensors: int | None, samples: Sequence[int], layout: str | None
) -> tuple[int, ...]:
    """The two axes of a raster's sensors, and that of its samples. x by y by samples is usual."""
    names = parse_layout(layout) if layout else []
    axes = [axis for axis, length in enumerate(shape) if length != 1 or len(names) == len(shape)]
    lengths = [shape[axis] for axis in axes]
    ways = [
        (x, y, t)
        for x, y, t in permutations(range(len(axes)), 3)
        if (parse_layout(_layout(len(axes), (x, y, t))) == names and x < y if names else y == x + 1)
        and sensors in (None, lengths[x] * lengths[y])
        and (lengths[t] in samples if samples else lengths[t] >= FEWEST_SAMPLES)
    ]
    if not ways or 0 in shape:
        raise InputError(
            f"the values have shape {shape}, which is no raster of x by y by "
            + (f"{samples[0]} samples" if samples else "samples")
            + (f' with layout = "{layout}"' if layout else "")
            + "; if one axis counts all the sensors, add count = [nx, ny] to grid"
        )
    if len(ways) > 1 and len(axes) > 3:
        raise ask_for_layout(shape, [_layout(len(axes), way) for way in ways])
    return tuple(axes[axis] for axis in ways[0])


def _layout(count: int, axes: Sequence[int]) -> str:
    """`axes` are those of the sensors, and then that of the samples."""
    names = dict.fromkeys(axes[:-1], "sensors") | {axes[-1]: "samples"}
    return " x ".join(names.get(axis, "frames") for axis in range(count))
