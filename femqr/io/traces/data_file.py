"""A file of traces, completed by what the user says of it and put in the user's units."""

import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from femqr.errors import InputError
from femqr.io.arrays.named import open_arrays, refuse_variable
from femqr.io.arrays.stored import LARGE, require_memory
from femqr.io.reading import as_path, opening
from femqr.io.references import with_files
from femqr.io.tables.reader import is_table, read_table
from femqr.io.traces.acquisition import in_case_units, read_channels, read_element, read_response
from femqr.io.traces.axes import parse_layout
from femqr.io.traces.film import StoredFilm, block_length
from femqr.io.traces.from_arrays import traces_in_arrays
from femqr.io.traces.from_table import traces_in_table
from femqr.io.traces.gain import read_gain
from femqr.io.traces.kwave import MASK_ORDERS
from femqr.io.traces.placement import Placement
from femqr.io.traces.stored import Request, StoredTraces
from femqr.io.traces.times import time_axis
from femqr.problem import checks
from femqr.problem.channels import GivenChannels
from femqr.problem.element import GivenElement
from femqr.problem.fields import Grid
from femqr.problem.response import SPREADINGS, GivenResponse
from femqr.problem.ring import Ring
from femqr.signals.conditioning import Conditioning

type Numbers = str | Path | Mapping[str, Any] | ArrayLike  # or the file that holds them

_MOST_CROSSINGS = 1000  # of the cavity by sound: no engine takes a longer record


@dataclass(frozen=True, eq=False)
class OpenData:
    """The frames, what the file has as it has it, and its sound speed in the case's units."""

    film: StoredFilm
    stored: StoredTraces
    sound_speed: float | Grid | None


@dataclass(frozen=True, kw_only=True, eq=False)
class DataFile:
    """The keys of [data] that say where the traces are and how to read them.

    A `response`, `element` or `channels` that is false sets aside the file's own.
    """

    file: str | Path
    variable: str | None = None
    layout: str | None = None
    decimal: str | None = None
    sensors: Numbers | None = None
    ring: Ring | Mapping[str, Any] | None = None
    grid: Mapping[str, Any] | None = None
    mask_order: str | None = None
    mask_pitch: float | None = None
    dimension: int | None = None
    sample_rate: float | None = None
    start_time: float | None = None
    length_scale: float = 1.0
    time_scale: float = 1.0
    spreading: str | None = None
    response: GivenResponse | Literal[False] = None
    element: GivenElement | Literal[False] = None
    channels: GivenChannels | str | Path | Literal[False] = None
    gain: Numbers | None = None

    def __post_init__(self) -> None:
        checks.positive("length_scale", self.length_scale)
        checks.positive("time_scale", self.time_scale)
        if self.layout is not None:
            parse_layout(self.layout)
        words = {"decimal": (".", ","), "spreading": SPREADINGS, "mask_order": MASK_ORDERS}
        for name, known in words.items():
            if getattr(self, name) is not None:
                checks.store(self, **{name: checks.choice(name, getattr(self, name), known)})
        if self.dimension is not None:
            checks.integer("dimension", self.dimension, 1, 3)
        for name in ("sample_rate", "mask_pitch"):
            if getattr(self, name) is not None:
                checks.positive(name, getattr(self, name))
        if self.start_time is not None:
            checks.number("start_time", self.start_time)
        checks.store(self, **with_files(vars(self), as_path, self.file))

    def open(
        self,
        files: ExitStack,
        conditioning: Conditioning,
        *,
        whole: bool,
        wants_speed: bool = False,
        ideal_sensors: bool = False,
        crossing_time: float = math.inf,
        origin: str = "",
    ) -> OpenData:
        """The frames can be read until `files` closes; if they are wanted `whole`, all at once.

        If the time in which sound crosses the cavity is known, a huge record is judged unread.
        `origin` says who named the file. See Request for the other keywords.
        """
        placement = Placement.of(vars(self), self.dimension, self.decimal)
        stated = self._stated()
        request = Request(
            variable=self.variable,
            layout=self.layout,
            mask_order=self.mask_order,
            mask_pitch=self.mask_pitch,
            sensors=placement.count,
            dimension=self.dimension,
            stated=[key for key, value in vars(self).items() if value is not None],
            has_time_scale=self.time_scale != 1,
            wants_speed=wants_speed,
            wants_normals=isinstance(self.element, Mapping) and "normals" not in self.element,
            ideal_sensors=ideal_sensors,
            frames=conditioning.chosen_frames,
        )
        with opening(self.file) as path, np.errstate(all="ignore"):
            may_lack_some = placement.is_calibrated and np.size(conditioning.drop_channels) > 0
            file = self._traces(files, path, request, may_lack_some)
            file, points = placement.place(file, self.dimension, self.length_scale)
            if file.has_offset:
                conditioning = replace(conditioning, remove_offset=True)
            times, held = self._times(file, conditioning, crossing_time, whole)
            gain = None if self.gain is None else read_gain(self.gain, times, file.values.shape[2])
            film = StoredFilm(
                file.values,
                times,
                points,
                conditioning,
                held=held,
                gain=gain,
                origin=f"{origin} {path}:",
                _said=tuple(file.said),
                **self._acquisition(file, stated, request, points.shape[1]),
            )
        return OpenData(film, file, self._speed(file.sound_speed))

    def _stated(self) -> dict[str, Any]:
        """The keywords of Measurements that the user gave, with their files read."""
        readers: dict[str, Callable[[Any], Any]] = {
            "spreading": str,
            "response": read_response,
            "element": partial(read_element, dimension=self.dimension),
            "channels": partial(read_channels, decimal=self.decimal),
        }
        return {
            key: None if given is False else read(given)
            for key, read in readers.items()
            if (given := getattr(self, key)) is not None
        }

    def _acquisition(
        self, file: StoredTraces, stated: dict[str, Any], request: Request, dimension: int
    ) -> dict[str, Any]:
        """The file's keywords under the user's. Its normals hold only with its own positions."""
        own = in_case_units(file.acquisition, self.length_scale, self.time_scale)
        face = own.get("element", {})
        if request.sensors:
            face.pop("normals", None)
        keys = own | stated
        if request.wants_normals:
            keys["element"] = replace(stated["element"], normals=face.get("normals"))
        return keys | {"element": read_element(keys.get("element"), dimension)}

    def _speed(self, speed: float | Grid | None) -> float | Grid | None:
        factor = self.length_scale / self.time_scale
        if not isinstance(speed, Grid):
            return speed and speed * factor
        lower, upper = self.length_scale * np.array([speed.lower, speed.upper])
        return Grid(np.multiply(speed.values, factor), lower, upper)

    def _traces(
        self, files: ExitStack, path: Path, request: Request, may_lack_some: bool
    ) -> StoredTraces:
        """If the positions `may_lack_some` dropped channels, the file may have more traces."""
        read: Callable[[Request], StoredTraces]
        if is_table(path):
            refuse_variable(self.variable)
            table = read_table(path, self.decimal)
            read = partial(traces_in_table, table)
            counts = {n - extra for n in table.values.shape for extra in range(3)}
        else:
            arrays = files.enter_context(open_arrays(path))
            read = partial(traces_in_arrays, arrays, path=path)
            counts = {n for array in arrays.values() for n in array.shape}
        if may_lack_some and request.sensors:
            for count in sorted(n for n in counts if n >= request.sensors):
                with suppress(InputError):
                    return read(replace(request, sensors=count))
        return read(request)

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
