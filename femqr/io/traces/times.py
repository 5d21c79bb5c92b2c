"""The times of the samples, from what the file and the user say of them."""

import math
from dataclasses import dataclass

import numpy as np

from femqr.errors import InputError
from femqr.io.reading import MissingKeyError
from femqr.io.tables.sequences import is_index
from femqr.io.traces.stored import StoredTimes
from femqr.problem import checks

_SAME_RATE = 1e-3  # how far, relatively, a stated sample rate may differ from the file's
_VISIBLE_JITTER = 1e-3  # of a step: times that are closer to even ones stay as they are
_FIT_SLACK = 1.2  # a fitted step is not exact, so times may miss it by a little over their rounding
_MOST_GAPS = 3  # up to so many odd steps may be missing samples rather than rounding
_DIGITS = 12  # a number with more is as good as exact


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The times of `count` samples in the case's unit: `listed`, or else evenly spaced.

    Even times are not made until they are needed, since a file may declare billions.
    """

    count: int
    start: float
    step: float
    listed: np.ndarray | None = None

    def count_until(self, end: float | None) -> int:
        """The number of samples up to a time, and one more against rounding."""
        if end is None:
            return self.count
        if self.listed is not None:
            return min(self.count, int(np.count_nonzero(self.listed <= end)) + 1)
        return int(np.clip((end - self.start) / self.step + 2, 1, self.count))

    def first(self, count: int) -> np.ndarray:
        if self.listed is not None:
            return self.listed[:count]
        return self.start + self.step * np.arange(count)


def time_axis(
    stored: StoredTimes, count: int, rate: float | None, start: float | None, scale: float
) -> TimeAxis:
    """`rate`, `start` and `scale` are the keys sample_rate, start_time and time_scale."""
    if stored.listed is None:
        step, first = _stepped(stored, rate, scale)
        axis = TimeAxis(count, first if start is None else start, step)
    else:
        times = _listed(stored, rate, scale)
        times = times if start is None else times - times[0] + start
        axis = TimeAxis(count, times[0], (times[-1] - times[0]) / max(count - 1, 1), times)
    if stored.doubt and start is None:
        raise MissingKeyError(
            f"{stored.doubt}; add start_time, the time of the first sample", "start_time", [0]
        )
    return axis


def _stepped(stored: StoredTimes, rate: float | None, scale: float) -> tuple[float, float]:
    """The step and the first time."""
    if stored.step is None:
        if rate is None:
            raise MissingKeyError(
                "the file gives no times; add sample_rate, in samples per unit of time",
                "sample_rate",
                [1],
            )
        if scale != 1:
            raise InputError(
                "time_scale applies to times read from the file, which has none; "
                "remove it, and give sample_rate in the units of the case"
            )
        return 1 / rate, stored.skipped / rate
    step = stored.step * scale
    if rate is not None:
        ratio = rate * step
        if scale == 1 and stored.printed:  # as seconds in the header, and microseconds in the case
            ratio /= 1000.0 ** round(math.log(ratio, 1000))
        if abs(ratio - 1) > _SAME_RATE and not stored.step == scale == 1:
            raise _disagreement(rate, 1 / step)
        step = 1 / rate
    return step, (stored.start / stored.step + stored.skipped) * step


def _listed(stored: StoredTimes, rate: float | None, scale: float) -> np.ndarray:
    given = checks.real_array("times", stored.listed)
    times, counts = scale * given, np.arange(len(given))
    if rate is not None and is_index(given) and scale == 1:
        return counts / rate
    if len(times) < 2 or (rate is None and not stored.printed and (np.diff(times) > 0).all()):
        return times
    rounding = scale * _rounding(given)
    if rate is not None:
        even = times[0] + counts / rate
        if (found := _evened(times, 1 / rate, rounding)) is not None:
            return found
        if abs(times - even).max() > max(0.5 / rate, _SAME_RATE * np.ptp(even)):
            raise _disagreement(rate, (len(times) - 1) / np.ptp(times))
        return even
    if stored.step and (found := _evened(times, scale * stored.step, rounding)) is not None:
        return found if _jitter(times) > _VISIBLE_JITTER else times
    return _unrounded(times, rounding)


def _unrounded(times: np.ndarray, rounding: np.ndarray) -> np.ndarray:
    """Even times in place of ones that differ from them only by their rounding."""
    steps, step = np.diff(times), np.polyfit(np.arange(len(times)), times, 1)[0]
    even = _evened(times, step, _FIT_SLACK * rounding)
    repeats = np.count_nonzero(steps == 0)
    if steps.min() == 0 and steps.max() > 0 and (even is not None or repeats > _MOST_GAPS):
        raise MissingKeyError(
            "the times repeat, since they are rounded to fewer digits than their step needs; add "
            f"sample_rate (they suggest about {1 / step:.3g}), or save them with more digits",
            "sample_rate",
            [1 / step],
        )
    if even is None or steps.min() <= 0 or _jitter(times) <= _VISIBLE_JITTER:
        return times
    odd_steps = np.count_nonzero(abs(steps - np.median(steps)) > _VISIBLE_JITTER * step)
    return even if 4 * rounding.max() <= step or odd_steps > _MOST_GAPS else times


def _evened(times: np.ndarray, step: float, rounding: np.ndarray) -> np.ndarray | None:
    """The times with this step that round to the given ones, if there are any."""
    elapsed = step * np.arange(len(times))
    earliest, latest = (times - rounding - elapsed).max(), (times + rounding - elapsed).min()
    # One missing sample fits just as exactly as a tie in rounding, but leaves no repeats.
    margin = 1e-6 * step * (1 if (np.diff(times) == 0).any() else -1)
    if earliest > latest + margin:
        return None
    keeps_first = earliest - abs(margin) <= times[0] <= latest + abs(margin)
    return np.asarray((times[0] if keeps_first else (earliest + latest) / 2) + elapsed)


def _rounding(times: np.ndarray) -> np.ndarray:
    """Half a unit in each time's last place, as printed with fixed decimals or fixed digits."""
    leading = 10.0 ** np.floor(np.log10(np.where(times == 0, abs(times).max() or 1, abs(times))))

    def last_place(first: np.ndarray) -> np.ndarray:
        for digits in range(_DIGITS):
            units = times / first * 10**digits
            if (abs(units - np.rint(units)) < 1e-3).all():
                return first / 10**digits
        return 0 * first

    fixed_decimals = last_place(np.full_like(times, leading.max()))
    fixed_digits = last_place(leading) * (times != 0)
    return np.asarray(np.maximum(fixed_decimals, fixed_digits) / 2)


def _jitter(times: np.ndarray) -> float:
    """How far the times lie from even ones, in steps."""
    even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    return float(abs(times - even).max() / step) if step > 0 else math.inf


def _disagreement(rate: float, own_rate: float) -> InputError:
    return InputError(
        f"sample_rate = {rate:g} disagrees with the file's own times, which average "
        f"{own_rate:g} samples per unit; correct or remove sample_rate, and "
        "set time_scale if the file's unit of time is not the case's"
    )
