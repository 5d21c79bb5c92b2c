"""What a reconstruction found, as plain arrays that are whole on every rank."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from femqr.geometry.mesh import SimplexMesh
from femqr.inverse.image import Image
from femqr.meshing.model import Model
from femqr.problem.fields import Field
from femqr.signals.traces import Traces
from femqr.trust.visibility import Visibility


@dataclass(frozen=True, eq=False)
class TraceSizes:
    """Over all frames, each sensor's root mean square `signal` and `residual`.

    The `worst_frame` has the largest residual.
    """

    signal: np.ndarray
    residual: np.ndarray
    worst_frame: int

    @classmethod
    def of(cls, mean_squares: Iterable[np.ndarray]) -> "TraceSizes":
        """From each frame's `Solution.mean_squares`."""
        total, residuals = np.zeros((2, 1)), []
        for squares in mean_squares:
            total = total + squares
            residuals.append(squares[1].sum())
        signal, residual = np.sqrt(total / len(residuals))
        return cls(signal, residual, int(np.argmax(residuals)))


@dataclass(frozen=True, eq=False)
class Solution:
    """Everything that is saved. The `mesh`, the images' axes and the traces are in scaled units.

    `image` is the result, and `linear` the one before the prior if a prior ran. `fitted` are the
    result's values for the `traces`. `has_frames` says whether the data had a frame axis.

    Of a film that was saved as it went, the arrays with a frame axis are read from its files. They
    take only `len`, a frame's number or a list of those. Its `known_sizes` spare a pass over them.
    """

    model: Model
    mesh: SimplexMesh
    image: Image
    linear: Image | None
    truth: Field | None
    traces: Traces
    fitted: np.ndarray
    report: dict[str, Any]
    has_frames: bool
    visibility: Visibility
    known_sizes: TraceSizes | None = None

    @property
    def axes(self) -> tuple[np.ndarray, ...]:
        """The images' axes in the user's units."""
        corners = self.model.scaling.bounds.T
        return tuple(
            np.linspace(ends[0], ends[1], len(x))
            for ends, x in zip(corners, self.image.axes, strict=True)
        )

    @property
    def images(self) -> dict[str, Image]:
        """By their names in the files."""
        return {"source": self.image} | ({} if self.linear is None else {"linear": self.linear})

    @property
    def solids(self) -> SimplexMesh | None:
        """A coarse scaled mesh of the elastic wall and the solid groups, if there are any."""
        mesh = self.model.body.mesh
        return mesh.part(self.model.is_solid(mesh.groups)) if self.model.has_solids else None

    @cached_property
    def speed_map(self) -> np.ndarray | None:
        """The liquid's sound speed on the images' grid, if a map of it was sought."""
        if "speed_map" not in self.report.get("calibration", {}):
            return None
        rows = np.stack(np.meshgrid(*self.image.axes, indexing="ij"), axis=-1, dtype=np.float32)
        found = (
            self.model.coefficients_beyond(part).squared_slowness
            for part in np.array_split(rows, 1 + rows.size // 10**6)
        )
        return np.concatenate(
            [self.model.scaling.speed / np.sqrt(part) for part in found], dtype=np.float32
        )

    @property
    def sensors(self) -> np.ndarray:
        """In the user's units."""
        return self.model.scaling.unscale(self.traces.points)

    @cached_property
    def trace_sizes(self) -> TraceSizes:
        return self.known_sizes or TraceSizes.of(map(self.mean_squares, range(len(self.fitted))))

    def mean_squares(self, frame: int) -> np.ndarray:
        """2 x sensors: of a frame's measured values and of their residual, in the user's units."""
        traces = self.traces
        measured, known = traces.values[frame], traces.weights > 0
        parts = (
            part[:, traces.filled :] for part in (measured, (measured - self.fitted[frame]) * known)
        )
        sums = np.array([np.einsum("st,st->s", part, part) for part in parts])
        return sums * traces.sensors.unit.ravel() ** 2 / (len(known) - traces.filled)

    def recorded(self, frame: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A frame's times, measured and fitted values, in the user's units."""
        traces = self.traces
        measured, fitted = (
            v[frame][:, traces.filled :] * traces.sensors.unit for v in (traces.values, self.fitted)
        )
        known = traces.weights[traces.filled :] > 0
        times = traces.times[traces.filled :] * self.model.scaling.time
        return times, measured, np.where(known, fitted, measured)
