"""Traces in a table: a row for each sample with the time first, or one of its rearrangements."""

import math
from dataclasses import dataclass, replace

import numpy as np

from femqr.errors import InputError
from femqr.io.tables.labels import refuse_shuffled
from femqr.io.tables.sequences import is_even, is_index, rises
from femqr.io.tables.table import TIME, Table, as_text
from femqr.io.tables.units import DURATION, SIGNAL, unit_in, unit_sizes
from femqr.io.traces.axes import TraceArray, ask_for_layout, parse_layout
from femqr.io.traces.instrument_header import noted_start, noted_step
from femqr.io.traces.stored import Request, StoredTimes, StoredTraces, no_sensors
from femqr.problem.measurements import FEWEST_SAMPLES

_DOWN, _ACROSS = "samples x sensors", "sensors x samples"
_FEWEST_LABELS = 4  # so many evenly spaced numbers are not taken for a chance in the signal
_SAMPLES_PER_FAULT = 20  # a column that falls more often than this is no time


@dataclass(frozen=True, eq=False)
class _Reading:
    """One way to read a table: samples x sensors, and rows of texts about the sensors.

    `first_number` is that of the first sample, if a column counts them.
    """

    values: np.ndarray
    captions: list[list[str]]
    times: np.ndarray | None = None
    first_number: int = 0


def traces_in_table(table: Table, request: Request) -> StoredTraces:
    """The traces, all in the largest of their units."""
    sensors, width = request.sensors, min(table.values.shape)
    if sensors is None and "grid" in request.stated:
        raise InputError("a table does not tell the size of a grid; add count = [nx, ny] to grid")
    if sensors is None:
        raise no_sensors([], [n for n in (width, width - 1, width - 2, width // 2) if n > 0])
    readings = {_DOWN: lambda: _down(table, sensors, request)}
    if request.layout or not table.columns(TIME):
        readings[_ACROSS] = lambda: _across(table, sensors, request)
    if request.layout:
        stated = " x ".join(parse_layout(request.layout))
        readings = {name: reading for name, reading in readings.items() if name == stated}
    fits = {name: found for name, reading in readings.items() if (found := reading())}
    timed = {name: reading for name, reading in fits.items() if reading.times is not None}
    fits = fits if "sample_rate" in request.stated else timed or fits
    if len(fits) > 1:
        raise ask_for_layout(table.values.shape, list(fits))
    if not fits:
        rows, columns = table.values.shape
        layout = f' with layout = "{request.layout}"' if request.layout else ""
        raise InputError(
            f"the table has {rows} rows and {columns} columns of numbers, which does not fit "
            f"{sensors} sensors{layout}; give a row for each sample (at least {FEWEST_SAMPLES}): "
            "its time, then a column per sensor"
        )
    name, reading = fits.popitem()
    refuse_shuffled(reading.captions, "columns" if name == _DOWN else "rows")
    if name == _DOWN and reading.times is not None and len(reading.times) == len(table.lines):
        table.require_finite("the time", reading.times)
    sizes = unit_sizes(reading.captions, SIGNAL)
    values = reading.values * (sizes / sizes.max())
    traces = TraceArray(values.__getitem__, values.shape, sensor_axes=(1,), sample_axis=0)
    return StoredTraces("the table", traces, _times(table, reading), labels=reading.captions)


def _times(table: Table, reading: _Reading) -> StoredTimes:
    step = noted_step(table)
    if reading.times is not None:
        return StoredTimes(reading.times, step, printed=True)
    doubt = f"the samples are numbered from {reading.first_number}"
    start = noted_start(table) if step else 0.0
    is_clear = reading.first_number in (0, 1)
    return StoredTimes(None, step, start, doubt="" if is_clear else doubt, printed=True)


def _down(table: Table, sensors: int, request: Request) -> _Reading | None:
    """With a row for each sample."""
    values, named = table.values, table.columns(TIME)
    counters = [column for column in table.counters() if column not in named]
    rest = [column for column in range(values.shape[1]) if column not in named + counters]
    if not rest:
        return None
    reading = _Reading(values[:, rest], table.captions(rest))
    if counters:
        reading = replace(reading, first_number=int(values[0, counters[0]]))
    if not named:
        has_unit = any(unit_in(row[0], DURATION) for row in reading.captions)
        return _unnamed(reading, sensors, has_unit or request.has_time_scale)
    _require_same_times(values[:, named])
    if is_index(reading.values[:, 0]) and not counters:
        reading = _without(reading, [0])
    times = values[:, named[0]]
    step = noted_step(table)
    if is_index(times) and step and abs(math.remainder(math.log10(step), 3)) > 1e-6:
        # The header's step is not 1 in any unit, so this column only counts.
        return _checked(reading, sensors)
    return _checked(replace(reading, times=times), sensors)


def _across(table: Table, sensors: int, request: Request) -> _Reading | None:
    """With a row for each sensor, and perhaps the times as the names of the columns."""
    reading = _Reading(table.values.T, table.labels)
    for header in table.names:
        times = np.array([cell for cell in header if isinstance(cell, float)])
        if len(times) >= max(2, len(header) - 1) and _is_time(times):
            numbers = [[as_text(x) for x in row] for row in reading.values[: -len(times)]]
            reading = _Reading(reading.values[-len(times) :], table.labels + numbers)
            return _checked(reading if is_index(times) else replace(reading, times=times), sensors)
    return _unnamed(reading, sensors, request.has_time_scale)


def _unnamed(reading: _Reading, sensors: int, is_timed: bool) -> _Reading | None:
    """Take the index and the times off the front. Unless `is_timed`, 0, 1, 2, ... is an index."""
    values = reading.values
    first, width = values[:, 0], values.shape[1]
    if width == sensors + 2 and is_index(first):
        return _unnamed(_without(reading, [0]), sensors, True)
    if width > 3 and [_is_time(column) for column in values.T] == [True, False] * (width // 2):
        _require_same_times(values[:, ::2])  # each trace has a column of times
        return _unnamed(_without(reading, list(range(2, width, 2))), sensors, is_timed)
    if width == sensors + 1 and _mostly_rises(first):
        is_counter = is_index(first) and not is_timed
        if is_counter and width > 2 and _is_time(values[:, 1]) and not _is_time(values[:, 2]):
            return None  # an index, the times, and one trace too few
        return _checked(
            replace(_without(reading, [0]), times=None if is_counter else first), sensors
        )
    if width == sensors + 1 and _numbers_the_columns(values):
        return _unnamed(_below_labels(reading), sensors, is_timed)
    return None if _is_time(first) else _checked(reading, sensors)


def _without(reading: _Reading, columns: list[int]) -> _Reading:
    captions = [
        [text for c, text in enumerate(row) if c not in columns] for row in reading.captions
    ]
    return replace(reading, values=np.delete(reading.values, columns, axis=1), captions=captions)


def _checked(reading: _Reading, sensors: int) -> _Reading | None:
    """The reading if it fits the sensors, without a first row that only labels them."""
    values = reading.values
    if values.shape[1] != sensors or len(values) < FEWEST_SAMPLES:
        return None
    if _numbers_the_columns(values) or (_is_spaced(values[0]) and not _is_spaced(values[1])):
        return _below_labels(reading)
    return reading


def _below_labels(reading: _Reading) -> _Reading:
    captions = [*reading.captions, [as_text(number) for number in reading.values[0]]]
    times = None if reading.times is None else reading.times[1:]
    return replace(reading, values=reading.values[1:], captions=captions, times=times)


def _require_same_times(times: np.ndarray) -> None:
    if not all(np.array_equal(column, times[:, 0], equal_nan=True) for column in times.T):
        raise InputError(
            "the table has several columns of times, and they differ; keep one, and resample the "
            "channels at those times if need be"
        )


def _is_time(column: np.ndarray) -> bool:
    """Whether the numbers rise, or would but for their rounding."""
    if rises(column):
        return True
    return bool((column[1:] >= column[:-1]).all()) and _is_staircase(column)


def _is_staircase(column: np.ndarray) -> bool:
    levels, lengths = np.unique(column, return_counts=True)
    return len(levels) > 2 and is_even(levels) and bool(lengths.max() <= lengths[1:-1].min() + 1)


def _mostly_rises(column: np.ndarray) -> bool:
    """True also for times with a fault or two, which then get a message of their own."""
    faults = np.count_nonzero(~(column[1:] >= column[:-1]))
    return bool(faults <= 1 + len(column) // _SAMPLES_PER_FAULT and (column != column[0]).any())


def _numbers_the_columns(values: np.ndarray) -> bool:
    """Whether the first row is an index, in any order, above a row of another kind."""
    if values.shape[1] < 3 or len(values) < 2 or is_even(values[1]):
        return False
    return is_index(np.sort(values[0])) and bool((values[1] % 1).any())


def _is_spaced(row: np.ndarray) -> bool:
    """Whether a row could number the sensors or give their angles, rather than be a sample."""
    if len(row) < _FEWEST_LABELS or not np.isfinite(row).all():
        return False
    steps = np.diff(row)
    spans_whole_numbers = row[-1] - row[0] >= _FEWEST_LABELS - 1
    return bool(spans_whole_numbers and np.allclose(steps, steps.mean(), rtol=0.02, atol=0))
