"""The folder of compiled code, shared by ranks and by runs."""

import os
import tempfile
from contextlib import AbstractContextManager, suppress
from functools import cache
from pathlib import Path

from femqr.errors import SetupError
from femqr.runtime.locks import locked


@cache
def cache_folder() -> Path:
    """$XDG_CACHE_HOME/femqr or ~/.cache/femqr; failing that, a private temporary folder."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache")
    with suppress(OSError, RuntimeError):
        folder = home.expanduser() / "femqr"
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    folder = Path(tempfile.gettempdir()) / f"femqr-cache-{os.getuid()}"
    with suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        if folder.lstat().st_uid == os.getuid():
            return folder
    raise SetupError("no folder can hold compiled code; set XDG_CACHE_HOME to a writable one")


def reserved(folder: Path) -> AbstractContextManager[bool]:
    """Be the only process that compiles into a folder, which is made if need be."""
    folder.mkdir(exist_ok=True)
    return locked(folder)
