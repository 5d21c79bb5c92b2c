"""The traces' power at each frequency, and the noise's part of it."""

import numpy as np

_PARTS = 5  # of the spectrum's top quarter; the median of their means ignores a few tones
_LOWEST_SHARE = 0.05  # of the frequencies: the spectrum's lowest stretch
_FILLED = 4.0  # a top quarter this many times above that stretch holds signal
_SHORTEST_PLATEAU = 16  # frequencies
_PLATEAU_SPAN = 1.7  # the ratio of a plateau's end to its start: no source's spectrum is so flat
_PLATEAU_RIPPLE = 1.3  # the most that the means of its thirds may differ, as a ratio
_PLATEAU_RISE = 4.0  # the least that it stands above the top quarter, as a ratio
_PLATEAU_HEIGHT = 1e-3  # the most that it reaches, as a share of the peak
_DRIFT = 3  # the lowest frequencies, where a slow drift would pass for that peak
_PLATEAU_STEP = 1.05  # the ratio of one tried start to the last


def power_spectrum(
    times: np.ndarray, values: np.ndarray, window: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Angular frequencies, and the power at each of windowed traces (... x samples), summed.

    The traces are mirrored about their start, since a wave that starts at rest is even in time.
    White noise of variance 1 gives each trace the power 1.
    """
    even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    rows, power = values.reshape(-1, len(times)), np.zeros(len(times))
    peak = float(max(rows.max(initial=0), -rows.min(initial=0))) or 1.0
    for some in np.array_split(rows, 1 + rows.size // 10**5):
        some = some * (window / peak)  # within the range of single precision, which is quicker
        if abs(times - even).max() > 1e-3 * step:
            some = np.array([np.interp(even, times, row) for row in some])
        # By NumPy, since quasi-reversibility needs no SciPy, and so starts sooner.
        mirrored = np.concatenate([some, some[:, -2:0:-1]], axis=1, dtype=np.float32)
        cosines = np.fft.rfft(mirrored).real
        power += peak**2 * np.einsum("sf,sf->f", cosines, cosines).astype(float)
    return np.pi / np.ptp(times) * np.arange(len(times)), power / (2 * window @ window)


def fade_out(times: np.ndarray, length: float) -> np.ndarray:
    """A window that is 1, and falls smoothly to 0 over the last `length` of the times."""
    return np.sin(np.pi / 2 * np.minimum((times[-1] - times) / length, 1)) ** 2


def tapered(times: np.ndarray, weights: np.ndarray, length: float) -> np.ndarray:
    """Weights that fall smoothly to 0 within `length` of each stretch where they are 0."""
    unknown = np.r_[-np.inf, times[weights == 0], np.inf]
    after = np.searchsorted(unknown, times)
    distance = np.minimum(unknown[after] - times, times - unknown[after - 1])
    return weights * np.sin(np.pi / 2 * np.minimum(distance / length, 1)) ** 2


def smoothed(power: np.ndarray, reach: int) -> np.ndarray:
    """Means over `reach` neighbours on each side."""
    width = 2 * reach + 1
    return np.convolve(np.pad(power, reach, "reflect"), np.ones(width) / width, "valid")


def white_noise(power: np.ndarray) -> float:
    """The power of the noise that is flat in frequency: that of the spectrum's top quarter.

    If signal fills the top as well, the noise is no higher than the spectrum's lowest stretch.
    """
    highest = power[3 * len(power) // 4 :]
    level = np.median([part.mean() for part in np.array_split(highest, min(_PARTS, len(highest)))])
    lowest = np.quantile(smoothed(power, len(power) // 32 + 4), _LOWEST_SHARE)
    return float(level if level < _FILLED * lowest else lowest)


def noise_spectrum(power: np.ndarray) -> np.ndarray:
    """The noise's part of a power spectrum.

    Beside white noise, that which went through a filter shows as a low plateau, far above what
    the filter left.
    """
    floor = white_noise(power)
    start, ceiling = _SHORTEST_PLATEAU, _PLATEAU_HEIGHT * power[_DRIFT:].max(initial=0)
    while (end := round(_PLATEAU_SPAN * start)) < len(power):
        levels = [part.mean() for part in np.array_split(power[start:end], 3)]
        flat = max(levels) < min(_PLATEAU_RIPPLE * min(levels), ceiling)
        if flat and _PLATEAU_RISE * floor < min(levels):
            level = np.mean(levels)
            return np.r_[np.full(end, level), np.minimum(power[end:], 2 * level)]
        start = round(_PLATEAU_STEP * start)
    return np.full(len(power), floor)
