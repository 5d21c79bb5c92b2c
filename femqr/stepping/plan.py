"""The choice of degree and cell size, and what they will cost."""

import math
from dataclasses import dataclass

import numpy as np

from femqr.meshing.model import Model
from femqr.problem.scaling import Scaling
from femqr.signals.band import rung
from femqr.signals.fourier import term_count
from femqr.signals.traces import Traces
from femqr.stepping.elements import degrees
from femqr.stepping.region import Extent

OVERRUN = 6  # periods of the band's top that are stepped past the record, for its filter


@dataclass(frozen=True)
class _Element:
    """What was measured of an element on Gmsh's meshes of size h.

    A wave's speed errs by `dispersion` (k h)^(2 degree), and k h may be at most `coarsest`. A cell
    has so many `nodes` of its own. The stable step is `courant` h, and a core makes so many
    `updates` of a node in a second.
    """

    dispersion: float
    coarsest: float
    nodes: float
    courant: float
    updates: float


_ELEMENTS = {
    (2, 2): _Element(1.5e-4, 2.6, 3, 0.17, 3e8),
    (2, 3): _Element(7e-7, 4.8, 6.5, 0.1, 3e8),
    (2, 4): _Element(7e-10, 7.5, 11, 0.056, 3e8),
    (3, 2): _Element(3e-4, 2.8, 4.4, 0.1, 1.2e8),
    (3, 3): _Element(3.5e-7, 5.8, 12.6, 0.07, 1.2e8),
}
_LARGEST_CELL = {2: 0.25, 3: 0.5}  # in half-widths
_FOR_FLUX = 0.7  # of the size: a normal derivative is less accurate than a value
_PROCESS = 0.3e9  # bytes: Python with its libraries
_NODE_BYTES = {2: 350, 3: 500}  # at the peak, while the equation is set up


@dataclass(frozen=True, eq=False)
class MeshPlan:
    """The mesh to step on, and its cost.

    In scaled units: elements of a `degree` and `size`, for angular frequencies up to
    `cutoff`. Over the record, a wave of that frequency falls behind by `lag` radians in the
    mean square. The rest are estimates: `seconds` is for one forward solve on all ranks together.
    """

    cutoff: float
    lag: float
    degree: int
    size: float
    extent: Extent
    nodes: float
    step: float
    seconds: float
    bytes: float

    def summary(self, scaling: Scaling) -> str:
        return f"degree {self.degree}, mesh_size {self.size * scaling.length:.3g}"

    def errors(self, frequencies: np.ndarray) -> np.ndarray:
        """The relative error of the traces at each frequency."""
        return np.minimum(self.lag * (frequencies / self.cutoff) ** (2 * self.degree + 1), 1)


def plan(
    model: Model, traces: Traces, frequencies: np.ndarray, power: np.ndarray, error: float
) -> MeshPlan:
    """The cheapest way to follow a signal of that `power` with a relative `error` of the traces.

    The band ends at the last of the `frequencies`.
    """
    options = degrees(model.dimension)[0 if model.has_own_mesh else -1 :]
    plans = [_at_degree(model, traces, degree, frequencies, power, error) for degree in options]
    return min(plans, key=lambda plan: plan.seconds)


def _at_degree(
    model: Model,
    traces: Traces,
    degree: int,
    frequencies: np.ndarray,
    power: np.ndarray,
    error: float,
) -> MeshPlan:
    element, cutoff = _ELEMENTS[model.dimension, degree], float(frequencies[-1])
    # The phase's error grows along the way, which in a cavity is as long as the record.
    way = min(traces.duration, 2) if model.wall.is_open else traces.duration
    k, shares = frequencies * model.greatest_slowness, (power + 1e-300) / (power + 1e-300).sum()
    lags = element.dispersion * way / math.sqrt(3) * k ** (2 * degree + 1)  # for cells of size 1
    mean = math.sqrt(shares @ lags**2)
    size = min(
        1 / rung((mean / error) ** (0.5 / degree)),
        element.coarsest / k[-1],
        _LARGEST_CELL[model.dimension],
    )
    if np.any(traces.sensors.flux):
        size *= _FOR_FLUX
    if model.has_own_mesh and not model.wall.is_open:
        size = model.own_size / math.ceil(model.own_size / size - 0.05)

    lag = float(lags[-1] * size ** (2 * degree))
    extent, ranks = Extent(model, traces.points, size), model.comm.size
    nodes, step = element.nodes * extent.cells, element.courant * size * model.least_slowness
    steps = (traces.duration + OVERRUN * 2 * math.pi / cutoff) / step
    frames, sensors, samples = traces.values.shape
    terms = term_count(cutoff, traces.duration)
    each = _PROCESS + 16 * terms * (steps + samples) + 24 * frames * sensors * samples
    each += 100 * extent.cells  # the whole mesh
    shared = _NODE_BYTES[model.dimension] * nodes + 8 * steps * sensors
    seconds = nodes * steps / element.updates / ranks
    return MeshPlan(cutoff, lag, degree, size, extent, nodes, step, seconds, ranks * each + shared)


def in_words(seconds: float) -> str:
    """A time that a run is expected to take."""
    if seconds < 120:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"
