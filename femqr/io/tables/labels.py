"""What the labels of traces or of sensors say about their order."""

import re
from collections.abc import Sequence

import numpy as np

from femqr.errors import InputError
from femqr.io.tables.sequences import is_shuffled
from femqr.io.tables.units import BRACKETS, SIGNAL

type Labels = Sequence[Sequence[str]]  # some lists, each with a text for every trace or sensor

_WIDEST_SPACING = 100  # on average, of numbers that count; those further apart are serial numbers
_SHOWN = 4  # labels in a message


def refuse_shuffled(labels: Labels, what: str) -> None:
    """Labels such as ch1, ch10, ch2 may follow the sensors by number or by position."""
    for texts in labels:
        if _is_out_of_order([_bare(text) for text in texts]):
            raise InputError(
                f"the {what} {', '.join(texts[:_SHOWN])}, ... are not in the order of their "
                "numbers, so it is unclear which trace is whose; put traces and sensors in the "
                "same order, and renumber them or delete the labels"
            )


def require_same_order(traces: Labels, sensors: Labels) -> None:
    """Refuse traces and sensors that have the same names in different orders."""
    for ours in ([_bare(text) for text in texts] for texts in traces):
        for theirs in ([_bare(text) for text in texts] for texts in sensors):
            if ours != theirs and len(set(ours)) == len(ours) and sorted(ours) == sorted(theirs):
                raise InputError(
                    f"the traces are named {', '.join(ours[:_SHOWN])}, ..., but the sensors "
                    f"{', '.join(theirs[:_SHOWN])}, ...; put both in the same order"
                )


def _bare(label: str) -> str:
    """In lower case and without a unit. Brackets round a number, as in p[3], are no unit."""
    label = BRACKETS.sub(lambda part: part[0] if part[1][1:-1].isdecimal() else "", label).strip()
    stem, unit = re.findall(r"^(.*?)(?:[\s_/]+([^\s_/]+))?$", label, re.DOTALL)[0]
    return str(stem if unit in SIGNAL and len(stem) > 1 and stem[-1].isdigit() else label).lower()


def _is_out_of_order(labels: list[str]) -> bool:
    """Whether the labels differ in one number or one last letter, and that does not rise."""
    if len(set(labels)) < len(labels) or re.search(r"\d[.,]\d", " ".join(labels)):
        return False
    if len({label[:-1] for label in labels}) == 1 and all(x[-1:].isalpha() for x in labels):
        return is_shuffled(np.array([ord(label[-1]) for label in labels]))
    pieces = [re.split(r"(\d{1,9})", label) for label in labels]
    if len({tuple(piece[::2]) for piece in pieces}) != 1:
        return False
    numbers = np.array([piece[1::2] for piece in pieces], dtype=int).T
    varying = [run for run in numbers if np.ptp(run)]
    if len(varying) != 1 or np.ptp(varying[0]) > _WIDEST_SPACING * len(labels):
        return False
    # Without a word in front they may be angles or positions, which can come in any order.
    return bool((np.diff(varying[0]) < 0).any()) if pieces[0][0] else is_shuffled(varying[0])
