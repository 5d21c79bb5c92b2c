"""The time step and the start that oscilloscopes and LabVIEW note beside their traces."""

import re

from femqr.errors import InputError
from femqr.io.tables.table import Table, plain_name
from femqr.io.tables.units import BRACKETS, DURATION, RATE, Quantity, unit_in

_STEP = (
    r"(x ?)?incr(ement)?|delta ?[xt]|dt|t ?inc|time ?(step|increment)"
    r"|sampl(e|ing) ?(interval|period)"
)
_RATE = r"sampl(e|ing) ?(rate|frequency)|fs"
_START = r"start|[xt] ?(0|zero|origin|org|start)"


def noted_step(table: Table) -> float | None:
    """The time between samples: in seconds, if it has a unit."""
    step, rate = _noted(table, _STEP, DURATION), _noted(table, _RATE, RATE)
    step = step or (rate and 1 / rate)
    return step if step and 0 < step < float("inf") else None


def noted_start(table: Table) -> float:
    """The time of the first sample."""
    return _noted(table, _START, DURATION) or 0.0


def _noted(table: Table, pattern: str, quantity: Quantity) -> float | None:
    found = set()
    for setting in table.settings:
        if re.fullmatch(pattern, plain_name(setting.name)):
            unit = unit_in(setting.name, quantity)
            if unit or not BRACKETS.search(setting.name):
                size = unit[1] if unit else 1.0
                found |= {size * v for v in setting.values if isinstance(v, float) and v == v}
    if len(found) > 1:
        raise InputError(
            f"the header times the channels differently ({min(found):g} and {max(found):g}); "
            "resample them at the same times"
        )
    return found.pop() if found else None
