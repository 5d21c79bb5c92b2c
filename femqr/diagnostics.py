"""Warnings and notes, each with a code that scripts can rely on; see docs/diagnostics.md."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any, Literal

type Code = Literal[
    # The recording
    "no-signal", "drift", "pick-up", "outside-sound", "channels", "saturated", "polarity",
    "aliasing", "late-start", "file",
    # The model
    "poor-fit", "sound-speed", "start-time", "geometry", "sensor-size", "response",
    "spreading", "wall", "attenuation", "negative-values", "speed-map", "medium", "rays",
    # The experiment
    "partial-view", "short-record", "sparse-sensors", "slow-sampling", "sensors-moved",
    # The run
    "calibration", "calibration-rejected", "validation", "band-limited", "record-cut", "mesh",
    "not-converged", "unused-setting", "output", "engine",
]  # fmt: skip


@dataclass(frozen=True)
class Diagnostic:
    """A warning is a doubt about the image, and a note tells what was done on the user's behalf."""

    code: Code
    level: Literal["warning", "note"]
    message: str


def warning(code: Code, message: str) -> Diagnostic:
    return Diagnostic(code, "warning", message)


def note(code: Code, message: str) -> Diagnostic:
    return Diagnostic(code, "note", message)


def with_diagnostics(report: dict[str, Any], added: Iterable[Diagnostic]) -> dict[str, Any]:
    """A copy of a report whose `diagnostics`, `warnings` and `notes` hold some more."""
    more = {key: list(report.get(key, ())) for key in ("warnings", "notes", "diagnostics")}
    for item in added:
        more[f"{item.level}s"].append(item.message)
        more["diagnostics"].append(asdict(item))
    return report | more
