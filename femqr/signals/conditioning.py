"""From traces as recorded to traces that the model describes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from femqr.errors import InputError
from femqr.problem import checks
from femqr.problem.measurements import FEWEST_SAMPLES, Measurements, check_times, checked_weights
from femqr.signals.baseline import baseline

TAPER_SAMPLES = 4
TAPER_SHARE = 0.1  # of the muted time, where that is longer than TAPER_SAMPLES
ROLL_OFF = 0.2  # the low-pass gain falls from 1 to 0 within this share of its cut-off, each side
JITTER = 0.25  # of a step: how far rounded times may lie from even ones


class Frames(Protocol):
    """Frames x sensors x samples: an array, or a file that reads only what is indexed."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: Any, /) -> Any: ...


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

    def apply(
        self, times: np.ndarray, points: np.ndarray, stored: Frames, **acquisition: Any
    ) -> Measurements:
        """Condition the `stored` traces, which may hold NaN.

        `acquisition` has keywords of Measurements.
        """
        check_times(times)
        weights = acquisition.pop("sample_weights", None)
        if weights is not None:
            weights = checked_weights(weights, times)[: self._end(times)]
        frames = self.chosen_frames(len(stored))
        end = self._end(times)
        times, unmuted = times[:end], self._unmuted(times[:end])
        values = np.asarray(stored[frames, :, :end], dtype=float)
        channels = self._channels(values[..., unmuted])
        _refuse_gaps(values, times, unmuted, channels, frames)
        values = values[:, channels]
        if self.remove_offset:
            usable = unmuted | (times < 0)
            for frame in values:
                frame -= baseline(times[usable], frame[:, usable])[:, None]
        values[~np.isfinite(values)] = 0
        if self.mute is not None:
            taper = _unmuting(times, self.mute)
            values *= taper
            known = taper == 1 if np.sum(taper == 1) >= FEWEST_SAMPLES else unmuted
            weights = known * (1.0 if weights is None else weights)
        if self.lowpass is not None:
            values = _lowpass(times, values, self.lowpass)
        values = values[0] if len(values) == 1 else values
        return Measurements(times, points[channels], values, sample_weights=weights, **acquisition)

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

    def _channels(self, values: np.ndarray) -> np.ndarray:
        keep = np.ones(values.shape[1], dtype=bool)
        for item in _listed(self.drop_channels):
            if isinstance(item, str):
                checks.choice("drop_channels", item, ["dead"])
                keep &= np.isfinite(values).all(axis=(0, 2))
                keep &= (values != values[..., :1]).any(axis=(0, 2))
            else:
                name = "each of drop_channels (counted from 0)"
                keep[checks.integer(name, item, 0, len(keep) - 1)] = False
        if not keep.any():
            raise InputError(
                "drop_channels leaves no channel; drop fewer, and if all have NaN at the start "
                "or the end, cut that off with mute or end_time"
            )
        return keep


def _listed(value: object) -> list[object]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _too_few(name: str, value: float, times: np.ndarray) -> InputError:
    return InputError(
        f"{name} = {value:g} leaves fewer than {FEWEST_SAMPLES} samples of the record, which runs "
        f"from {times[0]:g} to {times[-1]:g}; give it in the same unit of time"
    )


def _refuse_gaps(
    values: np.ndarray,
    times: np.ndarray,
    unmuted: np.ndarray,
    channels: np.ndarray,
    frames: Sequence[int],
) -> None:
    gaps = ~np.isfinite(values) & unmuted & channels[:, None]
    if gaps.any():
        frame, sensor, sample = np.unravel_index(gaps.argmax(), gaps.shape)
        which = f"frame {frames[frame]}, " if list(frames) != [0] else ""
        raise InputError(
            f"the values hold {gaps.sum()} NaN, infinite or missing number(s), the first at "
            f"{which}sensor {sensor}, sample {sample} (counted from 0; time {times[sample]:g}); "
            'set drop_channels = "dead" to leave such sensors out, or mute to skip a laser spike'
        )


def _unmuting(times: np.ndarray, mute: float) -> np.ndarray:
    length = max(TAPER_SAMPLES * float(np.median(np.diff(times))), TAPER_SHARE * mute)
    return np.sin(np.pi / 2 * np.clip((times - mute) / length, 0, 1)) ** 2


def _lowpass(times: np.ndarray, values: np.ndarray, cutoff: float) -> np.ndarray:
    even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    if abs(times - even).max() > JITTER * step:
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
