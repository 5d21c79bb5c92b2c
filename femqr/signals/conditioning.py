"""From traces as recorded to traces that the model describes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from femqr.errors import InputError
from femqr.problem import checks
from femqr.problem.measurements import FEWEST_SAMPLES, check_times, checked_weights
from femqr.signals.baseline import baseline
from femqr.signals.times import spacing

TAPER_SAMPLES = 4
TAPER_SHARE = 0.1  # of the muted time, where that is longer than TAPER_SAMPLES
ROLL_OFF = 0.2  # the low-pass gain falls from 1 to 0 within this share of its cut-off, each side


@dataclass(frozen=True, kw_only=True)
class Conditioning:
    """Steps applied to traces, in the order of the fields. Times count from the pulse."""

    frames: int | Sequence[int] | None = None
    end_time: float | None = None
    drop_channels: str | Sequence[int | str] = ()
    remove_offset: bool = False
    mute: float | None = None
    lowpass: float | None = None

    def __post_init__(self) -> None:
        checks.flag("remove_offset", self.remove_offset)
        if self.mute is not None:
            checks.number("mute", self.mute, minimum=0)
        for name in ("end_time", "lowpass"):
            if getattr(self, name) is not None:
                checks.positive(name, getattr(self, name))

    def window(self, times: np.ndarray, weights: object) -> tuple[np.ndarray, np.ndarray | None]:
        """The times that are kept, and their sample weights, given those of all the times."""
        check_times(times)
        end = self._end(times)
        kept = None if weights is None else checked_weights(weights, times)[:end]
        times = times[:end]
        if self.mute is None:
            return times, kept
        unmuted, whole = self._unmuted(times), _unmuting(times, self.mute) == 1
        known = whole if whole.sum() >= FEWEST_SAMPLES else unmuted
        return times, known * (1.0 if kept is None else kept)

    def channels(
        self, times: np.ndarray, count: int, frames: Iterable[tuple[int, np.ndarray]]
    ) -> np.ndarray:
        """Which of so many channels are kept, from one pass over the numbered frames.

        A kept channel must have no gap where the reconstruction relies on it.
        """
        keep, drops_dead = self._undropped(count)
        unmuted = self._unmuted(times)
        varies, gaps, first_gap = np.zeros(count, dtype=bool), np.zeros(count, dtype=int), ""
        for number, frame in frames:
            used = frame[:, unmuted]
            varies |= (used != used[:, :1]).any(axis=1)
            missing = ~np.isfinite(frame) & unmuted & keep[:, None]
            gaps += missing.sum(axis=1)
            if not first_gap and missing.any():
                sensor, sample = np.unravel_index(missing.argmax(), missing.shape)
                first_gap = (
                    f"{f'frame {number}, ' if number else ''}sensor {sensor}, sample {sample} "
                    f"(counted from 0; time {times[sample]:g})"
                )
        if drops_dead:
            keep &= varies & (gaps == 0)
        if not keep.any():
            raise InputError(
                "drop_channels leaves no channel; drop fewer, and if all have NaN at the start "
                "or the end, cut that off with mute or end_time"
            )
        if gaps[keep].any():
            raise InputError(
                f"the values hold {gaps.sum()} NaN, infinite or missing number(s), the first at "
                f'{first_gap}; set drop_channels = "dead" to leave such sensors out, or mute to '
                "skip a laser spike"
            )
        return keep

    def check_gain(self, times: np.ndarray, gain: np.ndarray) -> None:
        """Refuse a recorder's gain by which the samples that count cannot be divided."""
        unmuted = self._unmuted(times)
        times, gain = times[unmuted], gain[unmuted]
        bad = ~np.isfinite(gain) | (gain == 0) | (np.sign(gain) != np.sign(gain[0]))
        if bad.any():
            value = gain[bad][0]
            state = "is unknown" if np.isnan(value) else f"is {value:g}"
            raise InputError(
                f"gain {state} at time {times[bad][0]:g}, and the traces are divided by it; keep "
                "it finite and on one side of 0 (a factor, not decibels), or leave those times "
                "out with mute or end_time"
            )

    def clean(self, times: np.ndarray, traces: np.ndarray, gain: np.ndarray | None) -> np.ndarray:
        """One frame's kept channels at the kept times, conditioned. They may hold NaN."""
        if self.remove_offset:
            usable = self._unmuted(times) | (times < 0)
            traces = traces - baseline(times[usable], traces[:, usable])[:, None]
        traces = traces if gain is None else traces / gain
        traces = np.where(np.isfinite(traces), traces, 0)
        if self.mute is not None:
            traces *= _unmuting(times, self.mute)
        return traces if self.lowpass is None else _lowpass(times, traces, self.lowpass)

    def chosen_frames(self, count: int) -> Sequence[int]:
        """The numbers of the frames to keep, among so many."""
        if self.frames is None:
            return range(count)
        if not _listed(self.frames):
            raise InputError("frames is empty; list the frames to use, counted from 0")
        name = "each of frames (counted from 0)"
        return [checks.integer(name, frame, 0, count - 1) for frame in _listed(self.frames)]

    def _end(self, times: np.ndarray) -> int:
        if self.end_time is None:
            return len(times)
        end = int(np.searchsorted(times, self.end_time * (1 + 1e-9), side="right"))
        if np.count_nonzero(times[:end] >= 0) < FEWEST_SAMPLES:
            raise _too_few("end_time", self.end_time, times)
        return end

    def _unmuted(self, times: np.ndarray) -> np.ndarray:
        """Which samples the reconstruction will rely on."""
        if self.mute is None:
            return times >= 0
        if np.count_nonzero(times > self.mute) < FEWEST_SAMPLES:
            raise _too_few("mute", self.mute, times)
        return times > self.mute

    def _undropped(self, count: int) -> tuple[np.ndarray, bool]:
        """The channels that are not dropped by number, and whether the dead ones are to go."""
        keep, drops_dead = np.ones(count, dtype=bool), False
        for item in _listed(self.drop_channels):
            if isinstance(item, str):
                checks.choice("drop_channels", item, ["dead"])
                drops_dead = True
            else:
                name = "each of drop_channels (counted from 0)"
                keep[checks.integer(name, item, 0, count - 1)] = False
        return keep, drops_dead


def _listed(value: object) -> list[object]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _too_few(name: str, value: float, times: np.ndarray) -> InputError:
    return InputError(
        f"{name} = {value:g} leaves fewer than {FEWEST_SAMPLES} samples of the record, which runs "
        f"from {times[0]:g} to {times[-1]:g}; give it in the same unit of time"
    )


def _unmuting(times: np.ndarray, mute: float) -> np.ndarray:
    length = max(TAPER_SAMPLES * float(np.median(np.diff(times))), TAPER_SHARE * mute)
    return np.sin(np.pi / 2 * np.clip((times - mute) / length, 0, 1)) ** 2


def _lowpass(times: np.ndarray, values: np.ndarray, cutoff: float) -> np.ndarray:
    step, is_even = spacing(times)
    if not is_even:
        raise InputError("lowpass needs evenly spaced times; remove it, or resample the traces")
    lowest, highest = 1 / (times[-1] - times[0]), 0.5 / step
    if not lowest <= cutoff <= highest * (1 + 1e-9):
        raise InputError(
            f"lowpass = {cutoff:g} is outside the record's band, {lowest:.4g} to {highest:.4g}; "
            "give it in cycles per unit of time (Hz for seconds, MHz for microseconds)"
        )
    # Mirrored, a trace has no jump where its end wraps round to its start.
    mirrored = np.concatenate([values, values[..., -2:0:-1]], axis=-1)
    frequencies = np.fft.rfftfreq(mirrored.shape[-1], step)
    fall = np.clip((frequencies / cutoff - 1 + ROLL_OFF) / (2 * ROLL_OFF), 0, 1)
    return np.fft.irfft(np.fft.rfft(mirrored) * np.cos(np.pi / 2 * fall) ** 2)[..., : len(times)]
