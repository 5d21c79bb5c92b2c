"""Where the sensors are, by what the user says or else by the file of traces."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from femqr.diagnostics import note
from femqr.errors import InputError
from femqr.io.references import is_report, names_file
from femqr.io.sensors import in_dimension, labelled_points
from femqr.io.tables.labels import require_same_order
from femqr.io.traces.stored import StoredTraces
from femqr.problem.raster import Raster, check_raster
from femqr.problem.ring import Ring

_KEYS = ("sensors", "ring", "grid")
_ALIKE = 1.05  # two ways to fold a list into a raster are as good if their steps differ by less


@dataclass(frozen=True, eq=False)
class Placement:
    """The `points` that the user gave, if any, or a `raster` whose size the traces may settle.

    Points that were `read` from a file are in its unit, unless an earlier run calibrated them.
    """

    points: np.ndarray | None = None
    labels: Sequence[Sequence[str]] = ()
    raster: Raster | None = None
    is_read: bool = False
    is_calibrated: bool = False

    @classmethod
    def of(cls, keys: Mapping[str, Any], dimension: int | None, decimal: str | None) -> "Placement":
        """From the keys of a section."""
        stated = [key for key in _KEYS if keys.get(key) is not None]
        if stated:
            stated += [key for key in ("mask_order", "mask_pitch") if keys.get(key) is not None]
        if len(stated) > 1:
            raise InputError(
                f"{stated[0]} and {stated[1]} both place the sensors; keep one of them"
            )
        if not stated:
            return cls(is_read=True)
        given = keys[stated[0]]
        if stated == ["grid"]:
            if dimension not in (None, 3):
                raise InputError(
                    f"grid is a plane of sensors, but the domain is {dimension}D; make it 3D, or "
                    "list a line of them with sensors"
                )
            raster = check_raster(given)
            return cls(raster.points() if raster.count else None, raster=raster)
        if stated == ["ring"] and (names_file(given) or not isinstance(given, Ring | Mapping)):
            raise InputError("ring must be written like { radius = 0.04, count = 128 }")
        points, labels = labelled_points(given, dimension, decimal)
        is_calibrated = names_file(given) and is_report(given["file"])
        return cls(points, labels, is_read=names_file(given), is_calibrated=is_calibrated)

    @property
    def count(self) -> int | None:
        return None if self.points is None else len(self.points)

    def place(
        self, file: StoredTraces, dimension: int | None, length_scale: float
    ) -> tuple[StoredTraces, np.ndarray]:
        """The traces in the order of the points, and those in the case's unit."""
        require_same_order(file.labels, self.labels)
        has_lengths = file.sound_speed is not None or "element" in file.acquisition
        if length_scale != 1 and not self.is_read and not has_lengths:
            raise InputError(
                "length_scale applies to coordinates read from a file, and none are; "
                "remove it, and place the sensors in the units of [domain]"
            )
        counts = file.values.sensor_shape
        if self.raster is not None:
            if len(counts) == 2 and self.raster.count not in (None, counts):
                raise InputError(
                    f"the scan has {counts} sensors; correct or remove the grid's count"
                )
            return file, replace(self.raster, count=self.raster.count or counts).points()
        points = self.points
        if points is None:
            points = in_dimension(np.asarray(file.points), dimension)
        if self.is_read and not self.is_calibrated:
            points = length_scale * points
        return file if len(counts) == 1 else _folded(file, points), points


def _folded(file: StoredTraces, points: np.ndarray) -> StoredTraces:
    """A raster's traces, in the order in which a list of its points runs.

    That is the order which makes neighbours in the array neighbours in space. On a square raster
    both do, and the first axis is the one along the first coordinate.
    """
    rows, columns = file.values.sensor_shape
    ways = [points.reshape(rows, columns, -1), points.reshape(columns, rows, -1).swapaxes(0, 1)]
    steps = [[abs(np.diff(way, axis=axis)).mean(axis=(0, 1)) for axis in (0, 1)] for way in ways]
    lengths = np.linalg.norm(steps, axis=2).sum(axis=1)
    is_clear = lengths.max() > _ALIKE * lengths.min()
    way = int(np.argmin(lengths if is_clear else [np.argmax(first) for first, _ in steps]))
    first, second = ("xyz"[np.argmax(step)] for step in steps[way])
    said = note(
        "file",
        f"{file.name} was taken as a raster of {rows} sensors along {first} by {columns} along "
        f"{second}, which the positions list with {(second, first)[way]} running fastest.",
    )
    axes = file.values.sensor_axes[:: -1 if way else 1]
    return replace(file, values=replace(file.values, sensor_axes=axes), said=[*file.said, said])
