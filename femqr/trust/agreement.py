"""How much of an image is real: the agreement of those from two halves of the channels."""

import math
from dataclasses import replace
from functools import reduce

import numpy as np

from femqr.errors import InputError
from femqr.geometry.sensor_layout import along_array
from femqr.inverse.engine import Engine, Estimate
from femqr.runtime.stopwatch import Stopwatch
from femqr.signals.traces import Traces

_RINGS = 16  # over the band, if each is then at least one step of the Fourier transform wide


def agreement(engine: Engine, traces: Traces, estimate: Estimate) -> float | None:
    """Collective: for the strongest frame, the mean Fourier ring correlation over the band.

    Every other sensor is in each half. It is None if a half gives no image.
    """
    frame, image = traces.strongest(), estimate.image
    if len(frame.sensors) < 2:
        return None
    cutoff = estimate.choices.trusted
    is_odd = along_array(frame.points) % 2 == 1
    halves = []
    # Two points to the shortest wavelength lose nothing.
    some = tuple(
        slice(None, None, max(int(math.pi / cutoff / (x[1] - x[0]) / 2), 1)) for x in image.axes
    )
    axes = [x[kept] for x, kept in zip(image.axes, some, strict=True)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    for kept in (is_odd, ~is_odd):
        try:
            half = type(engine)(engine.model, frame.of_sensors(kept), engine.method)
            half.prepare(Stopwatch())
            found = half.solve(half.traces, Stopwatch(), lambda _: None).image
        except InputError:
            return None
        values = replace(found, values=np.nan_to_num(found.values)).interpolated(points)
        halves.append(values.reshape(image.inside[some].shape) * image.inside[some])
    return ring_correlation(halves[0], halves[1], [x[1] - x[0] for x in axes], cutoff)


def ring_correlation(
    first: np.ndarray, second: np.ndarray, steps: list[float], cutoff: float
) -> float:
    """The mean over rings of wave numbers up to `cutoff`, for images with those grid `steps`."""
    window = reduce(np.multiply, np.ix_(*(np.hanning(n) ** 0.5 for n in first.shape)))
    a, b = (np.fft.fftn((v - v.mean()) * window).ravel() for v in (first, second))
    numbers = [2 * math.pi * np.fft.fftfreq(n, h) for n, h in zip(first.shape, steps, strict=True)]
    count = int(np.clip(cutoff / max(k[1] for k in numbers), 1, _RINGS))
    rings = (np.sqrt(sum(k**2 for k in np.ix_(*numbers))).ravel() * count / cutoff).astype(int)
    shared, ours, theirs = (
        np.bincount(rings, part)[:count] for part in ((a * b.conj()).real, abs(a) ** 2, abs(b) ** 2)
    )
    return float(np.mean(shared / np.maximum(np.sqrt(ours * theirs), 1e-300)))
