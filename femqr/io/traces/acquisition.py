"""How traces came about: the sensors' response, the waves' spreading, and the known samples."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from femqr.errors import InputError
from femqr.io.arrays.named import Arrays, choose, having, numeric, open_arrays
from femqr.io.reading import naming, opening
from femqr.io.tables.reader import is_table, read_table
from femqr.io.tables.sequences import rises
from femqr.problem.keys import check_keys
from femqr.problem.measurements import Measurements
from femqr.problem.response import Response, check_response

_KEYS = ("sample_weights", "spreading")
_RESPONSE = "response."  # in an .npz file, the start of the names of the response's keys


def read_response(given: object) -> Response | None:
    """The response that a table of keys describes, with its `file` read."""
    if not isinstance(given, Mapping) or "file" not in given:
        return check_response(given)
    with naming("response"):
        check_keys(given, ["file", "origin"])
        if "origin" not in given:
            raise InputError(
                "lacks the key 'origin'; add the number of the tap that has no delay, counted "
                "from 0: origin = 0 if the file starts at the impulse"
            )
        with opening(given["file"]) as path:
            taps = _taps(path)
    return check_response({"taps": taps, "origin": given["origin"]})


def _taps(path: Path) -> np.ndarray:
    if is_table(path):
        table = read_table(path)
        first = table.values[:, 0]
        if table.values.shape[1] == 2 and not (first % 1).any() and not rises(first):
            table = read_table(path, decimal=",")  # one column, which its commas split in two
        taps = np.delete(table.values, table.counters(), axis=1)
        table.require_finite("a tap", taps)
    else:
        with open_arrays(path) as arrays:
            lists = list(having(arrays, lambda array: array.size > 1))
            taps = numeric(arrays, choose(arrays, None, ["taps", "response"], lists))
    if taps.squeeze().ndim > 1:
        raise InputError(
            f"it holds a table of shape {taps.shape}; keep only the taps, as one column or one "
            "row, at the data's sample rate"
        )
    return taps.ravel()


def acquisition_arrays(data: Measurements) -> dict[str, Any]:
    """What an .npz file stores beside times, points and values: all that is not the default."""
    arrays: dict[str, Any] = {}
    if data.sample_weights is not None:
        arrays["sample_weights"] = data.sample_weights
    if data.spreading != Measurements.spreading:
        arrays["spreading"] = data.spreading
    if response := check_response(data.response):
        arrays |= {_RESPONSE + key: value for key, value in asdict(response).items()}
    return arrays


def stored_acquisition(arrays: Arrays) -> dict[str, Any]:
    """The keywords of Measurements that `acquisition_arrays` stored."""
    keys = {name: arrays[name].read().tolist() for name in arrays if name in _KEYS}
    response = {
        name.removeprefix(_RESPONSE): array.read().tolist()
        for name, array in arrays.items()
        if name.startswith(_RESPONSE)
    }
    return keys | ({"response": response} if response else {})
