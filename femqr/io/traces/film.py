"""Frames that stay in their file until they are asked for."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from femqr.errors import InputError
from femqr.io.reading import naming
from femqr.io.traces.axes import TraceArray
from femqr.problem.channels import check_channels
from femqr.problem.element import check_element
from femqr.problem.measurements import Measurements
from femqr.signals.conditioning import Conditioning

_BLOCK_FRAMES = 128  # are read at once, since a file may interleave its frames sample by sample
_BLOCK_NUMBERS = 2**22  # fewer frames, if they would have more numbers than this


def block_length(stored: TraceArray, samples: int) -> int:
    """How many frames of so many samples a film holds at a time."""
    frames = max(1, min(_BLOCK_FRAMES, _BLOCK_NUMBERS // (stored.shape[1] * samples)))
    return frames - frames % stored.period or frames


class StoredFilm:
    """The chosen frames of an open file, of which it holds one block of `held` at a time.

    Making it takes one pass over them, to find the dead channels and to refuse gaps. After that,
    all frames have the same sensors and times. The traces are divided by `gain`, which has a number
    for each time. `acquisition` has keywords of Measurements, and `origin` starts the message of a
    fault that only a later reading meets.
    """

    def __init__(
        self,
        stored: TraceArray,
        times: np.ndarray,
        points: np.ndarray,
        conditioning: Conditioning,
        *,
        held: int,
        gain: np.ndarray | None = None,
        origin: str = "",
        **acquisition: Any,
    ) -> None:
        self._stored, self._conditioning, self._held = stored, conditioning, held
        self._frames = conditioning.chosen_frames(len(stored))
        self._times, weights = conditioning.window(times, acquisition.pop("sample_weights", None))
        self._block: tuple[int, np.ndarray] | None = None
        self._gain = None if gain is None else gain[: len(self._times)]
        if self._gain is not None:
            conditioning.check_gain(self._times, self._gain)
        self._kept = conditioning.channels(self._times, stored.shape[1], self._each_frame())
        self._points = points[_among(self._kept, len(points), "positions")]
        self._acquisition = _of_kept(self._kept, acquisition | {"sample_weights": weights})
        self._measurements([0])  # so that a key which does not suit the traces is refused now
        self._origin = origin

    def __len__(self) -> int:
        return len(self._frames)

    @property
    def has_frames(self) -> bool:
        """Whether the values have an axis of frames."""
        return len(self) > 1

    def read(self, indices: Sequence[int]) -> Measurements:
        """Some frames, conditioned; `indices` count among the chosen ones.

        If the film `has_frames`, so have the values, even for a single index.
        """
        with naming(self._origin):
            return self._measurements(indices)

    def read_all(self) -> Measurements:
        return self.read(range(len(self)))

    def _measurements(self, indices: Sequence[int]) -> Measurements:
        values = np.empty((len(indices), len(self._points), len(self._times)))
        with np.errstate(all="ignore"):
            for place in np.argsort(indices):
                raw = self._raw(indices[place])[self._kept]
                values[place] = self._conditioning.clean(self._times, raw, self._gain)
        values = values if self.has_frames else values[0]
        return Measurements(self._times, self._points, values, **self._acquisition)

    def _each_frame(self) -> Iterator[tuple[int, np.ndarray]]:
        return ((number, self._raw(index)) for index, number in enumerate(self._frames))

    def _raw(self, index: int) -> np.ndarray:
        block, place = divmod(range(len(self))[index], self._held)
        if self._block is None or self._block[0] != block:
            self._block = None  # to make room
            frames = self._frames[block * self._held : (block + 1) * self._held]
            self._block = block, self._stored.frames(frames, len(self._times))
        return np.array(self._block[1][place], dtype=float)


def _of_kept(kept: np.ndarray, keys: dict[str, Any]) -> dict[str, Any]:
    """Keywords of Measurements, for the sensors that are kept."""
    element, channels = check_element(keys.get("element")), check_channels(keys.get("channels"))
    if element and element.normals is not None and len(element.normals) > 1:
        element = element.of_sensors(_among(kept, len(element.normals), "normals"))
    if channels:
        channels = channels.of_sensors(_among(kept, len(channels.gains), "gains and delays"))
    return keys | {"element": element, "channels": channels}


def _among(kept: np.ndarray, count: int, what: str) -> np.ndarray:
    """Which entries of a list are kept. It may be of all the sensors, or of the kept ones alone."""
    if count == len(kept):
        return kept
    if count == kept.sum():
        return np.ones(count, dtype=bool)
    left = "" if kept.all() else f", or for each of the {kept.sum()} that drop_channels leaves"
    raise InputError(
        f"there are {what} for {count} sensors; give them for each of the file's {len(kept)}{left}"
    )
