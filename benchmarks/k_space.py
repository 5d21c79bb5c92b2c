"""Waves in a rigid square or cube whose speed varies, by cosines in space and steps in time."""

from collections.abc import Callable

import numpy as np
from scipy import fft

type Field = Callable[..., np.ndarray]


def traces(
    half: float, source: Field, speed: Field, sensors: np.ndarray, times: np.ndarray, band: float
) -> np.ndarray:
    """For speeds near 1, even times from 0, and wave numbers up to `band`."""
    count, dimension = fft.next_fast_len(int(2.4 * half * band / np.pi)), sensors.shape[1]
    x = np.meshgrid(*[half * ((2 * np.arange(count) + 1) / count - 1)] * dimension, indexing="ij")
    k, parts = np.pi / (2 * half) * np.arange(count), int(times[1] * band / 0.3) + 1
    numbers = np.sqrt(sum(each**2 for each in np.ix_(*[k] * dimension)))
    stiffness = ((2 * np.sin(numbers * times[1] / parts / 2)) ** 2).astype(np.float32)
    wave, squares = source(*x).astype(np.float32), (speed(*x) ** 2).astype(np.float32)
    first, *others = (
        np.cos(np.outer(s + half, k)) * (2 - (k == 0)) / (2 * count) for s in sensors.T
    )
    rise, found = 0 * wave, []
    for step in range((len(times) - 1) * parts + 1):
        modes = fft.dctn(wave)
        if step % parts == 0:
            values = np.tensordot(first, modes, 1)
            for cosines in others:
                values = np.einsum("sk,sk...->s...", cosines, values)
            found.append(values)
        rise -= squares * fft.idctn(stiffness * modes) / (1 if step else 2)
        wave += rise
    return np.transpose(found)


def body(radius: float, width: float) -> tuple[Field, Field]:
    """A source of spots under a skin, of that `width`; and a speed with a fast and a slow part."""

    def within(x: tuple[np.ndarray, ...], centre: tuple[float, float], size: float) -> np.ndarray:
        offsets = [(x[0] - centre[0] * radius) / 1.08, x[1] - centre[1] * radius, *x[2:]]
        return size * radius - np.sqrt(sum(offset**2 for offset in offsets))

    def speed(*x: np.ndarray) -> np.ndarray:
        parts = (((0, 0), 1, 0.035), ((0.4, 0.25), 0.3, 0.03), ((-0.35, -0.3), 0.3, -0.05))
        edges = ((within(x, *part[:2]) / (0.25 * radius) + 0.5).clip(0, 1) for part in parts)
        return 1 + sum(p[2] * np.sin(np.pi / 2 * e) ** 2 for p, e in zip(parts, edges, strict=True))

    def source(*x: np.ndarray) -> np.ndarray:
        places = np.random.default_rng(1).uniform(-0.6, 0.6, (30, len(x))) * radius
        squares = (sum((a - b) ** 2 for a, b in zip(x, at, strict=True)) for at in places)
        skin = 0.3 * np.exp(-((within(x, (0, 0), 0.95) / width) ** 2))
        return skin + sum(np.exp(-square / width**2) for square in squares)

    return source, speed
