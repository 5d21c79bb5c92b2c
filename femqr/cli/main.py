"""Start-up and exit status: 0 done, 2 bad input, 1 anything else."""

import gc
import io
import os
import sys
import time
import traceback
from argparse import Namespace
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stdout, suppress
from importlib import import_module
from typing import Any

from femqr.cli.arguments import parse
from femqr.cli.interrupts import Interrupts
from femqr.errors import InputError, SetupError
from femqr.runtime.stack import load_mpi, require_stack

_PATIENCE = 10  # seconds for which a rank that failed waits for the others to fail too
_SHORT_PATIENCE = 1  # the same, where they are unlikely to
_OWN_OPTIONS = ("-no_signal_handler", "-options_left", "0")  # femqr names the unused ones itself
_READ_AT_EXIT = ("log_", "options_", "malloc_", "memory_", "objects_")  # by PETSc
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def main(words: Sequence[str] | None = None) -> int:
    os.environ.update(dict.fromkeys(_THREADS, "1"))
    if isinstance(sys.stdout, io.TextIOWrapper):  # for names that the terminal cannot spell
        sys.stdout.reconfigure(errors="backslashreplace")
    comm = None
    with Interrupts() as interrupts:
        try:
            with suppress(SetupError):  # --help works without MPI; all else says what is missing
                comm = load_mpi().COMM_WORLD.Dup()
            return _run(sys.argv[1:] if words is None else words, comm, interrupts)
        except (Exception, KeyboardInterrupt) as error:
            interrupts.hold()
            # A library may have turned the interrupt into an error of its own.
            return _fail(comm, *_explain(KeyboardInterrupt() if interrupts.seen else error))


def _run(words: Sequence[str], comm: Any, interrupts: Interrupts) -> int:
    is_root = comm is None or comm.rank == 0
    with nullcontext() if is_root else redirect_stdout(io.StringIO()):
        arguments, petsc_options = parse(words)
    if arguments.command == "inspect":
        return _inspect(arguments, interrupts)
    gc.disable()  # imports make no garbage, and looking for it takes a tenth of their time
    load_mpi()
    _start_petsc(petsc_options)
    require_stack()
    from femqr.cli import commands

    gc.freeze()
    gc.enable()
    interrupts.release()
    status = int(getattr(commands, arguments.command)(arguments))
    if is_root and (unused := _unused_options()):
        print(f"femqr: nothing in this run used {', '.join(unused)}", file=sys.stderr)
    return status


def _inspect(arguments: Namespace, interrupts: Interrupts) -> int:
    """It needs neither PETSc nor DOLFINx, which are slow to start."""
    world = load_mpi().COMM_WORLD
    from femqr.cli.inspection import inspect
    from femqr.runtime.parallel import on_root

    interrupts.release()
    on_root(world, lambda: inspect(arguments.file, arguments.output))
    return 0


def _start_petsc(options: list[str]) -> None:
    try:
        import_module("petsc4py").init(["femqr", *_OWN_OPTIONS, *options])
    except ImportError:
        pass  # require_stack says what is missing
    except RuntimeError:
        if not options:
            raise
        raise InputError(f"PETSc refuses `{' '.join(options)}`; correct or remove it") from None


def _unused_options() -> list[str]:
    """Those that PETSc never asked for."""
    database = import_module("petsc4py.PETSc").Options()
    names = [name for name in database.getAll() if not name.startswith(_READ_AT_EXIT)]
    return [f"-{name}" for name in names if not database.used(name)]


def _explain(error: BaseException) -> tuple[str, int, float]:
    """The message, the exit status, and how long to wait for the other ranks."""
    if isinstance(error, InputError):
        return str(error), 2, _PATIENCE
    if isinstance(error, SetupError | OSError):
        return str(error), 1, _PATIENCE
    if isinstance(error, MemoryError):
        return f"out of memory ({error}); lower modes, or set max_memory_gb", 1, _PATIENCE
    if isinstance(error, KeyboardInterrupt):
        return "interrupted", 1, _SHORT_PATIENCE
    return f"an unexpected error:\n{traceback.format_exc()}", 1, _SHORT_PATIENCE


def _fail(comm: Any, message: str, status: int, patience: float) -> int:
    """Say it once if all ranks failed; else say it here, and end those that would wait forever."""
    together = comm is None or _all_arrive(comm, patience)
    if comm is None or comm.rank == 0 or not together:
        print(f"femqr: {message}", file=sys.stderr, flush=True)
    if not together:
        comm.Abort(status)
    return status


def _all_arrive(comm: Any, patience: float) -> bool:
    everyone, deadline = comm.Ibarrier(), time.monotonic() + patience
    while not everyone.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.001)
    return True
