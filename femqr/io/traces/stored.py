"""Traces as a file has them: in its units, and with what it says of their times and places."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from femqr.diagnostics import Diagnostic, warning
from femqr.io.reading import MissingKeyError
from femqr.io.traces.axes import TraceArray
from femqr.problem.fields import Grid


def no_sensors(arrays: Sequence[Mapping[str, str]], counts: Sequence[int]) -> MissingKeyError:
    """The error, with the `arrays` that could be positions, and the likely `counts` of sensors."""
    message = (
        'the file does not say where the sensors are; add sensors = "sensors.csv" or '
        "ring = { radius = ..., count = ... }"
    )
    if not arrays:
        return MissingKeyError(message, "ring", [{"radius": 1, "count": n} for n in counts])
    name = arrays[0]["variable"]
    message += f', or sensors = {{ variable = "{name}" }} if that array holds their positions'
    return MissingKeyError(message, "sensors", arrays)


def set_aside(field: str) -> Diagnostic:
    """The warning for what a scanner's file says of sensors that have to be ideal."""
    return warning(
        "file",
        f"The file's {field} was not used, since [method] asks for quasi-reversibility, which "
        "takes ideal sensors. Leave out engine and that engine's keys to have it modelled.",
    )


@dataclass(frozen=True, eq=False)
class StoredTimes:
    """What a file says of the times of its samples, in its own unit. Any of it may be missing.

    Without `listed` times, the first sample is at `start`, plus `skipped` steps. `doubt` says why
    that cannot be trusted. A table's times are `printed`, so they may be rounded, and its `step`
    is a note in the header, whose unit need not be that of a sample_rate.
    """

    listed: np.ndarray | None = None
    step: float | None = None
    start: float = 0.0
    skipped: int = 0
    doubt: str = ""
    printed: bool = False


@dataclass(frozen=True, eq=False)
class StoredTraces:
    """What each format's reader returns. `values` are read only when they are indexed.

    `name` is that of their array. `acquisition` has keywords of Measurements, and `labels` the
    names of the traces. What the reader `said` goes into the report.
    """

    name: str
    values: TraceArray
    times: StoredTimes
    points: np.ndarray | None = None
    sound_speed: float | Grid | None = None
    acquisition: Mapping[str, Any] = field(default_factory=dict)
    labels: Sequence[Sequence[str]] = ()
    said: Sequence[Diagnostic] = ()
    has_offset: bool = False
    field_of_view: np.ndarray | None = None


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the user has said that helps to read a file.

    `sensors` is their count if the user placed them, and `stated` has the keys that were given.
    The case may want the file's sound speed, or its normals for a face of the user's. One whose
    engine takes only `ideal_sensors` goes without a scanner's response and faces.
    `frames` gives the numbers of the wanted frames among so many.
    """

    variable: str | None
    layout: str | None
    mask_order: str | None
    mask_pitch: float | None
    sensors: int | None
    dimension: int | None
    stated: Collection[str]
    has_time_scale: bool
    wants_speed: bool
    wants_normals: bool
    ideal_sensors: bool
    frames: Callable[[int], Sequence[int]]

    @property
    def uses_own_times(self) -> bool:
        """Whether the file's unit of time is known to the user, who else gave a sample_rate."""
        return self.has_time_scale or "sample_rate" not in self.stated
