"""How an iterative solve ended."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Convergence:
    """`residual` is relative, and `reason` names the rule that ended it."""

    iterations: int
    residual: float
    converged: bool
    reason: str
