"""Lines and a progress bar, from rank 0 only."""

import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mpi4py import MPI

from femqr.diagnostics import Diagnostic

_LAUNCHERS = ("mpirun", "mpiexec", "prterun", "orterun", "srun")


class Progress:
    """Warnings always go to the logger "femqr"; the rest is printed only if `shown`."""

    def __init__(self, comm: MPI.Intracomm, shown: bool) -> None:
        self._root, self._shown = comm.rank == 0, shown and comm.rank == 0

    def say(self, line: str) -> None:
        if self._shown:
            print(line, flush=True)

    def tell(self, diagnostics: Iterable[Diagnostic]) -> None:
        for item in diagnostics:
            if item.level == "note":
                self.say(item.message)
            elif self._root:
                logging.getLogger("femqr").warning("warning: %s", item.message)

    @contextmanager
    def bar(self, name: str) -> Iterator[Callable[[float], None]]:
        """Gives a function to call with the share of the work that is done."""
        if not self._shown or not _on_terminal():
            yield lambda _: None
            return
        from tqdm import tqdm

        layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
        with tqdm(desc=name, total=1, bar_format=layout, leave=False, ncols=72) as bar:
            yield lambda done: bar.update(max(0, min(done, 1) - bar.n))


def _on_terminal() -> bool:
    """Under mpirun the ranks write to pipes, so what counts is where the launcher writes."""
    process = os.getpid()
    with suppress(OSError, ValueError, IndexError):
        for _ in range(2):
            status = Path(f"/proc/{process}/status").read_text()
            process = int(status.split("PPid:")[1].split()[0])
            if Path(f"/proc/{process}/comm").read_text().startswith(_LAUNCHERS):
                target = Path(f"/proc/{process}/fd/2").readlink()
                return str(target).startswith(("/dev/pts/", "/dev/tty"))
    return sys.stderr.isatty()
