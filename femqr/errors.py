"""The exceptions that users see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The input is malformed, ambiguous or too large. The message names the cause and the cure."""


class SetupError(RuntimeError):
    """The machine lacks something that femqr needs. The message says how to get it."""


def suggestion(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or all of them."""
    words = list(known)
    nearest = get_close_matches(str(word).lower(), words, n=1)
    if nearest:
        return f"did you mean '{nearest[0]}'?"
    return "use one of " + ", ".join(f"'{w}'" for w in words)
