"""Faults of a recording that show in its traces alone. Each gives a warning, or nothing."""

import math

import numpy as np

from femqr.diagnostics import Diagnostic, warning
from femqr.heuristics import NUISANCES
from femqr.noise.notes import listed
from femqr.problem.scaling import Scaling
from femqr.signals.spectrum import fade_out, power_spectrum, smoothed, tapered, white_noise
from femqr.signals.traces import Traces

_SURE = 5.0  # standard errors
_RESTING = (8, 64)  # the fewest samples over which traces are seen to rest; parts of a record
_STEADY = 0.3  # of a resting level: how much it may differ between sensors, and change
_NEAR_PEAK = 0.02  # of a trace's range: the band below its peak, in which few samples lie
_PILE = (4, 2.0)  # the fewest samples at a limit, and how many times those in that band
_ROUND = 0.1  # the share of a ring's radius by which its sensors' distances may differ
_REPEAT = 0.15  # of the squared difference between neighbours, below which traces are the same
_SOME_SENSORS = 32
_OCTAVE_ENDS = 4.0 * 2.0 ** np.arange(12)  # angular frequencies; the first band is the lowest
_LOWEST_PEAK, _MISSING = 2, 0.3  # octave; the share of its level that the lowest band must reach


def resting_level(traces: Traces, frame: int, least: float) -> Diagnostic | None:
    """Most traces start at one steady level, of over `least` times the waves' size."""
    values = traces.values[frame][:, _known(traces)]
    length = max(_RESTING[0], values.shape[1] // _RESTING[1])
    start = values if traces.before is None else np.c_[traces.before[frame], values]
    if start.shape[1] < 4 * length:
        return None
    first, second = start[:, :length].mean(axis=1), start[:, length : 2 * length].mean(axis=1)
    level = float(np.median(first))
    error = np.median(np.diff(start[:, :length]).std(axis=1)) / math.sqrt(2 * length)
    allowed = _STEADY * abs(level) + 2 * error
    is_steady = max(np.median(abs(first - level)), np.median(abs(second - first))) < allowed
    sure = _SURE * error / math.sqrt(len(values))
    # After a muted start, a wave's faint foot may rise on all sensors together.
    is_steady &= abs(np.median(second) - level) < _STEADY * abs(level) + sure
    if not is_steady or abs(level) <= max(sure, least * values[::4].std()):
        return None
    return warning(
        "drift",
        f"The traces do not start at zero: they rest at an offset of about "
        f"{level * np.median(traces.sensors.unit):.3g}, which the image takes for a part of the "
        "source. Set remove_offset = true in [data], unless the source really covers the sensors.",
    )


def saturation(traces: Traces, frame: int) -> Diagnostic | None:
    """Samples pile up at a trace's very peak, where a true wave has the fewest."""
    values, clipped, sensors = traces.values[frame][:, _known(traces)], 0, set()
    highest, lowest, middle = values.max(axis=1), values.min(axis=1), np.median(values[:, ::7])
    reach = max(highest.max() - middle, middle - lowest.min())
    for peaks in (highest, lowest):
        rows = np.flatnonzero(abs(peaks - middle) > reach / 3)
        ties = (values == peaks[:, None]).sum(axis=1)
        rows = rows[(ties[rows] > 1) & (highest > lowest)[rows]]
        gaps = abs(values[rows] - peaks[rows, None])
        # A converter's step may be wider than the band.
        step = np.diff(np.unique(gaps[:1])).min(initial=np.inf)
        near = (gaps > 0) & (gaps < max(_NEAR_PEAK * 2 * reach, 1.5 * step))
        if (ties[rows] - 1).sum() >= max(_PILE[0], _PILE[1] * near.sum()):
            clipped += int(ties[rows].sum())
            sensors.update(rows.tolist())
    if not clipped:
        return None
    return warning(
        "saturated",
        f"The traces are saturated: {clipped} samples of {len(sensors)} sensor(s), among them "
        f"sensor {min(sensors)}, are clipped at their limit, so the strongest absorbers come out "
        "too weak. Record with a lower gain; skip a laser spike with mute, or a few sensors with "
        "drop_channels.",
    )


def bad_channels(frame: Traces) -> Diagnostic | None:
    """For an engine that gives all channels the same weight."""
    bad = np.flatnonzero(frame.channel_weights() < NUISANCES.bad_weight)
    if not len(bad):
        return None
    return warning(
        "channels",
        f"Of the channels in use, {listed(bad)} are dead or far noisier than the rest. Leave them "
        'out with drop_channels, or set engine = "stepping", which does that by itself.',
    )


def repeated_angle(traces: Traces, frame: int) -> Diagnostic | None:
    """On a ring, the last sensor stands beside the first, but has the very same trace.

    Other layouts may have a corner there, about which any wave is nearly symmetric.
    """
    points, values = traces.points, traces.values[frame]
    if len(points) < 8:
        return None
    seam, step = (np.linalg.norm(points[0] - points[other]) for other in (-1, 1))
    radii = np.linalg.norm(points - points.mean(axis=0), axis=1)
    if not step / 2 < seam < 2 * step or np.ptp(radii) > _ROUND * radii.mean():
        return None
    pairs = values[[0, 0, -1, 1]] - values[[-1, 1, -2, -2]]
    known = 1.0 * (traces.weights > 0)
    power = np.array([power_spectrum(traces.times, pair, known)[1] for pair in pairs])
    noise = white_noise(power[0])
    band = smoothed(power[1:3].mean(axis=0), 4) > 2 * noise
    across, *beside, over = (power[:, band] - noise).sum(axis=1)
    chance = noise * math.sqrt(2 * band.sum())
    # A source that is symmetric about the seam makes the next pair of traces equal too.
    if across >= _REPEAT * min(beside) or min(*beside, over) <= max(
        _SURE * chance, max(beside) / 4
    ):
        return None
    return warning(
        "geometry",
        "The last trace repeats the first, though their sensors are stated to be a step apart: "
        "the scan seems to include both 0 and 360 degrees, so every angle is a little off. Set "
        "repeats_first = true in ring, or correct the sensors' positions.",
    )


def missing_low_frequencies(traces: Traces, frame: int, scaling: Scaling) -> Diagnostic | None:
    """A source without negative parts is strongest at the lowest frequencies."""
    if has_response(traces):
        return None
    stride = math.ceil(len(traces.sensors) / _SOME_SENSORS)
    window = tapered(traces.times, 1.0 * (traces.weights > 0), traces.duration / 50)
    window *= fade_out(traces.times, traces.duration / 8)
    frequencies, power = power_spectrum(traces.times, traces.values[frame, ::stride], window)
    # What a source with a flat spectrum gives: a point, in the sensors' space.
    exponent = (
        2 if traces.spherical else traces.points.shape[1] - 1
    ) + 2 * traces.sensors.record_flux
    flat = (frequencies + frequencies[1] / 2) ** exponent
    octaves = np.searchsorted(_OCTAVE_ENDS, frequencies)
    signal = np.bincount(octaves, power - white_noise(power))
    levels = signal / np.maximum(np.bincount(octaves, flat), 1e-300)
    errors = white_noise(power) * np.sqrt(2 * stride * np.bincount(octaves) / len(traces.sensors))
    levels[signal < _SURE * errors] = 0
    lowest = (signal[0] + 2 * errors[0]) / flat[octaves == 0].sum()
    peak = int(levels.argmax())
    if peak < _LOWEST_PEAK or lowest >= _MISSING * levels[peak]:
        return None
    return warning(
        "response",
        f"The traces lack low frequencies, below about "
        f"{scaling.frequency(_OCTAVE_ENDS[peak - 1]):.2g}, as those of band-limited sensors do. So "
        "absorbers come out too weak, hollow and with dark rims. Give the sensors' response in "
        "[data]; without it, trust the image's edges and not its values.",
    )


def has_response(traces: Traces) -> bool:
    """Whether the user has said which frequencies the sensors pass."""
    return bool(traces.response.center) or traces.response.taps is not None


def _known(traces: Traces) -> slice | np.ndarray:
    known = traces.weights > 0
    return slice(None) if known.all() else known
