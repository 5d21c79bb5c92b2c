"""A file of traces, completed by what the user says of it and put in the user's units."""

import math
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from femqr.errors import InputError
from femqr.io.arrays.named import open_arrays, refuse_variable
from femqr.io.arrays.stored import LARGE, require_memory
from femqr.io.reading import opening
from femqr.io.sensors import in_dimension, labelled_points
from femqr.io.tables.labels import require_same_order
from femqr.io.tables.reader import is_table, read_table
from femqr.io.traces.acquisition import read_response
from femqr.io.traces.axes import parse_layout
from femqr.io.traces.film import StoredFilm, block_length
from femqr.io.traces.from_arrays import traces_in_arrays
from femqr.io.traces.from_table import traces_in_table
from femqr.io.traces.stored import NO_SENSORS, Request, StoredTraces
from femqr.io.traces.times import time_axis
from femqr.problem import checks
from femqr.problem.response import SPREADINGS, GivenResponse
from femqr.problem.ring import Ring
from femqr.signals.conditioning import Conditioning

_MOST_CROSSINGS = 1000  # of the cavity by sound: no engine takes a longer record


@dataclass(frozen=True, kw_only=True, eq=False)
class DataFile:
    """The keys of [data] that say where the traces are and how to read them."""

    file: str | Path
    variable: str | None = None
    layout: str | None = None
    decimal: str | None = None
    sensors: str | Path | ArrayLike | None = None
    ring: Ring | Mapping[str, Any] | None = None
    dimension: int | None = None
    sample_rate: float | None = None
    start_time: float | None = None
    length_scale: float = 1.0
    time_scale: float = 1.0
    spreading: str | None = None
    response: GivenResponse = None

    def __post_init__(self) -> None:
        checks.positive("length_scale", self.length_scale)
        checks.positive("time_scale", self.time_scale)
        if self.layout is not None:
            parse_layout(self.layout)
        if self.decimal is not None:
            checks.choice("decimal", self.decimal, (".", ","))
        if self.spreading is not None:
            checks.choice("spreading", self.spreading, SPREADINGS)
        if self.dimension is not None:
            checks.integer("dimension", self.dimension, 1, 3)
        if self.sample_rate is not None:
            checks.positive("sample_rate", self.sample_rate)
        if self.start_time is not None:
            checks.number("start_time", self.start_time)
        if self.ring is not None and self.sensors is not None:
            raise InputError("sensors and ring both place the sensors; keep one of them")
        if not isinstance(self.ring, Ring | Mapping | None):
            raise InputError("ring must be written like { radius = 0.04, count = 128 }")

    def open(
        self,
        files: ExitStack,
        conditioning: Conditioning,
        *,
        whole: bool,
        crossing_time: float = math.inf,
        origin: str = "",
    ) -> tuple[StoredFilm, float | None]:
        """The frames, which can be read until `files` closes, and any sound speed in the file.

        A film that will be wanted `whole` is read at once. If the time in which sound crosses the
        cavity is known, a huge record is judged unread. `origin` says who named the file.
        """
        placed = self.sensors if self.ring is None else self.ring
        points, labels = None, list[list[str]]()
        if placed is not None:
            points, labels = labelled_points(placed, self.dimension, self.decimal)
        stated = {"spreading": self.spreading, "response": read_response(self.response)}
        request = Request(
            variable=self.variable,
            layout=self.layout,
            sensors=None if points is None else len(points),
            on_ring=isinstance(placed, Ring | Mapping),
            dimension=self.dimension,
            has_rate=self.sample_rate is not None,
            has_time_scale=self.time_scale != 1,
            frames=conditioning.chosen_frames,
        )
        with opening(self.file) as path, np.errstate(all="ignore"):
            file = self._traces(files, path, request)
            require_same_order(file.labels, labels)
            if points is None:
                points = in_dimension(np.asarray(file.points), self.dimension)
            if placed is None or isinstance(placed, str | PathLike):
                points = self.length_scale * points
            elif self.length_scale != 1 and file.sound_speed is None:
                raise InputError(
                    "length_scale applies to coordinates read from a file, and none are; "
                    "remove it, and place the sensors in the units of [domain]"
                )
            keys = dict(file.acquisition) | {k: v for k, v in stated.items() if v is not None}
            times, held = self._times(file, conditioning, crossing_time, whole)
            origin = f"{origin} {path}:"
            film = StoredFilm(
                file.values, times, points, conditioning, held=held, origin=origin, **keys
            )
        speed = file.sound_speed
        return film, None if speed is None else speed * self.length_scale / self.time_scale

    def _traces(self, files: ExitStack, path: Path, request: Request) -> StoredTraces:
        if not is_table(path):
            arrays = files.enter_context(open_arrays(path))
            return traces_in_arrays(arrays, request, is_npz=path.suffix.lower() == ".npz")
        refuse_variable(self.variable)
        if request.sensors is None:
            raise InputError(NO_SENSORS)
        return traces_in_table(read_table(path, self.decimal), request.sensors, request)

    def _times(
        self, file: StoredTraces, wanted: Conditioning, crossing_time: float, whole: bool
    ) -> tuple[np.ndarray, int]:
        """The times, and the number of frames to hold, once it is clear they are worth reading."""
        frames, sensors, samples = file.values.shape
        axis = time_axis(file.times, samples, self.sample_rate, self.start_time, self.time_scale)
        needed = axis.count_until(wanted.end_time)
        chosen = len(wanted.chosen_frames(frames))
        held = chosen if whole else min(chosen, block_length(file.values, needed))
        duration = (needed - 1) * axis.step + min(axis.start, 0)
        if chosen * sensors * needed >= LARGE and duration > _MOST_CROSSINGS * crossing_time:
            raise InputError(
                f"the record lasts {duration:.4g}, but sound crosses the cavity in "
                f"{crossing_time:.4g}; check sample_rate and time_scale, or set end_time if the "
                "record is really this long"
            )
        require_memory(held * sensors * needed, "choose a part of the file with frames or end_time")
        is_huge = samples >= LARGE and "sample_weights" not in file.acquisition
        return axis.first(needed if is_huge else samples), held
