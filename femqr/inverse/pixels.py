"""Images as pixels, and as the cosine series that interpolates them."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property

import numpy as np

_INTERPOLATION_ERROR = {2: 0.005, 3: 0.008}  # that interpolating a saved grid linearly adds
_GRID = {2: (257, 4097), 3: (65, 321)}  # the fewest and the most points on a saved grid's long axis
_FIXED_SHAPE: ContextVar[Sequence[int] | None] = ContextVar("fixed_shape", default=None)


class Pixels:
    """Equal boxes of at most `size`, which fill the scaled `bounds`. `axes` are their centres."""

    def __init__(self, bounds: np.ndarray, size: float) -> None:
        from scipy.fft import next_fast_len

        self.bounds, widths = bounds, np.ptp(bounds, axis=0)
        counts = np.ceil((widths / size).round(6)).clip(2, 2**40)
        self.shape = tuple(next_fast_len(int(count)) for count in counts)
        self.spacing, self.count = widths / self.shape, math.prod(self.shape)

    @property
    def axes(self) -> list[np.ndarray]:
        steps = zip(self.bounds[0], self.spacing, self.shape, strict=True)
        return [lower + step * (np.arange(count) + 0.5) for lower, step, count in steps]

    @cached_property
    def wave_numbers(self) -> np.ndarray:
        """Of each coefficient of the cosine series."""
        return self.wave_numbers_in([slice(None)] * len(self.shape))

    def wave_numbers_in(self, block: Sequence[slice]) -> np.ndarray:
        """Of a block of those coefficients."""
        axes = (numbers[some] for numbers, some in zip(self._axis_numbers(), block, strict=True))
        return np.sqrt(sum(k**2 for k in np.ix_(*axes)))

    @staticmethod
    def to_cosines(image: np.ndarray) -> np.ndarray:
        """An orthogonal transform."""
        from scipy.fft import dctn

        return np.asarray(dctn(image, norm="ortho"))

    @staticmethod
    def from_cosines(coefficients: np.ndarray) -> np.ndarray:
        from scipy.fft import idctn

        return np.asarray(idctn(coefficients, norm="ortho"))

    def resampled(self, image: np.ndarray, axes: tuple[np.ndarray, ...]) -> np.ndarray:
        """The cosine series of an image on even axes within its box."""
        from scipy.fft import dct

        values = self.to_cosines(image)
        for axis, (x, count, ends) in enumerate(zip(axes, self.shape, self.bounds.T, strict=True)):
            values = values / np.float32(math.sqrt(2 * count))
            values[(slice(None),) * axis + (0,)] *= math.sqrt(2)
            if (x[[0, -1]] == ends).all() and len(x) > count:
                values = dct(values, type=1, n=len(x), axis=axis, overwrite_x=True)
                continue
            cosines = np.cos(np.outer(self._axis_numbers()[axis], x - ends[0])).astype(np.float32)
            cosines[1:] *= 2
            values = np.moveaxis(np.tensordot(values, cosines, (axis, 0)), -1, axis)
        return values

    def converted(self, image: np.ndarray) -> np.ndarray:
        """An image with finer or coarser pixels over the same box, on these ones."""
        if image.shape == self.shape:
            return image
        cosines = self.to_cosines(image)
        kept = np.zeros(self.shape, np.float32)
        common = tuple(map(slice, np.minimum(self.shape, cosines.shape)))
        kept[common] = cosines[common] * math.sqrt(self.count / cosines.size)
        return self.from_cosines(kept)

    def _axis_numbers(self) -> list[np.ndarray]:
        """The wave numbers of the cosines along each axis."""
        sides = zip(np.ptp(self.bounds, axis=0), self.shape, strict=True)
        return [(math.pi / width * np.arange(count)).astype(np.float32) for width, count in sides]


@contextmanager
def fixed_grid(shape: Sequence[int] | None) -> Iterator[None]:
    """Within the block, `fine_axes` have so many points: a film's batches share one grid."""
    token = _FIXED_SHAPE.set(shape)
    try:
        yield
    finally:
        _FIXED_SHAPE.reset(token)


def fine_axes(
    bounds: np.ndarray, images: Sequence[tuple[Pixels, np.ndarray]]
) -> tuple[np.ndarray, ...]:
    """Axes from wall to wall, between whose points all `images` are nearly linear."""
    shape = _FIXED_SHAPE.get() or _fine_shape(bounds, images)
    return tuple(np.linspace(ends[0], ends[1], n) for ends, n in zip(bounds.T, shape, strict=True))


def _fine_shape(bounds: np.ndarray, images: Sequence[tuple[Pixels, np.ndarray]]) -> list[int]:
    # Linear interpolation at steps h misses a wave by (k h)^2 / sqrt(120), in the mean square.
    bend, widths = 0.0, np.ptp(bounds, axis=0)
    for pixels, image in images:
        power = pixels.to_cosines(image) ** 2
        bend = max(bend, np.vdot(power, pixels.wave_numbers**4) / (power.sum() or 1))
    per_length = (bend / 120) ** (1 / 4) / math.sqrt(_INTERPOLATION_ERROR[len(widths)])
    fewest, most = _GRID[len(widths)]
    longest = np.clip(16 * math.ceil(per_length * widths.max() / 16), fewest - 1, most - 1)
    finest = np.min([pixels.spacing for pixels, _ in images], axis=0).clip(
        max=widths.max() / longest
    )
    return [int(steps) + 1 for steps in np.ceil((widths / finest).round(6))]


def interpolated(image: np.ndarray, bounds: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
    """Pixels that fill a box, interpolated linearly to a grid within it. This cannot ring."""
    for axis, (count, x, ends) in enumerate(zip(image.shape, axes, bounds.T, strict=True)):
        places = np.interp(x, ends, (-0.5, count - 0.5)).clip(0, count - 1)
        below = np.minimum(places.astype(int), count - 2)
        part = (places - below).astype(image.dtype).reshape(-1, *[1] * (image.ndim - axis - 1))
        image = image.take(below, axis) * (1 - part) + image.take(below + 1, axis) * part
    return image
