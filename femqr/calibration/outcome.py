"""What a calibration found, and what the user is told of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from femqr.calibration.setup import Setup
from femqr.diagnostics import Diagnostic
from femqr.problem.settings import CALIBRATIONS


@dataclass(frozen=True, eq=False)
class Calibration:
    """The set-up to reconstruct with, and what the user is told of it and of the `words` asked."""

    setup: Setup
    words: Sequence[str] = ()
    report: dict[str, Any] = field(default_factory=dict)
    diagnostics: tuple[Diagnostic, ...] = ()

    def saying(self, diagnostic: Diagnostic) -> "Calibration":
        return replace(self, diagnostics=(*self.diagnostics, diagnostic))

    @property
    def applied(self) -> list[str]:
        """The words of `calibrate` whose values were found, and kept."""
        names = (name for name in CALIBRATIONS if name in self.words)
        return [name for name in names if name not in self.report.get("undetermined", ())]
