"""A file of traces, completed by what the user says of it and put in the user's units."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from femqr.errors import InputError
from femqr.io.arrays.named import TABLE_SUFFIXES, read_arrays, refuse_variable
from femqr.io.reading import opening
from femqr.io.sensors import in_dimension, sensor_points
from femqr.io.tables.table import is_index, read_table
from femqr.io.traces.acquisition import read_response
from femqr.io.traces.from_arrays import traces_in_arrays
from femqr.io.traces.from_table import traces_in_table
from femqr.io.traces.stored import NO_SENSORS, StoredTraces, parse_layout
from femqr.problem import checks
from femqr.problem.measurements import Measurements
from femqr.problem.response import SPREADINGS, GivenResponse
from femqr.problem.ring import Ring
from femqr.signals.conditioning import Conditioning

RATE_TOLERANCE = 1e-3  # how far a stated sample rate may differ from that of rounded times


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

    def read(self, conditioning: Conditioning) -> tuple[Measurements, float | None]:
        """The measurements, and the sound speed if the file states one."""
        placed = self.sensors if self.ring is None else self.ring
        points = None if placed is None else sensor_points(placed, self.dimension, self.decimal)
        stated = {"spreading": self.spreading, "response": read_response(self.response)}
        with opening(self.file) as path, np.errstate(all="ignore"):
            recording = self._recording(path, None if points is None else len(points))
            if points is None:
                points = in_dimension(np.asarray(recording.points), self.dimension)
            if placed is None or isinstance(placed, str | PathLike):
                points = self.length_scale * points
            elif self.length_scale != 1 and recording.sound_speed is None:
                raise InputError(
                    "length_scale applies to coordinates read from a file, and none are; "
                    "remove it, and place the sensors in the units of [domain]"
                )
            keys = dict(recording.acquisition) | {k: v for k, v in stated.items() if v is not None}
            data = conditioning.apply(self._times(recording), points, recording.values, **keys)
        speed = recording.sound_speed
        return data, None if speed is None else speed * self.length_scale / self.time_scale

    def _recording(self, path: Path, sensors: int | None) -> StoredTraces:
        if path.suffix.lower() not in TABLE_SUFFIXES:
            return traces_in_arrays(
                read_arrays(path),
                variable=self.variable,
                layout=self.layout,
                sensors=sensors,
                dimension=self.dimension,
                is_npz=path.suffix.lower() == ".npz",
            )
        refuse_variable(self.variable)
        if sensors is None:
            raise InputError(NO_SENSORS)
        table = read_table(path, self.decimal)
        return traces_in_table(table, sensors, self.layout, self.sample_rate is not None)

    def _times(self, recording: StoredTraces) -> np.ndarray:
        counts = np.arange(recording.values.shape[-1])
        if recording.times is None:
            if self.sample_rate is None:
                raise InputError(
                    "the file gives no times; add sample_rate, in samples per unit of time"
                )
            if self.time_scale != 1:
                raise InputError(
                    "time_scale applies to times read from the file, which has none; "
                    "remove it, and give sample_rate in the units of the case"
                )
            times = counts / self.sample_rate
        else:
            times = self.time_scale * checks.real_array("times", recording.times)
            if self.sample_rate is not None and is_index(recording.times) and self.time_scale == 1:
                times = counts / self.sample_rate
            elif self.sample_rate is not None:
                times = _evened(times, self.sample_rate)
        return times if self.start_time is None else times - times[0] + self.start_time


def _evened(times: np.ndarray, rate: float) -> np.ndarray:
    """Times at exactly the stated rate, in place of ones that agree with it but were rounded."""
    even = times[0] + np.arange(len(times)) / rate
    if abs(times - even).max() > max(0.5 / rate, RATE_TOLERANCE * np.ptp(even)):
        raise InputError(
            f"sample_rate = {rate:g} disagrees with the file's own times, which average "
            f"{(len(times) - 1) / np.ptp(times):g} samples per unit; remove sample_rate, and "
            "set time_scale if the file's unit of time is not the case's"
        )
    return even
