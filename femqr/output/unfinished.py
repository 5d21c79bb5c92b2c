"""OUT/unfinished: the whole frames of a film that is not yet complete; see docs/films.md."""

import fcntl
import json
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np

from femqr.errors import InputError
from femqr.output.folder import remove, replacing, whole_file
from femqr.output.paraview import SCRIPT, write_script
from femqr.output.report import write_report
from femqr.output.vtk import is_whole, piece_of, pieces_of, pvd_text

UNFINISHED, FRAMES = "unfinished", "source.frames"
_SERIES, _REPORT, _STATE, _LOCK = "source.pvd", "report.json", "resume.json", ".lock"
_NAMES = (FRAMES, "source.pieces", _SERIES, "sensors.vtu", SCRIPT, _REPORT, _STATE)
_SLACK = 50  # times as long as the index took to write, it may wait: it grows with the film


@dataclass(frozen=True, eq=False)
class FrameFiles:
    """Functions that give the `arrays` of a frame's .npz file, and write its piece to a path."""

    number: int
    arrays: Callable[[], Mapping[str, Any]]
    write_piece: Callable[[Path], None]


class UnfinishedFilm:
    """The folder that `count` frames go to as they are solved. Only one rank uses it.

    A frame is `done` once its two files are there; the index and the report only tell of that.
    """

    def __init__(self, results: Path, count: int) -> None:
        self.folder, self.count = results / UNFINISHED, count
        self.series = self.folder / _SERIES
        self.done: set[int] = set()
        self._report: dict[str, Any] = {}
        self._lock, self._is_locked, self._index_due = ExitStack(), False, 0.0

    @property
    def exists(self) -> bool:
        return (self.folder / _STATE).exists()

    def lock(self) -> None:
        """Refuse a folder that another run writes to. The lock dies with its holder."""
        if self._is_locked:
            return
        is_file = self.folder.exists() and not self.folder.is_dir()
        if is_file or (self.folder / "source.npz").exists():  # such as complete results
            raise InputError(f"{self.folder} is in the way of the frames; move it, or change -o")
        self.folder.mkdir(parents=True, exist_ok=True)
        file = self._lock.enter_context((self.folder / _LOCK).open("a"))
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"another run is writing to {self.folder}; wait for its end, or choose another -o"
            ) from None
        except OSError:
            pass  # some network file systems have no locks
        self._is_locked = True

    def state(self) -> dict[str, Any]:
        """What `begin` was given."""
        return dict(json.loads((self.folder / _STATE).read_bytes()))

    def begin(
        self,
        state: dict[str, Any],
        frames: Sequence[FrameFiles],
        write_sensors: Callable[[Path], None],
    ) -> None:
        """Replace any other unfinished film by the first frames. `state["report"]` is shown."""
        self.lock()
        numbers, self._report = {frame.number for frame in frames}, state["report"]
        with replacing(self.folder, _NAMES) as stage:
            _make_folders(stage)
            for frame in frames:
                _write_frame(stage, frame)
            write_sensors(stage / "sensors.vtu")
            write_script(stage / SCRIPT, self.folder)
            self._write_index(stage, numbers)
            (stage / _STATE).write_text(json.dumps(state), "ascii")
        self.done = numbers

    def resume(self, report: dict[str, Any]) -> None:
        """Find the frames that are whole. Nothing is synced, so a power cut may spoil some."""
        self._report = dict(report)
        _make_folders(self.folder)
        self.done = {number for number in range(self.count) if self._is_whole(number)}

    def add(self, frames: Iterable[FrameFiles]) -> None:
        for frame in frames:
            _write_frame(self.folder, frame)
            self.done.add(frame.number)
        if (started := time.monotonic()) >= self._index_due or len(self.done) == self.count:
            self._write_index(self.folder, self.done)
            self._index_due = started + _SLACK * (time.monotonic() - started)

    def read(self, number: int, *names: str) -> dict[str, np.ndarray]:
        """Those of the named arrays that a frame has."""
        with np.load(_frame_file(self.folder, number)) as file:
            return {name: file[name] for name in names if name in file}

    def remove(self) -> None:
        self.done = set()
        remove(self.folder, _NAMES)

    def close(self) -> None:
        """Bring the index up to date if there is room, and leave no folder that has no frames."""
        with suppress(OSError), self._lock:
            if self.done:
                self._write_index(self.folder, self.done)
            elif self._is_locked and not self.exists:
                for path in (*self.folder.glob(".*.part"), self.folder / _LOCK):
                    path.unlink()
                self.folder.rmdir()

    def _is_whole(self, number: int) -> bool:
        with suppress(OSError, BadZipFile), ZipFile(_frame_file(self.folder, number)) as file:
            return file.testzip() is None and is_whole(piece_of(self.series, number))
        return False

    def _write_index(self, folder: Path, done: set[int]) -> None:
        numbers = sorted(done)
        with whole_file(folder / _SERIES) as draft:
            draft.write_text(pvd_text(self.series, zip(numbers, numbers, strict=True)), "utf-8")
        progress = {"frames_done": len(done), "frames_total": self.count}
        with whole_file(folder / _REPORT) as draft:
            write_report(draft, progress | {"whole_frames": [*_runs(numbers)]} | self._report)


def _make_folders(folder: Path) -> None:
    (folder / FRAMES).mkdir(exist_ok=True)
    pieces_of(folder / _SERIES).mkdir(exist_ok=True)


def _frame_file(folder: Path, number: int) -> Path:
    return folder / FRAMES / f"{number:04d}.npz"


def _write_frame(folder: Path, frame: FrameFiles) -> None:
    with whole_file(piece_of(folder / _SERIES, frame.number)) as draft:
        frame.write_piece(draft)
    with whole_file(_frame_file(folder, frame.number)) as draft, draft.open("wb") as file:
        np.savez(file, **frame.arrays())


def _runs(numbers: Sequence[int]) -> Iterator[list[int]]:
    """The first and the last of each run of consecutive numbers."""
    for _, pairs in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        run = [number for _, number in pairs]
        yield [run[0], run[-1]]
