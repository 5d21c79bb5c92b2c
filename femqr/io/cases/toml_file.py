"""TOML as people type it, with advice on the usual slips."""

import re
import tomllib
from pathlib import Path
from typing import Any

from femqr.errors import InputError
from femqr.io.text import read_text

# The first pattern that the faulty line matches gives the advice.
_ADVICE = {
    r"^[^#]*=\s*\.\.\.": "put your own value in place of the three dots",
    "^```": "delete this line, which was copied with the example",
    "[\u2018\u2019\u201c\u201d\u201e]": 'use straight quotes, like "this"',
    r"\\": "write paths with forward slashes",
    r"=\s*-?\d+,\d+\s*(#|$)": "write decimals with a point, like 0.5",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"(?<![\w.])\.\d|\d\.(?!\d)": "put a digit on both sides of a decimal point, like 0.5",
    r"^\s*\w+\s*:": "write key = value",
    r"=\s*[^\s\"'\[{]": "give a plain number with no unit, or put words and formulas in quotes",
    "": "check its quotes, commas and brackets",
}


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables."""
    text = read_text(path).replace("\u00a0", " ").replace("\u2212", "-")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(str(error), text.rstrip().split("\n"))) from None
    except (RecursionError, ValueError):
        raise InputError("a value is too long or too deeply nested; simplify it") from None


def _explain(error: str, lines: list[str]) -> str:
    place = re.search(r"\(at line (\d+)", error)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line, reason = lines[number - 1].strip(), error.rpartition(" (at ")[0]
    if re.search("twice|overwrite|Duplicate", reason):
        advice = "give each section and each key once"
    else:
        advice = next(cure for slip, cure in _ADVICE.items() if re.search(slip, line))
    return f"line {number}, {line[:80]!r}, is not valid TOML ({reason}); {advice}"
