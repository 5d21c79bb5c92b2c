"""Traces as a file has them: in its units, and with what it says of their times and places."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from femqr.io.traces.axes import TraceArray

NO_SENSORS = (
    'the file does not say where the sensors are; add sensors = "sensors.csv" or '
    "ring = { radius = ..., count = ... }"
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

    `acquisition` has keywords of Measurements, and `labels` the names of the traces.
    """

    values: TraceArray
    times: StoredTimes
    points: np.ndarray | None = None
    sound_speed: float | None = None
    acquisition: Mapping[str, Any] = field(default_factory=dict)
    labels: Sequence[Sequence[str]] = ()


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the user has said that helps to read a file.

    `sensors` is their count if the user placed them, and `on_ring` whether by a ring.
    `frames` gives the numbers of the wanted frames among so many.
    """

    variable: str | None
    layout: str | None
    sensors: int | None
    on_ring: bool
    dimension: int | None
    has_rate: bool
    has_time_scale: bool
    frames: Callable[[int], Sequence[int]]
