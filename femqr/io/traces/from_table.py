"""Traces in a table: a row per sample with the time first, or one of its rearrangements."""

import re

import numpy as np

from femqr.errors import InputError
from femqr.io.tables.table import Table, is_index
from femqr.io.traces.stored import StoredTraces, ask_for_layout, parse_layout
from femqr.problem.measurements import FEWEST_SAMPLES

_TIME = r"(t|time|times|zeit|temps|tiempo|tempo)( \D*)?"
_COUNTER = r"(sample|index)( (number|no|nr|index))?|n|i"
_DOWN, _ACROSS = "samples x sensors", "sensors x samples"
_FEWEST_LABELS = 4  # so many evenly spaced numbers are not taken for a chance in the signal


def traces_in_table(table: Table, sensors: int, layout: str | None, has_rate: bool) -> StoredTraces:
    """The traces of so many sensors. `has_rate` says that the table need not give the times."""
    readings = {_DOWN: _down(table, sensors), _ACROSS: _across(table, sensors)}
    if layout:
        stated = " x ".join(parse_layout(layout))
        readings = {stated: readings.get(stated)}
    elif table.columns(_TIME):
        del readings[_ACROSS]
    fits = {name: reading for name, reading in readings.items() if reading is not None}
    timed = {name: reading for name, reading in fits.items() if reading.times is not None}
    fits = fits if has_rate else timed or fits
    if len(fits) > 1:
        raise ask_for_layout(table.values.shape, list(fits))
    if not fits:
        rows, columns = table.values.shape
        raise InputError(
            f"the table has {rows} rows and {columns} columns of numbers, which does not fit "
            f"{sensors} sensors" + (f' with layout = "{layout}"' if layout else "") + "; give a "
            f"row for each sample (at least {FEWEST_SAMPLES}): its time, then a column per sensor"
        )
    name, recording = fits.popitem()
    if name == _DOWN:
        _refuse_shuffled_names(table, sensors)
        if recording.times is not None and len(recording.times) == len(table.lines):
            table.require_finite("the time", recording.times)
    return recording


def _refuse_shuffled_names(table: Table, sensors: int) -> None:
    """Columns named ch1, ch10, ch2 may follow the sensors by number or by position."""
    for header in table.headers:
        found = [m for name in header if (m := re.fullmatch(r"([^\d]+)(\d{1,9})", str(name)))]
        numbers = [int(match[2]) for match in found]
        alike = len(set(numbers)) == sensors and len({match[1] for match in found}) == 1
        if alike and numbers != sorted(numbers):
            raise InputError(
                f"the columns {', '.join(match[0] for match in found[:4])}, ... are not in the "
                "order of their numbers, so it is unclear which trace is whose; put them in the "
                "order of the sensors, and renumber them or delete the header"
            )


def _down(table: Table, sensors: int) -> StoredTraces | None:
    """With a row for each sample."""
    named = table.columns(_TIME)
    if len(named) == 1:
        rest = np.delete(table.values, named[0], axis=1)
        counted = rest.size > 0 and is_index(rest[:, 0])
        return _recording(rest[:, 1:] if counted else rest, table.values[:, named[0]], sensors)
    counted = 0 in table.columns(_COUNTER) and is_index(table.values[:, 0])
    return _split(table.values[:, 1:] if counted else table.values, sensors)


def _across(table: Table, sensors: int) -> StoredTraces | None:
    """With a row for each sensor, and perhaps the times as the names of the columns."""
    values = table.values.T
    for header in table.headers:
        times = np.array([cell for cell in header if isinstance(cell, float)])
        if len(times) >= max(2, len(header) - 1) and _rises(times) and not is_index(times):
            return _recording(values[-len(times) :], times, sensors)
    return _split(values, sensors)


def _split(values: np.ndarray, sensors: int) -> StoredTraces | None:
    """Take the times, if they are there, off an array with a row for each sample."""
    if values.shape[1] == sensors + 2 and is_index(values[:, 0]):
        values = values[:, 1:]
    if values.shape[1] == sensors + 1 and _mostly_rises(values[:, 0]):
        return _recording(values[:, 1:], values[:, 0], sensors)
    if values.shape[1] == sensors and not _rises(values[:, 0]):
        return _recording(values, None, sensors)
    return None


def _recording(values: np.ndarray, times: np.ndarray | None, sensors: int) -> StoredTraces | None:
    if values.shape[1] != sensors or len(values) < FEWEST_SAMPLES:
        return None
    if _is_labels(values[0]) and not _is_labels(values[1]):
        values, times = values[1:], None if times is None else times[1:]
    return StoredTraces(values.T[None], times)


def _rises(column: np.ndarray) -> bool:
    return bool((column[1:] > column[:-1]).all())


def _mostly_rises(column: np.ndarray) -> bool:
    """True also for times with a fault or two, which then get a message of their own."""
    return int(np.count_nonzero(~(column[1:] >= column[:-1]))) <= 1 + len(column) // 20


def _is_labels(row: np.ndarray) -> bool:
    """Whether a row numbers the sensors or gives their angles, rather than a sample."""
    if len(row) < _FEWEST_LABELS or not np.isfinite(row).all():
        return False
    steps = np.diff(row)
    spans_whole_numbers = row[-1] - row[0] >= _FEWEST_LABELS - 1
    return bool(spans_whole_numbers and np.allclose(steps, steps.mean(), rtol=0.02, atol=0))
