"""How traces came about: the sensors' response, faces and channels, and the waves' spreading."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from femqr.errors import InputError
from femqr.io.arrays.named import Arrays, find, numeric, open_arrays
from femqr.io.reading import naming, opening
from femqr.io.references import (
    calibrated,
    file_and_variable,
    is_report,
    names_file,
    read_numbers,
)
from femqr.io.sensors import read_normals, refuse_misnumbered
from femqr.io.tables.reader import is_table, read_table
from femqr.problem.channels import Channels, check_channels
from femqr.problem.element import Element, check_element
from femqr.problem.keys import check_keys
from femqr.problem.measurements import Measurements
from femqr.problem.response import Response, check_response

_PLAIN_KEYS = ("sample_weights", "spreading")
_TABLES = ("response", "element", "channels")  # an .npz file has their keys as `table.key`
_CHANNEL_COLUMNS = {"gains": r"(.* )?gains?( .*)?", "delays": r"(.* )?delays?( .*)?"}


def read_response(given: Any) -> Response | None:
    """The response that a table of keys describes, with its `file` read."""
    if not isinstance(given, Mapping) or not names_file(given):
        return check_response(given)
    with naming("response"):
        file, variable = file_and_variable(given, ["origin"])
        if "origin" not in given:
            raise InputError(
                "lacks the key 'origin'; add the number of the tap that has no delay, counted "
                "from 0: origin = 0 if the file starts at the impulse"
            )
        with opening(file) as path:
            taps = read_numbers(path, variable, ["taps", "response", "irf"], "a tap")
            if taps.ndim > 1:
                raise InputError(
                    f"it holds a table of shape {taps.shape}; keep only the taps, as one column "
                    "or one row, at the data's sample rate"
                )
    return check_response({"taps": taps.ravel(), "origin": given["origin"]})


def read_element(given: Any, dimension: int | None) -> Element | None:
    """The face that a table of keys describes, with a file of its `normals` read.

    In 2D, normals lose a third coordinate that is 0 in all of them.
    """
    if isinstance(given, Mapping) and names_file(given.get("normals")):
        with naming("element normals"):
            given = {**given, "normals": read_normals(given["normals"], dimension)}
    element = check_element(given)
    if element and element.normals is not None and (element.normals.shape[1], dimension) == (3, 2):
        zero = np.flatnonzero(~element.normals.any(axis=0))
        return replace(element, normals=np.delete(element.normals, zero[-1:], axis=1))
    return element


def read_channels(given: Any, decimal: str | None) -> Channels | None:
    """The gains and delays in a table of keys, in a file, or in an earlier run's report."""
    if not names_file(given):
        return check_channels(given)
    with naming("channels"):
        if isinstance(given, Mapping):
            check_keys(given, ["file"])
        with opening(file_and_variable(given)[0]) as path:
            if is_report(path):
                return Channels(**calibrated(path, ["gains", "delays"], '"channels"'))
            lists = _table_channels(path, decimal) if is_table(path) else _array_channels(path)
            return Channels(**lists)


def _table_channels(path: Path, decimal: str | None) -> dict[str, np.ndarray]:
    table = read_table(path, decimal)
    named = {key: found for key, name in _CHANNEL_COLUMNS.items() if (found := table.columns(name))}
    numbering = refuse_misnumbered(table, [c for found in named.values() for c in found])
    if not table.names and not numbering and table.values.shape[1] == 2:
        named = {"gains": [0], "delays": [1]}
    if not named or any(len(found) > 1 for found in named.values()):
        raise InputError(
            "it is unclear which columns to read; give a row for each sensor, below a header that "
            "names one column gain, or one delay, or both"
        )
    table.require_finite("a gain or a delay", table.values[:, [c for (c,) in named.values()]])
    return {key: table.values[:, column] for key, (column,) in named.items()}


def _array_channels(path: Path) -> dict[str, np.ndarray]:
    with open_arrays(path) as arrays:
        names = {key: find(arrays, [key, key.removesuffix("s")]) for key in _CHANNEL_COLUMNS}
        return {key: numeric(arrays, name).ravel() for key, name in names.items() if name}


def acquisition_arrays(data: Measurements) -> dict[str, Any]:
    """What an .npz file stores beside times, points and values: all that is not the default."""
    arrays: dict[str, Any] = {"sample_weights": data.sample_weights}
    if data.spreading != Measurements.spreading:
        arrays["spreading"] = data.spreading
    for table in _TABLES:
        if stated := getattr(data, table):
            arrays |= {f"{table}.{key}": value for key, value in asdict(stated).items()}
    return {name: value for name, value in arrays.items() if value is not None}


def stored_acquisition(arrays: Arrays) -> dict[str, Any]:
    """The keywords of Measurements that `acquisition_arrays` stored."""
    keys = {name: arrays[name].read().tolist() for name in arrays if name in _PLAIN_KEYS}
    for name, array in arrays.items():
        table, _, key = name.partition(".")
        if table in _TABLES and key:
            keys.setdefault(table, {})[key] = array.read().tolist()
    return keys


def in_case_units(keys: Mapping[str, Any], length: float, time: float) -> dict[str, Any]:
    """A file's keywords of Measurements, given its length_scale and its time_scale."""
    factors = dict.fromkeys(["width", "height", "diameter"], length)
    factors |= {"center": 1 / time, "delays": time}
    return {
        name: {key: _scaled(value, factors.get(key)) for key, value in given.items()}
        if name in _TABLES
        else given
        for name, given in keys.items()
    }


def _scaled(value: Any, factor: float | None) -> Any:
    is_number = np.asarray(value).dtype.kind in "iuf"  # anything else gets its own message later
    return np.multiply(value, factor).tolist() if factor and is_number else value
