"""Keys that name a file, an array in a file, or an earlier run's report."""

import json
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from femqr.errors import InputError
from femqr.io.arrays.named import (
    ARRAY_READERS,
    Arrays,
    choose,
    having,
    numeric,
    open_arrays,
    refuse_variable,
)
from femqr.io.reading import MissingKeyError, decoding
from femqr.io.tables.reader import TABLE_SUFFIXES, is_table, read_table
from femqr.io.tables.sequences import rises
from femqr.io.tables.table import TIME
from femqr.io.text import read_text
from femqr.problem.keys import check_keys

REPORT_SUFFIX = ".json"
_KEYS = ("sensors", "response", "channels", "gain", "normals")  # which may name a file


def names_file(given: object) -> bool:
    """Whether a key's value is a path, or a table like { file = ..., variable = ... }."""
    if isinstance(given, Mapping):
        return bool(given.keys() & {"file", "variable"})
    return isinstance(given, str | PathLike)


def with_files(
    keys: Mapping[str, Any], locate: Callable[[Any], Path], own: object
) -> dict[str, Any]:
    """The keys, with each file that they name as a table whose `file` is located.

    A `variable` with no `file` is in their `own` file of traces.
    """
    found = dict(keys)
    if isinstance(keys.get("element"), Mapping):
        found["element"] = with_files(keys["element"], locate, own)
    for key in _KEYS:
        given = keys.get(key)
        if not names_file(given) or (isinstance(given, str) and not _is_path(key, given)):
            continue
        table = given if isinstance(given, Mapping) else {"file": given}
        found[key] = {**table, "file": locate(table.get("file", own))}
    return found


def _is_path(key: str, text: str) -> bool:
    """A gain may be a formula, and a response needs more than a name."""
    is_data = text.lower().endswith((*ARRAY_READERS, *TABLE_SUFFIXES))
    return key != "response" and (key != "gain" or is_data)


def file_and_variable(given: Any, others: Sequence[str] = ()) -> tuple[Any, object]:
    """Of a value that `names_file`. Its table may have some `others` keys."""
    if not isinstance(given, Mapping):
        return given, None
    check_keys(given, ["file", "variable", *others])
    return given.get("file"), given.get("variable")


def choose_named(
    arrays: Arrays, variable: object, usual: Sequence[str], candidates: Sequence[str]
) -> str:
    """As `choose` does, for a key whose `variable` is not that of the traces."""
    try:
        return choose(arrays, variable, usual, candidates)
    except MissingKeyError as error:
        raise InputError(f'{error}, as in {{ file = "...", variable = "..." }}') from None


def read_numbers(path: Path, variable: object, usual: Sequence[str], what: str) -> np.ndarray:
    """A table's numbers without its index and with any times first, or an array; squeezed."""
    if not is_table(path):
        with open_arrays(path) as arrays:
            lists = list(having(arrays, lambda array: array.size > 1))
            return numeric(arrays, choose_named(arrays, variable, usual, lists)).squeeze()
    refuse_variable(variable)
    table = read_table(path)
    first = table.values[:, 0]
    if table.values.shape[1] == 2 and not (first % 1).any() and not rises(first):
        table = read_table(path, decimal=",")  # one column, which its commas split in two
    times = table.columns(TIME)
    skipped = {*times, *table.counters()}
    numbers = table.values[:, times + [c for c in range(table.values.shape[1]) if c not in skipped]]
    table.require_finite(what, numbers)
    return numbers.squeeze()


def is_report(file: object) -> bool:
    return str(file).lower().endswith(REPORT_SUFFIX)


def calibrated(path: Path, names: Sequence[str], calibrations: str) -> dict[str, Any]:
    """Those of some entries that a report's `calibration` has. `calibrations` find them."""
    text = read_text(path)
    with decoding("a report.json", "name the report of a finished run"):
        calibration = json.loads(text).get("calibration") or {}
        found = {name: calibration[name] for name in names if name in calibration}
    if not found:
        raise InputError(
            f"the report has no calibrated {' or '.join(names)}; name that of a run in which "
            f"calibrate found {calibrations}"
        )
    return found
