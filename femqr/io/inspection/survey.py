"""Reading a file that no case describes yet, with a stand-in for each key that it lacks."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from femqr.errors import InputError
from femqr.io.arrays.named import open_arrays
from femqr.io.inspection.region import fills_a_plane
from femqr.io.reading import MissingKeyError
from femqr.io.traces.data_file import DataFile
from femqr.io.traces.stored import StoredTraces
from femqr.problem.fields import Grid
from femqr.problem.measurements import Measurements
from femqr.signals.conditioning import Conditioning

_MOST_TRIED = 6  # of the values that a missing key could have


@dataclass(frozen=True, eq=False)
class Survey:
    """The first frame of a file, without the channels that are dead in it.

    It was read with stand-ins for the `missing` keys; each has its options, the one taken first.
    If the file's own positions had to be replaced, `fault` says why.
    """

    data: Measurements
    stored: StoredTraces
    sound_speed: float | Grid | None
    missing: dict[str, list[Any]] = field(default_factory=dict)
    fault: str = ""

    @property
    def has_positions(self) -> bool:
        return not self.fault and not self.missing.keys() & {"ring", "mask_pitch"}

    @property
    def has_times(self) -> bool:
        return self.missing.get("sample_rate") != [1]

    @property
    def dead_channels(self) -> int:
        return self.stored.values.shape[1] - len(self.data.points)


def survey(path: Path) -> Survey:
    """In 2D if the sensors lie on a curve in a plane of constant x, y or z, and else in 3D."""
    try:
        found = _completed(path, {}, None)
    except InputError as error:
        for count in _lengths(path):
            with suppress(InputError):
                line = list(range(count))
                found = _completed(path, {"sensors": [line]}, None)
                return replace(found, fault=str(error).removeprefix(f"{path}: "))
        raise
    points = found.data.points
    if found.has_positions and points.shape[1] > 1:
        dimension = 3 if fills_a_plane(points) else 2
        if dimension != points.shape[1]:
            with suppress(InputError):
                return _completed(path, found.missing, dimension)
    return found


def _lengths(path: Path) -> list[int]:
    """The numbers of sensors that the file's arrays could have, the likeliest first."""
    with suppress(InputError), open_arrays(path) as arrays:
        shapes = [array.shape for array in sorted(arrays.values(), key=lambda a: -a.size)]
        return list(dict.fromkeys(n for s in shapes for n in sorted(s)[-2::-1]))[:_MOST_TRIED]
    return []


def _completed(path: Path, missing: dict[str, list[Any]], dimension: int | None) -> Survey:
    """With the first option for each further key under which the file can be read."""
    try:
        return _read(path, missing, dimension)
    except MissingKeyError as error:
        if error.key in missing:
            raise
        faults = []
        for option in error.options[:_MOST_TRIED]:
            others = [other for other in error.options if other is not option]
            try:
                return _completed(path, missing | {error.key: [option, *others]}, dimension)
            except InputError as fault:
                faults.append(fault)
        raise [*faults, error][0] from None


def _read(path: Path, missing: dict[str, list[Any]], dimension: int | None) -> Survey:
    keys = {key: options[0] for key, options in missing.items()}
    file = DataFile(file=path, dimension=dimension, **keys)
    try:
        return _first_frame(file, ["dead"], missing)
    except MissingKeyError:
        raise
    except InputError:  # all channels may be silent; any other fault comes again
        return _first_frame(file, [], missing)


def _first_frame(file: DataFile, dropped: list[str], missing: dict[str, list[Any]]) -> Survey:
    steps = Conditioning(frames=0, drop_channels=dropped)
    with ExitStack() as files:
        opened = file.open(files, steps, whole=True, wants_speed=True)
        return Survey(opened.film.read_all(), opened.stored, opened.sound_speed, missing)
