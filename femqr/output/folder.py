"""Replacing a set of files in a folder by another, wholly or not at all."""

import os
import re
import shutil
import signal
import tempfile
import threading
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from femqr.errors import InputError
from femqr.runtime.locks import locked

_STAGE = ".femqr-incomplete-"
_LONGEST_WRITING = 24 * 3600  # seconds; this also covers machines whose clocks disagree
_INTERRUPTS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def check_writable(folder: str | os.PathLike[str]) -> None:
    """Refuse a folder that can be neither written to nor made. Nothing is created."""
    path = Path(folder)
    try:
        for nearest in (path, *path.absolute().parents):
            with suppress(FileNotFoundError, NotADirectoryError):
                nearest.lstat()
                break
        if nearest.is_dir():
            tempfile.TemporaryFile(dir=nearest).close()
            return
        reason = f"{nearest} is not a folder"
    except FileNotFoundError:
        reason = f"{nearest} takes no new files"
    except OSError as error:
        reason = str(error.strerror).lower()
    raise InputError(f"cannot write to {path}: {reason}; choose another folder")


@contextmanager
def replacing(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """An empty stage, whose files replace all `names` in the folder if the block ends well.

    All old files leave before a new one comes, and the last name leaves first and comes last.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        with locked(folder):
            _remove_abandoned(folder)
            stage = Path(
                tempfile.mkdtemp(prefix=f"{_STAGE}{_machine()}-{os.getpid()}-", dir=folder)
            )
            stack.enter_context(locked(stage))
            stack.callback(shutil.rmtree, stage, ignore_errors=True)
        new, old = stage / "new", stage / "old"
        new.mkdir()
        old.mkdir()
        yield new
        moves = [(folder / name, old / name) for name in reversed(names)]
        moves += [(new / name, folder / name) for name in names]
        with locked(folder), _uninterrupted():
            _move_all(moves)
            stack.close()


def remove(folder: Path, names: Sequence[str]) -> None:
    """Remove all `names` together, and the folder if nothing else is in it."""
    with suppress(OSError):
        with replacing(folder, names):
            pass
        folder.rmdir()


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """A hidden file to write to, which takes the path's place if the block ends well."""
    draft = path.with_name(f".{path.name}.part")
    try:
        yield draft
        draft.replace(path)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Move those of the files that exist, and undo it all if one will not move."""
    with ExitStack() as undo:
        for start, end in moves:
            if os.path.lexists(start):
                start.rename(end)
                undo.callback(end.rename, start)
        undo.pop_all()


def _remove_abandoned(folder: Path) -> None:
    """Remove the stages of runs that were killed.

    A live run holds the lock of its own. But on some network file systems a lock excludes nobody,
    so the stage's maker must be known to be gone too.
    """
    for stage in folder.glob(_STAGE + "*"):
        with suppress(OSError), locked(stage, wait=False) as held:
            if held and _is_orphan(stage):
                shutil.rmtree(stage)


def _is_orphan(stage: Path) -> bool:
    """Its process has ended on this machine, or it is far older than any writing lasts."""
    maker = re.match(rf"{_machine()}-(\d+)-", stage.name.removeprefix(_STAGE))
    try:
        if maker:
            os.kill(int(maker[1]), 0)  # sends nothing; only asks whether the process exists
    except ProcessLookupError:
        return True
    return time.time() - stage.stat().st_mtime > _LONGEST_WRITING


def _machine() -> str:
    """A short mark of the host's name, fit for the name of a file."""
    return f"{zlib.crc32(os.uname().nodename.encode()):08x}"


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and requests to end until the block is over."""
    with ExitStack() as later, ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in _INTERRUPTS:
                if (handler := signal.getsignal(number)) is not None:
                    restore.callback(signal.signal, number, handler)
                    signal.signal(number, lambda n, _: later.callback(signal.raise_signal, n))
        yield
