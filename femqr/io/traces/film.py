"""Frames that stay in their file until they are asked for."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from femqr.io.reading import naming
from femqr.io.traces.axes import TraceArray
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
    all frames have the same sensors and times. `acquisition` has keywords of Measurements, and
    `origin` starts the message of a fault that only a later reading meets.
    """

    def __init__(
        self,
        stored: TraceArray,
        times: np.ndarray,
        points: np.ndarray,
        conditioning: Conditioning,
        *,
        held: int,
        origin: str = "",
        **acquisition: Any,
    ) -> None:
        self._stored, self._conditioning, self._held = stored, conditioning, held
        self._frames = conditioning.chosen_frames(len(stored))
        self._times, weights = conditioning.window(times, acquisition.pop("sample_weights", None))
        self._block: tuple[int, np.ndarray] | None = None
        self._kept = conditioning.channels(self._times, len(points), self._each_frame())
        self._points = points[self._kept]
        self._acquisition: dict[str, Any] = acquisition | {"sample_weights": weights}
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
                values[place] = self._conditioning.clean(self._times, raw)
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
