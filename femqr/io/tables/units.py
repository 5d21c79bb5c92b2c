"""Units, in the names of columns or in a row of their own."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from femqr.errors import InputError

type Quantity = Mapping[str, tuple[str, float]]  # for each unit, its base and its size in that

BRACKETS = re.compile(r" *(\([^()]*\)|\[[^\[\]]*\])")

_PREFIXES = {"n": 1e-9, "u": 1e-6, "\u00b5": 1e-6, "\u03bc": 1e-6, "m": 1e-3, "c": 1e-2, "": 1.0}
_PREFIXES |= {"h": 1e2, "k": 1e3, "M": 1e6, "G": 1e9, "nano": 1e-9, "micro": 1e-6, "milli": 1e-3}
_PREFIXES |= {"centi": 1e-2, "kilo": 1e3, "\ufffd": 1e-6}  # the last is a garbled micro


def _prefixed(base: str, *spellings: str, size: float = 1.0) -> dict[str, tuple[str, float]]:
    units = (base, *spellings) if size == 1 else spellings
    return {p + unit: (base, size * factor) for p, factor in _PREFIXES.items() for unit in units}


SIGNAL: Quantity = (
    _prefixed("V", "v", "volt", "volts")
    | _prefixed("Pa", "pa", "pascal", "pascals")
    | _prefixed("Pa", "bar", size=1e5)
    | {"MV": ("V", 1e-3), "UV": ("V", 1e-6), "psi": ("Pa", 6894.757)}  # no sensor gives megavolts
    | {"mA": ("A", 1e-3), "uA": ("A", 1e-6), "dB": ("dB", 1.0), "counts": ("counts", 1.0)}
)
LENGTH: Quantity = _prefixed("m", "meter", "meters", "metre", "metres") | dict.fromkeys(
    ("in", "inch", "inches"), ("m", 0.0254)
)
DURATION: Quantity = _prefixed("s", "sec", "second", "seconds") | {"ps": ("s", 1e-12)}
RATE: Quantity = _prefixed("Hz", "hz", "S/s", "Sa/s", "SPS", "sps", "samples/s")


def unit_in(text: str, quantity: Quantity) -> tuple[str, float] | None:
    """The unit that a text is, has in brackets, or has as a word: "ch1 (mV)", "x_mm", "CH1mV"."""
    words = [match[1][1:-1].strip() for match in BRACKETS.finditer(text)]
    words += [text.strip(), *re.split(r"[\s_/:,\d]", BRACKETS.sub("", text))[:0:-1]]
    spellings = [spelling for word in words for spelling in (word, word.lower())]
    return next((quantity[word] for word in spellings if word in quantity), None)


def unit_sizes(captions: Sequence[Sequence[str]], quantity: Quantity) -> np.ndarray:
    """The size of each column's unit, from rows of texts about them. Ones, unless they differ."""
    units = [
        next(filter(None, (unit_in(text, quantity) for text in texts[::-1])), None)
        for texts in zip(*captions, strict=True)
    ]
    stated = {unit for unit in units if unit}
    if len(stated) < 2:
        return np.ones(len(units) or 1)
    bases = sorted({base for base, _ in stated})
    if len(bases) > 1 or None in units:
        mixture = " and ".join(bases) if len(bases) > 1 else "some have none"
        raise InputError(f"the units in the table differ ({mixture}); save all in one unit")
    return np.array([unit[1] for unit in units if unit])
