"""What the user should know of quasi-reversibility's choices, in the user's units."""

import math
from collections.abc import Iterator

from femqr.diagnostics import Diagnostic, note, warning
from femqr.quasi_reversibility.plan import COARSEST, TRUSTED, wave_number
from femqr.quasi_reversibility.setup import PlannedProblem

_SLOW = 0.8  # of the Nyquist frequency
_COARSE = 1.35  # times the size of cell that would be chosen
_LIMITS = {
    "time": "to keep the run short. For finer detail, set modes or max_memory_gb",
    "memory": "since the full band does not fit in memory. For finer detail, allow more memory",
    "modes": "since modes is at its limit. For finer detail, lower end_time",
}


def setup_notes(setup: PlannedProblem) -> Iterator[Diagnostic]:
    """What was done on the user's behalf."""
    plan, traces, time = setup.plan, setup.traces, setup.model.scaling.time
    if (setup.method.ranks_per_shift or 1) > 1:
        yield note(
            "unused-setting",
            "ranks_per_shift has no effect: each rank holds its own factors whole.",
        )
    if traces.filled:
        yield note(
            "late-start",
            f"The record starts {traces.times[traces.filled] * time:.4g} after the pulse. The "
            "traces are unknown until then, so sources near the sensors are seen only by echoes.",
        )
    if plan.duration < setup.recorded * (1 - 1e-6):
        yield note(
            "record-cut",
            f"Only the first {plan.duration * time:.4g} of the record's "
            f"{setup.recorded * time:.4g} was used, which leaves the modes for finer detail. Set "
            "modes to use all of it.",
        )


def setup_warnings(setup: PlannedProblem) -> Iterator[Diagnostic]:
    """Where the sensors, the sampling, the mesh or the memory fall short of the band."""
    plan, covered, scaling = setup.plan, setup.coverage, setup.model.scaling
    dense = math.pi / (TRUSTED * plan.band)
    if covered.spacing > dense:
        yield warning(
            "sparse-sensors",
            f"The sensors are too sparse for the band: they are about "
            f"{covered.spacing * scaling.length:.3g} apart, and {dense * scaling.length:.3g} is "
            f"needed, so expect streaks. Add sensors, or lower modes to "
            f"{_modes_for(setup, dense / covered.spacing)}.",
        )
    step = _SLOW * math.pi / plan.band
    if setup.traces.step > step:
        yield warning(
            "slow-sampling",
            f"The sampling is too slow for the band: samples are "
            f"{setup.traces.step * scaling.time:.3g} apart, and {step * scaling.time:.3g} is "
            "needed. Sample faster, or lower modes to "
            f"{_modes_for(setup, step / setup.traces.step)}.",
        )
    degree = plan.cost.degree
    fine = COARSEST[degree] * degree / wave_number(setup.model, plan.band)
    size = min(plan.size, setup.model.size_of(setup.mesh))
    if size > _COARSE * fine:
        yield warning(
            "mesh",
            f"The mesh is too coarse for {plan.cost.modes} modes at degree {degree}, so the image "
            f"is blurred. Lower mesh_size from {size * scaling.length:.3g} to "
            f"{fine * scaling.length:.3g}, raise degree, or leave both out.",
        )
    if plan.is_cut:
        yield warning(
            "band-limited",
            f"The band was limited to frequencies up to {scaling.frequency(plan.band):.3g}, of the "
            f"{scaling.frequency(plan.wanted):.3g} that the data call for, {_LIMITS[plan.limit]}.",
        )


def _modes_for(setup: PlannedProblem, share: float) -> int:
    return max(2, math.floor(setup.plan.cost.modes * share))
