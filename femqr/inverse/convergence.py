"""How an iterative solve ended."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Convergence:
    """How a solve ended.

    `residual` is relative, and `reason` names the rule that ended it.
    """

    iterations: int
    residual: float
    converged: bool
    reason: str


def worst(endings: Iterable[Convergence]) -> Convergence:
    """Of several solves, one that failed, or else the longest."""
    return max(endings, key=lambda ending: (not ending.converged, ending.iterations))
