"""Warnings about a reconstruction, and notes on what was chosen for it, in the user's units."""

import math
from collections.abc import Iterator, Sequence

from femqr.quasi_reversibility.conjugate_gradients import Convergence
from femqr.quasi_reversibility.plan import COARSEST, wave_number
from femqr.quasi_reversibility.setup import Setup
from femqr.signals.fit import TRUSTED, Fit

_SHORT = 1.15  # times the longest way to a sensor: the end of the record is faded out
_SLOW = 0.8  # of the Nyquist frequency
_COARSE = 1.35  # times the size of cell that would be chosen
_CUT = 0.85  # of the band that is wanted; the rest is margin
_LIMITS = {
    "time": "to keep the run short. For finer detail, set modes or max_memory_gb",
    "memory": "since the full band does not fit in memory. For finer detail, allow more memory",
    "modes": "since modes is at its limit. For finer detail, lower end_time",
}
_MODEL_ERROR = 0.015  # a misfit that the mesh and an open wall's condition may cause
_LEAK = 0.2  # the misfit within the band for each unit of signal beyond it


def resolution(setup: Setup) -> float:
    """Half the shortest wavelength that is recovered at full contrast."""
    return math.pi / (TRUSTED * setup.plan.band) * setup.cavity.scaling.length


def choice(setup: Setup) -> str:
    """The line that is printed before the work starts."""
    plan, cost, scaling = setup.plan, setup.plan.cost, setup.cavity.scaling
    return (
        f"{cost.modes} modes, degree {cost.degree}, mesh_size {plan.size * scaling.length:.3g}: "
        f"resolution {resolution(setup):.3g}, frequencies up to "
        f"{scaling.frequency(plan.band):.3g}, about {cost.bytes / 1e9:.2g} GB"
    )


def setup_notes(setup: Setup) -> Iterator[str]:
    plan, record, time = setup.plan, setup.record, setup.cavity.scaling.time
    if record.filled:
        yield (
            f"The record starts {record.times[record.filled] * time:.4g} after the pulse; the "
            "traces were taken to be zero until then."
        )
    if plan.duration < setup.recorded * (1 - 1e-6):
        yield (
            f"Only the first {plan.duration * time:.4g} of the record's "
            f"{setup.recorded * time:.4g} was used, which leaves the modes for finer detail. Set "
            "modes to use all of it."
        )


def setup_warnings(setup: Setup) -> Iterator[str]:
    plan, seen, scaling = setup.plan, setup.coverage, setup.cavity.scaling
    if plan.duration < _SHORT * seen.reach:
        yield (
            f"The record is too short: it lasts {plan.duration * scaling.time:.3g}, and waves from "
            f"the farthest part of the domain take {seen.reach * scaling.time:.3g} to reach a "
            f"sensor. Record for at least {2 * seen.reach * scaling.time:.3g}, or add sensors."
        )
    dense = math.pi / (TRUSTED * plan.band)
    if seen.spacing > dense:
        yield (
            f"The sensors are too sparse for the band: they are about "
            f"{seen.spacing * scaling.length:.3g} apart, and {dense * scaling.length:.3g} is "
            f"needed, so expect streaks. Add sensors, or lower modes to "
            f"{_modes_for(setup, dense / seen.spacing)}."
        )
    step = _SLOW * math.pi / plan.band
    if setup.record.step > step:
        yield (
            f"The sampling is too slow for the band: samples are "
            f"{setup.record.step * scaling.time:.3g} apart, and {step * scaling.time:.3g} is "
            "needed. Sample faster, or lower modes to "
            f"{_modes_for(setup, step / setup.record.step)}."
        )
    degree = plan.cost.degree
    fine = COARSEST[degree] * degree / wave_number(setup.cavity, plan.band)
    size = min(plan.size, setup.cavity.size_of(setup.mesh))
    if size > _COARSE * fine:
        yield (
            f"The mesh is too coarse for {plan.cost.modes} modes at degree {degree}, so the image "
            f"is blurred. Lower mesh_size from {size * scaling.length:.3g} to "
            f"{fine * scaling.length:.3g}, raise degree, or leave both out."
        )
    if plan.band < _CUT * plan.wanted and plan.limit:
        yield (
            f"The band was limited to frequencies up to {scaling.frequency(plan.band):.3g}, of the "
            f"{scaling.frequency(plan.wanted):.3g} that the data call for, {_LIMITS[plan.limit]}."
        )


def solve_warnings(fits: Sequence[Fit], convergence: Convergence) -> Iterator[str]:
    if not convergence.converged:
        yield (
            f"The solve did not converge: it stopped after {convergence.iterations} iterations at "
            f"a relative residual of {convergence.residual:.2g} ({convergence.reason}). Raise "
            "max_iterations or tolerance; or raise regularization, or lower mesh_size."
        )
        return
    excess = [
        fit.misfit_in_band - math.hypot(1.2 * fit.noise_in_band, _MODEL_ERROR + _LEAK * fit.beyond)
        for fit in fits
    ]
    worst = excess.index(max(excess))
    if excess[worst] > 0:
        which = f" of frame {worst}" if len(fits) > 1 else ""
        yield (
            f"The fit{which} is much worse than the noise explains: within the band, the recovered "
            f"wave misses the traces by {fits[worst].misfit_in_band:.1%}, and the noise is "
            f"{fits[worst].noise_in_band:.1%}. Check the sound_speed, the time origin "
            "(start_time), the wall and the order of the sensors; clean raw traces with mute, "
            "remove_offset and drop_channels."
        )
    if any(fit.noise == fit.misfit == 0 for fit in fits):
        yield "The traces are all zero, and so is the image. Check the data file and its variable."


def _modes_for(setup: Setup, share: float) -> int:
    return max(2, math.floor(setup.plan.cost.modes * share))
