"""The cache of compiled code, shared by ranks, runs and the nodes of a cluster.

An entry is built out of sight and then renamed into place, under a new name that holds its
checksum. So nobody sees half an entry, a damaged one is known before it is loaded, and nothing
rests on locks: where they work, they only spare a second process the same build.
"""

import hashlib
import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from femqr.errors import SetupError
from femqr.runtime.locks import locked

_ABANDONED = 24 * 3600  # seconds, after which an unfinished build is surely that of a killed run


def cached[T](key: str, build: Callable[[Path], Path], load: Callable[[Path], T]) -> T:
    """Load the entry `key`, which may start with a folder. It is built if no sound one exists.

    `build` makes a file or a folder of files within an empty folder, and returns its path.
    """
    failure: Exception | None = None
    for folder in _cache_folders():
        stem = folder / key
        try:
            entries = _sound_entries(stem)
            for entry in entries:
                with suppress(OSError, ImportError):  # as when another system built it
                    return load(entry)
            return load(_new_entry(stem, build, entries))
        except (OSError, ImportError, SetupError) as error:  # a full disk also fails a compiler
            failure = error
    if isinstance(failure, SetupError):
        raise failure
    raise SetupError(
        f"no folder can hold compiled code ({failure}); set XDG_CACHE_HOME to one where you may "
        "write and run programs"
    )


def _cache_folders() -> Iterator[Path]:
    """$XDG_CACHE_HOME/femqr or ~/.cache/femqr, and then a private temporary folder."""
    with suppress(RuntimeError):  # a user without a home
        yield Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser().absolute() / "femqr"
    with suppress(OSError):
        folder = Path(tempfile.gettempdir()) / f"femqr-cache-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        if folder.lstat().st_uid == os.getuid():
            yield folder


def _sound_entries(stem: Path) -> list[Path]:
    """The entries that are as they were built. The others are removed, where that is allowed."""
    sound = []
    for entry in sorted(stem.parent.glob(f"{stem.name}-*")):
        with suppress(OSError):
            if entry.name.startswith(f"{stem.name}-{_checksum(entry)}-"):
                sound.append(entry)
            elif entry.is_dir():
                shutil.rmtree(entry)
            else:
                entry.unlink()
    return sound


def _new_entry(stem: Path, build: Callable[[Path], Path], unfit: list[Path]) -> Path:
    builds = stem.with_name(f".{stem.name}")
    builds.mkdir(parents=True, exist_ok=True)
    with locked(builds):
        for entry in _sound_entries(stem):
            if entry not in unfit:  # built by whoever held the lock
                return entry
        for other in builds.iterdir():
            with suppress(OSError):
                if time.time() - other.stat().st_mtime > _ABANDONED:
                    shutil.rmtree(other)
        if os.statvfs(builds).f_flag & getattr(os, "ST_NOEXEC", 0):
            raise OSError(f"no program may run from {stem.parent}")
        with tempfile.TemporaryDirectory(dir=builds, ignore_cleanup_errors=True) as scratch:
            built = build(Path(scratch))
            name = f"{stem.name}-{_checksum(built)}-{secrets.token_hex(4)}{built.suffix}"
            return built.rename(stem.with_name(name))


def _checksum(entry: Path) -> str:
    files = sorted(entry.iterdir()) if entry.is_dir() else [entry]
    return digest(len(files), *[hashlib.sha256(file.read_bytes()).digest() for file in files])


def digest(*facts: object) -> str:
    """A short name that changes with any of the facts."""
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:20]
