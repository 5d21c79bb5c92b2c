"""Using Gmsh without a trace on the terminal, the process or the caller's own Gmsh models."""

import ctypes
import locale
import os
import signal
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from femqr.errors import SetupError

# Gmsh's initialisation rewrites the first two in C, unseen by os.environ, and hands the third to
# a PETSc of its own.
_VARIABLES = ("PATH", "PYTHONPATH", "PETSC_OPTIONS")
# Errors are logged, not thrown: an exception inside one of Gmsh's OpenMP loops ends the process.
_OPTIONS = {"General.Terminal": 0, "General.AbortOnError": 1, "General.NumThreads": 1}


@contextmanager
def gmsh_session(options: Mapping[str, float] | None = None) -> Iterator[Any]:
    """The gmsh module, silent, with an empty model and the given options."""
    with _signal_handlers_kept():
        gmsh = _import_gmsh()
    with ExitStack() as undo:
        if gmsh.isInitialized():
            undo.callback(gmsh.model.setCurrent, gmsh.model.getCurrent())
        else:
            undo.callback(locale.setlocale, locale.LC_ALL, locale.setlocale(locale.LC_ALL))
            undo.callback(_restore_environment)
            os.unsetenv("PETSC_OPTIONS")
            with _signal_handlers_kept():
                gmsh.initialize([], readConfigFiles=False, interruptible=False)
            undo.callback(gmsh.finalize)
        for name, value in {**_OPTIONS, **(options or {})}.items():
            undo.callback(gmsh.option.setNumber, name, gmsh.option.getNumber(name))
            gmsh.option.setNumber(name, value)
        gmsh.model.add("femqr")
        undo.callback(gmsh.model.remove)
        yield gmsh


def _import_gmsh() -> Any:
    try:
        import gmsh
    except ImportError:
        raise SetupError("Gmsh's Python module is missing; run `pip install gmsh`") from None
    except OSError as error:
        raise SetupError(
            f"Gmsh cannot load a system library ({error}); run `make setup` in femqr's checkout, "
            "or on Debian and Ubuntu `sudo apt-get install libgl1 libglu1-mesa libxcursor1 "
            "libxft2 libxinerama1 libgomp1`"
        ) from None
    return gmsh


@contextmanager
def _signal_handlers_kept() -> Iterator[None]:
    """Gmsh's libraries replace the handlers of MPI and Python in C, as they load and start."""
    sigaction = ctypes.CDLL(None).sigaction
    # Each buffer is larger than any system's struct sigaction.
    saved = {number: ctypes.create_string_buffer(512) for number in signal.Signals}
    for number, action in saved.items():
        sigaction(number, None, action)
    try:
        yield
    finally:
        for number, action in saved.items():
            sigaction(number, action, None)


def _restore_environment() -> None:
    for name in _VARIABLES:
        if name in os.environ:
            os.putenv(name, os.environ[name])
        else:
            os.unsetenv(name)
