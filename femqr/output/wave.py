"""A simulated wave as a series for ParaView."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

from mpi4py import MPI

from femqr.errors import InputError
from femqr.geometry.piecewise import Piecewise
from femqr.output.folder import check_writable, replacing
from femqr.output.subcells import Subcells
from femqr.output.vtk import piece_of, pieces_of, pvd_text, write_vtu
from femqr.problem.scaling import Scaling
from femqr.runtime.parallel import on_root


class WaveSeries:
    """A .pvd file with the point array `wave`, which appears once its `with` block ends well.

    Entering, `add` and leaving are collective. Rank 0 writes.
    """

    def __init__(self, path: str | os.PathLike[str], comm: MPI.Intracomm) -> None:
        self._path, self._comm = Path(path), comm
        self._times: list[float] = []
        self._subcells: Subcells | None = None
        self._stage = ExitStack()

    def __enter__(self) -> Self:
        on_root(self._comm, self._open)
        return self

    def add(self, time: float, wave: Piecewise, scaling: Scaling) -> None:
        """The wave's first function at a time in the user's units, always on the same mesh."""
        on_root(self._comm, lambda: self._write(wave, scaling))
        self._times.append(time)

    def __exit__(self, *failure: Any) -> None:
        if failure[0] is None:
            on_root(self._comm, self._close)
        else:
            self._stage.__exit__(*failure)

    def _open(self) -> None:
        path = self._path
        check_writable(path.parent)
        if path.suffix != ".pvd" or path.is_dir():
            raise InputError(f"cannot write the wave to {path}; name a file that ends in .pvd")
        stage = self._stage.enter_context(replacing(path.parent, [pieces_of(path).name, path.name]))
        self._staged = stage / path.name
        pieces_of(self._staged).mkdir()

    def _write(self, wave: Piecewise, scaling: Scaling) -> None:
        if self._subcells is None:
            self._subcells = Subcells(wave.mesh, wave.degree)
        points, values = scaling.unscale(self._subcells.points), self._subcells.values(wave, 0)
        piece = piece_of(self._staged, len(self._times))
        write_vtu(piece, points, self._subcells.cells, {"wave": values})

    def _close(self) -> None:
        with self._stage:
            self._staged.write_text(pvd_text(self._staged, enumerate(self._times)), "utf-8")
