"""The level that a trace has when no wave is there.

In a closed cavity the pressure does not average to zero, so the mean of a trace is not its offset.
"""

import numpy as np

SHORTEST_WINDOW = 8
MOST_WINDOWS = 64
SPIKE = 3.0  # times the distance from the median that nine samples in ten stay within
QUIET = 2.5  # times the spread of the quietest window


def baseline(times: np.ndarray, traces: np.ndarray) -> np.ndarray:
    """The offset of each trace: its level before the pulse, or else before the first arrival."""
    return np.array([_level(times, trace) for trace in traces])


def _level(times: np.ndarray, trace: np.ndarray) -> float:
    times, trace = times[np.isfinite(trace)], trace[np.isfinite(trace)]
    distance = abs(trace - np.median(trace))
    usual = np.quantile(distance, 0.9)
    saturated = (distance > usual) & ((trace == trace.max()) | (trace == trace.min()))
    ordinary = (distance <= SPIKE * usual) & ~saturated
    before = trace[ordinary & (times < 0)]
    if len(before) >= 2 * SHORTEST_WINDOW:
        return float(np.median(before))
    return float(np.median(_first_quiet_stretch(trace[ordinary])))


def _first_quiet_stretch(trace: np.ndarray) -> np.ndarray:
    length = max(SHORTEST_WINDOW, len(trace) // MOST_WINDOWS)
    count = len(trace) // (2 * length)
    if count == 0:
        return trace[:length]
    windows = trace[: count * length].reshape(count, length)
    spread, level = windows.std(axis=1), windows.mean(axis=1)
    limit = QUIET * spread.min()
    first = int(np.argmax(spread <= limit))
    ended = (spread[first:] > 2 * limit) | (abs(level[first:] - level[first]) > limit)
    stretch = windows[first : first + int(np.argmax(np.append(ended, True)))].ravel()
    # The wave creeps in under the noise before it shows, and would shift all traces alike.
    return stretch[: max(length, len(stretch) // 2)]
