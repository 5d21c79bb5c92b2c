"""The choice of N, degree, mesh and layout, from the data, the settings and the memory at hand."""

import math
from dataclasses import dataclass, replace

from femqr.errors import InputError
from femqr.meshing.model import Model
from femqr.problem.settings import MOST_MODES, Method
from femqr.quasi_reversibility.cost import Cost
from femqr.quasi_reversibility.coverage import Coverage
from femqr.runtime.parallel import on_root
from femqr.signals.band import Band
from femqr.signals.traces import Traces

# For each degree p, the largest k h / p at which least squares does not lock.
COARSEST = {2: 0.1, 3: 0.45, 4: 0.9, 5: 1.2, 6: 1.35, 7: 1.45, 8: 1.5}
_DEGREE = 5  # the same for every N, so that a new N compiles nothing
TRUSTED = 0.55  # the share of the band 2 N / T that is recovered at full contrast
_CUT = 0.85  # of the band that is wanted; the rest is margin
_FEWEST_MODES = 10
_MARGIN = {1: (1.5, 6), 2: (1.2, 4), 3: (1.1, 3)}  # N = factor * (band T / 2) + extra
_ROUTINE = {1: math.inf, 2: 1.2e6, 3: 1.0e6}  # unknowns; more only if the settings ask for it
_CHEAP = 1.5e5  # unknowns; a smaller problem gets a finer mesh than it needs
_LARGEST_DIRECT = 3e4  # unknowns in 1D, up to which the direct solver is the default
_LARGEST_BATCH = 4  # frames; more gain nothing


@dataclass(frozen=True)
class Plan:
    """The chosen modes, mesh size and length of record.

    In scaled units. `wanted` is the band that N would carry if nothing limited it.
    """

    cost: Cost
    duration: float
    size: float
    wanted: float
    limit: str = ""
    batch: int = 1

    @property
    def band(self) -> float:
        """The highest angular frequency that the modes carry."""
        return 2 * self.cost.modes / self.duration

    @property
    def is_cut(self) -> bool:
        """Whether a `limit` keeps the band well below the data's."""
        return bool(self.limit) and self.band < _CUT * self.wanted


def wave_number(model: Model, band: float) -> float:
    """What the mesh must resolve. The slowest part of the medium may fall a fifth short."""
    return band * max(1, model.greatest_slowness / 1.2)


@dataclass(frozen=True, eq=False)
class Planner:
    """Makes the Plan that fits the data, the settings and the memory.

    `budget` is in bytes. `crowding` is how many more cells a mesh has than `model` expects.
    """

    model: Model
    method: Method
    traces: Traces
    signal: Band
    coverage: Coverage
    budget: float
    is_rough: bool
    crowding: float = 1.0

    def plan_on_root(self) -> Plan:
        """Collective: one plan for all ranks."""
        return on_root(self.model.comm, self.plan)

    def plan(self) -> Plan:
        """The plan nearest to what the data and the settings ask for, or InputError."""
        if self.method.modes is not None:
            duration = self.traces.duration
            plan = self._laid_out(self.method.modes, duration, 2 * self.method.modes / duration)
        else:
            plan = self._largest_that_fits()
        if plan.cost.bytes > self.budget:
            raise InputError(self._too_large(plan))
        spare = (self.budget - plan.cost.bytes) / 2 / plan.cost.frame_bytes
        return replace(plan, batch=int(min(1 + spare, _LARGEST_BATCH)))

    def _largest_that_fits(self) -> Plan:
        """Give up the end of a long record first, and then the top of the band."""
        duration, limit = self.traces.duration, ""
        shortest, modes = min(duration, self._needed_duration()), self._modes_for(duration)
        wanted = 2 * modes / duration
        while True:
            plan = self._laid_out(modes, duration, wanted)
            obstacle = self._obstacle(plan)
            fewest = _FEWEST_MODES // 2 if obstacle == "time" else _FEWEST_MODES
            if not obstacle or (modes <= fewest and duration <= shortest):
                return replace(plan, limit=limit)
            limit = obstacle
            if duration > shortest:
                duration = max(0.95 * duration, shortest)
                modes = self._modes_for(duration)
            else:
                modes = min(modes - 1, MOST_MODES)

    def _modes_for(self, duration: float) -> int:
        """As many as the data's band asks for, if the sampling carries them."""
        factor, extra = _MARGIN[self.model.dimension]
        modes = math.ceil(factor * self.signal.cutoff * duration / 2 + extra - 1e-6)
        carried = math.floor(0.45 * math.pi * duration / self.traces.step + 1e-6)
        return max(2, min(max(modes, _FEWEST_MODES), carried))

    def _needed_duration(self) -> float:
        """Long enough for waves in any direction to meet a sensor, if they can."""
        seen = min(1, self.coverage.areas.sum() / self.model.wall_area)
        start = self.traces.times[self.traces.weights > 0][0] * (self.traces.weights[0] == 0)
        return float(start + 2.5 * self.coverage.reach / math.sqrt(seen))

    def _obstacle(self, plan: Plan) -> str:
        dimension, modes = self.model.dimension, plan.cost.modes
        if plan.cost.bytes > self.budget:
            return "memory"
        if modes > MOST_MODES:
            return "modes"
        if self.method.max_memory_gb is not None:
            return ""
        unknowns = self._unknowns(self._size(_DEGREE, plan.band), _DEGREE, modes)
        if self.model.has_own_mesh and self.model.refinement(plan.size) > 1:
            unknowns = max(unknowns, plan.cost.nodes * modes / 2)
        # A record that is too short gives a poor image at any effort.
        routine = _ROUTINE[dimension] * min(1, plan.duration / self.coverage.reach) ** dimension
        return "time" if unknowns > routine else ""

    def _laid_out(self, modes: int, duration: float, wanted: float) -> Plan:
        model, method, band = self.model, self.method, 2 * modes / duration
        degrees = (
            [_DEGREE, 4, 3, 2, 6] if model.has_own_mesh and not method.mesh_size else [_DEGREE]
        )
        plans = []
        for degree in [method.degree] if method.degree else degrees:
            size = self._size(degree, band)
            if method.mesh_size:
                size = method.mesh_size / model.scaling.length
            elif not model.has_own_mesh and not self.is_rough:
                spare = _CHEAP / self._unknowns(size, degree, modes)
                size /= min(max(spare ** (1 / model.dimension), 1), 1.6)
            cells = self.crowding * model.cell_count(size)
            cost = Cost(model.dimension, cells, degree, modes, model.symmetric, model.comm.size)
            plans.append(Plan(self._with_solver(cost), duration, size, wanted))
        return min(plans, key=lambda plan: plan.cost.nodes)

    def _size(self, degree: int, band: float) -> float:
        # A low degree that is asked for gets a mesh that can be afforded, and a warning.
        coarsest = max(COARSEST[degree], 0.45 if self.method.degree else 0)
        return min(coarsest * degree / wave_number(self.model, band), 1.0)

    def _unknowns(self, size: float, degree: int, modes: int) -> float:
        cells = self.model.regular_cell_count(size)
        return modes * Cost(self.model.dimension, cells, degree, modes, True, 1).nodes

    def _with_solver(self, cost: Cost) -> Cost:
        small = cost.dimension == 1 and cost.nodes * cost.modes <= _LARGEST_DIRECT
        solver = self.method.solver
        is_direct = solver == "direct" or (
            solver == "auto" and small and not self.method.ranks_per_shift
        )
        return replace(cost, direct=is_direct)

    def _too_large(self, plan: Plan) -> str:
        method, cost = self.method, plan.cost
        cures = [
            f"lower modes (now {cost.modes})" if method.modes else "",
            f"raise mesh_size (now {method.mesh_size:g})" if method.mesh_size else "",
            f"lower degree (now {cost.degree})" if method.degree else "",
            'use solver = "iterative"' if cost.direct else "",
            "give a mesh with fewer cells" if self.model.has_own_mesh else "",
            "raise max_memory_gb" if method.max_memory_gb else "",
        ]
        return (
            f"about {cost.nodes * cost.modes:.2g} unknowns would need {cost.bytes / 1e9:.3g} GB of "
            f"memory, and {self.budget / 1e9:.3g} GB may be used; "
            + ", or ".join([*filter(None, cures), "run with more memory"])
        )
