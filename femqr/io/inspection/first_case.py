"""A case to start from: what the file settles, what is guessed, and lines to fill in."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from femqr.io.inspection.region import Timeline, region, water_speed
from femqr.io.inspection.survey import Survey
from femqr.problem.fields import Grid
from femqr.problem.keys import in_toml

_HEAD = """\
# A case to start from, written by femqr inspect. Then: femqr reconstruct THIS_FILE -o out
# Complete each line marked FILL IN, and remove its first #. Lines marked CHECK are guesses.
# Keep to one unit of length and one of time: the file's own, if it has any."""
# The keys that only the user can know, and what is asked of each.
_ASKED = {
    "sample_rate": "samples per unit of time",
    "start_time": "the time of the first sample, counted from the pulse",
    "layout": "the order of the axes",
    "decimal": "the decimal mark",
    "mask_pitch": "the spacing of k-Wave's grid, kgrid.dx",
    "mask_order": '"row" from kspaceFirstOrder of k-wave-python 0.6.1 or later, else "column"',
}
_WALLS = {
    "open": 'no echoes; for a rigid vessel, "neumann" and its shape',
    "neumann": "the traces echo on, as in a rigid vessel with the sensors on its wall",
}
_GUESSED = {
    "variable": "the array of traces",
    "sensors": "the array of positions",
    "grid": "a raster scan, taken to be centred on the origin in z = 0; else add center",
}


@dataclass(frozen=True)
class Line:
    """A key and its value, as TOML. A hint, or a line to fill in, is written as a comment."""

    text: str
    remark: str = ""
    kind: Literal["", "hint", "CHECK", "FILL IN"] = ""

    def __str__(self) -> str:
        text = f"# {self.text}" if self.kind in ("hint", "FILL IN") else self.text
        remark = f"{self.kind}: {self.remark}" if self.kind.isupper() else self.remark
        return " ".join((f"{text:<31}  # {remark}" if remark else text).splitlines())


@dataclass(frozen=True)
class FirstCase:
    """The lines of each section, and the keys of the `domain`, if one could be suggested."""

    sections: dict[str, list[Line]]
    domain: dict[str, Any]

    @classmethod
    def of(cls, found: Survey, file: str) -> "FirstCase":
        """For the traces that were `found` in a file."""
        speed, medium = _speed(found)
        domain = {}
        if found.has_positions:
            known = speed if found.has_times else None
            domain = region(found.data, known, found.stored.field_of_view)
        sections = {
            "domain": list(_domain(domain)),
            "medium": [medium],
            "data": [Line(f"file = {in_toml(file)}"), *_reading(found), *_cleaning(found)],
            "method": [
                Line('calibrate = ["sound_speed"]', "seeks it near the stated one", "hint"),
                Line('prior = "tv"', "for sharp edges, and for an arc or a line", "hint"),
            ],
        }
        return cls(sections, domain)

    def text(self) -> str:
        parts = (
            f"[{name}]\n" + "\n".join(map(str, lines)) for name, lines in self.sections.items()
        )
        return "\n\n".join([_HEAD, *parts]) + "\n"

    def marked(self, kind: str) -> list[str]:
        """The lines of one kind, in brief."""
        lines = (line for lines in self.sections.values() for line in lines)
        return [f"{line.text}  ({line.remark})" for line in lines if line.kind == kind]


def _speed(found: Survey) -> tuple[float | None, Line]:
    """The mean speed, if it is known or can be guessed, and the line that states it."""
    if (speed := found.sound_speed) is not None:
        mean = float(np.mean(np.asarray(speed.values)) if isinstance(speed, Grid) else speed)
        return mean, Line(f"sound_speed = {mean:g}", "would override the file's", "hint")
    if found.has_positions and found.has_times and (speed := water_speed(found.data)):
        remark = "that of water; an error of 1% blurs the image"
        return speed, Line(f"sound_speed = {speed:g}", remark, "CHECK")
    return None, Line("sound_speed = ...", "water has 1500 in m/s, and 1.5 in mm/us", "FILL IN")


def _domain(keys: dict[str, Any]) -> Iterator[Line]:
    wall = keys.get("wall", "open")
    yield Line(f'wall = "{wall}"', _WALLS[wall], "CHECK")
    if not keys:
        yield Line('shape = "disk"', 'or "box", with the corners lower and upper')
        yield Line("radius = ...", "of the region to image, which must hold the object", "FILL IN")
    for key, value in keys.items():
        if key in ("radius", "lower", "upper"):
            yield Line(
                f"{key} = {in_toml(value)}", "the region to image; it must hold the object", "CHECK"
            )
        elif key != "wall":
            yield Line(f"{key} = {in_toml(value)}")


def _reading(found: Survey) -> Iterator[Line]:
    for key, options in found.missing.items():
        listed = " or ".join(map(in_toml, options[:4]))
        if key == "sensors" and found.fault:
            yield Line(
                'sensors = "sensors.csv"', f"those of the file fail: {found.fault}", "FILL IN"
            )
        elif key == "ring":
            ring = f"ring = {{ radius = ..., count = {options[0]['count']}, start_angle = 0 }}"
            yield Line(ring, 'anticlockwise from x; or sensors = "sensors.csv"', "FILL IN")
        elif key in _GUESSED:
            remark = _GUESSED[key] + f": {listed}" * (len(options) > 1)
            yield Line(f"{key} = {in_toml(options[0])}", remark, "CHECK")
        else:
            remark = _ASKED[key] + f": {listed}" * (key in ("layout", "decimal"))
            yield Line(f"{key} = ...", remark, "FILL IN")
    if not found.has_times and "start_time" not in found.missing:
        yield Line("start_time = 0", _ASKED["start_time"], "CHECK")


def _cleaning(found: Survey) -> Iterator[Line]:
    data = found.data
    if found.dead_channels:
        yield Line('drop_channels = "dead"', f"{found.dead_channels} are constant or have gaps")
    levels = np.median(data.values, axis=1, keepdims=True)
    swings = abs(data.values - levels)
    if np.median(abs(levels)) > max(np.median(swings), swings.mean() / 10):
        yield Line("remove_offset = true", "the traces do not rest at 0")
    if (end := Timeline.of(data).spike_end) is not None and found.has_times:
        yield Line(f"mute = {end:.3g}", "an early burst looks like a laser's spike", "CHECK")
    else:
        yield Line("mute = ...", "discards a laser's spike, up to this time", "hint")
    if data.response is None:
        remark = "the sensors' pass band"
        yield Line("response = { center = ..., bandwidth = 0.8 }", remark, "hint")
    if data.points.shape[1] == 2:
        yield Line('spreading = "spherical"', "for a thin object or a thin sheet of light", "hint")
