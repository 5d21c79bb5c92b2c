"""Start-up and exit status: 0 done, 2 bad input, 1 anything else."""

import gc
import io
import os
import sys
import time
import traceback
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stdout, suppress
from importlib import import_module
from typing import Any

from femqr.cli.arguments import parse
from femqr.errors import InputError, SetupError
from femqr.runtime.stack import load_mpi, require_stack

_PATIENCE = 10  # seconds for which a rank that failed waits for the others to fail too
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def main(words: Sequence[str] | None = None) -> int:
    os.environ.update(dict.fromkeys(_THREADS, "1"))
    together = None
    with suppress(SetupError):  # --help works without MPI, and all else says what is missing
        together = load_mpi().COMM_WORLD.Dup()
    try:
        return _run(sys.argv[1:] if words is None else words, together.rank if together else 0)
    except InputError as error:
        return _fail(together, str(error), 2)
    except (SetupError, OSError) as error:
        return _fail(together, str(error), 1)
    except MemoryError as error:
        return _fail(together, f"out of memory ({error}); lower modes, or set max_memory_gb", 1)
    except KeyboardInterrupt:
        return _fail(together, "interrupted", 1, patience=1)
    except Exception:
        return _fail(together, f"an unexpected error:\n{traceback.format_exc()}", 1, patience=1)


def _run(words: Sequence[str], rank: int) -> int:
    with redirect_stdout(io.StringIO()) if rank else nullcontext():
        arguments, petsc_options = parse(words)
    gc.disable()  # imports make no garbage, and looking for it takes a tenth of their time
    load_mpi()
    with suppress(ImportError):
        import_module("petsc4py").init(["femqr", "-no_signal_handler", *petsc_options])
    require_stack()
    from femqr.cli import commands

    gc.freeze()
    gc.enable()
    return int(getattr(commands, arguments.command)(arguments))


def _fail(comm: Any, message: str, status: int, patience: float = _PATIENCE) -> int:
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
