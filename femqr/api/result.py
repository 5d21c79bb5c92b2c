"""A reconstruction, as users get it."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from femqr.geometry.probe import scaled_points, values_at
from femqr.output.grid import images
from femqr.output.save import save
from femqr.output.solution import Solution


class Result:
    """The recovered source, in the user's units and whole on every rank.

    Images and values have a leading axis of frames if the data had one.
    """

    def __init__(self, solution: Solution, comm: MPI.Intracomm) -> None:
        self._solution, self._comm = solution, comm
        self._images, self._report = images(solution), solution.report

    @property
    def axes(self) -> tuple[np.ndarray, ...]:
        """The grid's x, y and z, as far as they apply."""
        return tuple(_read_only(axis) for axis in self._solution.axes)

    @property
    def source(self) -> np.ndarray:
        """The image `[ix, iy, iz]`, regularised if a prior ran, with NaN outside the domain."""
        return _read_only(self._images["source"])

    @property
    def linear(self) -> np.ndarray:
        """The image before any prior."""
        return _read_only(self._images.get("linear", self._images["source"]))

    @property
    def visibility(self) -> np.ndarray:
        """On the same grid, the share of the edge orientations that the sensors see, 0 to 1."""
        return _read_only(self._solution.visibility.on_grid(self._solution.image))

    @property
    def sound_speed(self) -> np.ndarray | None:
        """On the same grid, the map that `calibrate = ["speed_map"]` found; else None."""
        found = self._solution.speed_map
        return None if found is None else _read_only(found)

    @property
    def report(self) -> dict[str, Any]:
        """What report.json holds: settings, fit, warnings, timings and versions."""
        return self._report

    def at(self, points: ArrayLike) -> np.ndarray:
        """The source at points (... x dimension; in 1D also plain numbers), NaN outside.

        These are the finite element's own values if it has them, or else the grid's interpolated.
        """
        solution = self._solution
        scaled = scaled_points(solution.model.scaling, points)
        values = values_at(solution.mesh, solution.image.at, scaled)
        return values if solution.has_frames else values[0]

    def save(self, folder: str | os.PathLike[str], plots: bool = True) -> Path:
        """Collective: write all files in place of an earlier run's, and return their folder.

        That is `folder`/unconverged if the solve did not converge and `folder` holds results.
        `report` gains the time that writing took, and `notes` on what could not be drawn.
        """
        target, self._report = save(self._solution, Path(folder), plots, self._comm)
        return target

    def __repr__(self) -> str:
        return f"<femqr.Result with a source of shape {self.source.shape}>"


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
