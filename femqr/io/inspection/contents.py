"""What a file holds, in lines for a person to read."""

import re
from collections import Counter
from pathlib import Path

from femqr.io.arrays.named import open_arrays
from femqr.io.arrays.stored import StoredArray
from femqr.io.tables.reader import is_table, read_table
from femqr.io.tables.table import as_text

_MOST_LINES = 40
_MOST_NAMES = 5  # of a table's columns


def contents(path: Path, decimal: str | None) -> list[str]:
    """A line for each array and attribute, or for a table's size, headers and settings."""
    lines = _of_table(path, decimal) if is_table(path) else _of_arrays(path)
    lines = ["".join(c if c.isprintable() else " " for c in line[:120]) for line in lines]
    more = len(lines) - _MOST_LINES
    return lines[:_MOST_LINES] + [f"and {more} more"] * (more > 0)


def _of_table(path: Path, decimal: str | None) -> list[str]:
    table = read_table(path, decimal)
    rows, columns = table.values.shape
    lines = [f"{rows} rows and {columns} columns of numbers, from line {table.lines[0]}"]
    for header in table.names:
        names = [as_text(name) for name in header[:_MOST_NAMES]] + ["..."] * (columns > _MOST_NAMES)
        lines.append(f"header: {', '.join(names)}")
    settings = (s for s in table.settings if s.values and isinstance(s.values[0], float))
    return lines + list(dict.fromkeys(f"{s.name} = {as_text(s.values[0])}" for s in settings))


def _of_arrays(path: Path) -> list[str]:
    """Arrays in numbered groups, such as one for each detector, share a line."""
    with open_arrays(path) as arrays:
        kinds = {name: re.sub(r"\d+\.", "*.", name) for name in arrays}
        counts = Counter(kinds.values())
        lines = [
            f"{name}: {_described(array)}"
            if counts[kinds[name]] == 1
            else f"{kinds[name]}: {counts[kinds[name]]} arrays"
            for name, array in sorted(arrays.items(), key=lambda item: -item[1].size)
        ]
        if arrays:
            largest = max(arrays.values(), key=lambda array: array.size)
            lines += [f"{key} = {value!r}" for key, value in largest.settings().items() if value]
    return list(dict.fromkeys(lines))


def _described(array: StoredArray) -> str:
    if array.fault:
        return "a broken link"
    if array.size == 1 and array.dtype.kind in "biuf":
        return f"{array.read().item():.6g}"
    return " x ".join(map(str, array.shape)) or array.dtype.name
