"""The choice of degree and cell size, and what they will cost."""

import math
from dataclasses import dataclass

import numpy as np

from femqr.geometry.wall import wall_quadrature
from femqr.meshing.model import Model
from femqr.problem.scaling import Scaling
from femqr.runtime.memory import PROCESS_BYTES
from femqr.signals.band import rung
from femqr.signals.fourier import term_count
from femqr.signals.traces import Traces
from femqr.stepping.chebyshev import stages_for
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
    (2, 4): _Element(7e-10, 7.5, 11, 0.066, 3e8),
    (3, 2): _Element(3e-4, 2.8, 4.4, 0.1, 1.2e8),
    (3, 3): _Element(3.5e-7, 5.8, 12.6, 0.07, 1.2e8),
}
_LARGEST_CELL = {2: 0.25, 3: 0.5}  # in half-widths
_FOR_FLUX = 0.7  # of the size: a normal derivative is less accurate than a value
_SOLID_COST = {2: 3.0, 3: 4.0}  # of a cell's stage, in cells of liquid
_FLATNESS = {2: 6.9, 3: 12.0}  # a usual cell's surface over its volume, at the size 1
_SURFACE_WAVES = 1.15  # times the slowness of shear: that of waves along a solid's face
_IN_SOLID = 0.1  # of its time, that a wave is taken to spend there
_NODE_BYTES = {2: 350, 3: 500}  # at the peak, while the equation is set up


@dataclass(frozen=True, eq=False)
class MeshPlan:
    """The mesh to step on, and its cost.

    In scaled units: elements of a `degree` and `size`, for angular frequencies up to
    `cutoff`. Over the record, a wave of that frequency falls behind by `lag` radians in the
    mean square. The rest are estimates: `seconds` is for one forward solve on all ranks together.
    A solid makes it `slowdown` times as slow; its stages may lengthen the step up to `staged`.
    The steps must stay stable if the speed grows by the factor `spare`.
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
    staged: float = 0.0
    slowdown: float = 1.0
    spare: float = 1.0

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
    way = traces.duration if model.has_echoes else min(traces.duration, 2)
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
    if model.has_solids:
        size = min(size, element.coarsest / cutoff * model.solid_speeds[0] / _SURFACE_WAVES)
    if (own := model.core or model).has_own_mesh and model.has_echoes:
        size = own.own_size / math.ceil(own.own_size / size - 0.05)

    lag = float(lags[-1] * size ** (2 * degree))
    extent, ranks = Extent(model, traces.points, size, traces.sensors.faces), model.comm.size
    nodes = element.nodes * extent.cells * extent.factor**model.dimension
    step = element.courant * size * model.least_slowness
    staged, work, liquid = 0.0, nodes, nodes / step
    if model.has_solids:
        # Stages slow a wave in the solid by the share (frequency step)^2 / 24.
        staged = math.sqrt(24 * error / (_IN_SOLID * way * math.sqrt(shares @ frequencies**6)))
        cells, thinnest = _solid_cells(model, size)
        own_step = element.courant * thinnest / model.solid_speeds[1]
        stages = stages_for(min(step, staged), 2 / own_step)
        step = min(step, stages * own_step)
        work += stages * _SOLID_COST[model.dimension] * element.nodes * cells
        nodes += model.dimension * element.nodes * cells
    steps = (traces.duration + OVERRUN * 2 * math.pi / cutoff) / step
    frames, sensors, samples = traces.values.shape
    terms = term_count(cutoff, traces.duration)
    each = PROCESS_BYTES + 16 * terms * (steps + samples) + 24 * frames * sensors * samples
    each += 400 * extent.cells  # the whole mesh
    shared = _NODE_BYTES[model.dimension] * nodes + 8 * steps * sensors
    cost = work * steps / element.updates / ranks, ranks * each + shared
    return MeshPlan(
        cutoff, lag, degree, size, extent, nodes, step, *cost, staged, work / step / liquid
    )


def _solid_cells(model: Model, size: float) -> tuple[float, float]:
    """About how many there are, and the size of a usual cell that is as thin as the thinnest."""
    own, count, thinnest = model.core or model, 0.0, size
    mesh, dimension = own.coarse_mesh, own.dimension
    if (is_solid := own.is_solid(mesh.groups)).any():
        count = is_solid.sum() * own.refinement(size) ** dimension
        flatness = mesh.surface_to_volume[is_solid].max() * own.refinement(size)
        thinnest = _FLATNESS[dimension] / flatness
    for number, layers in own.shell_layers(size).items():
        area = wall_quadrature(mesh, 2, np.flatnonzero(own.wall.numbers == number))[1].sum()
        count += area / (size if dimension == 2 else 0.43 * size**2) * dimension * layers
        thickness = own.wall.shells[number].thickness / own.scaling.length / layers
        thinnest = min(thinnest, _FLATNESS[dimension] / (2 * dimension) * thickness / 2)
    return count, thinnest


def in_words(seconds: float) -> str:
    """A time that a run is expected to take."""
    if seconds < 120:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"
