"""Doubts about a reconstruction that hold for every engine, in the user's units."""

import math
from collections.abc import Iterator

from femqr.inverse.engine import Choices, Estimate
from femqr.problem.scaling import Scaling

_SHORT = 1.15  # times the longest way to a sensor: the end of the record is faded out
_NOISE_MARGIN = 1.2  # for the error of the noise's estimate
_MODEL_ERROR = 0.015  # a misfit that the mesh and an open wall's condition may cause
_LEAK = 0.2  # the misfit within the band for each unit of signal beyond it


def setup_warnings(choices: Choices, scaling: Scaling) -> Iterator[str]:
    """Those that are known before the solve, the engine's own among them."""
    if choices.duration < _SHORT * choices.reach:
        duration, reach = choices.duration * scaling.time, choices.reach * scaling.time
        yield (
            f"The record is too short: it lasts {duration:.3g}, and waves from the farthest part "
            f"of the domain take {reach:.3g} to reach a sensor. Record for at least "
            f"{2 * reach:.3g}, or add sensors."
        )
    yield from choices.warnings


def solve_warnings(estimate: Estimate) -> Iterator[str]:
    """Those that the solve and its fit give."""
    convergence, fits = estimate.convergence, estimate.fits
    if not convergence.converged:
        yield (
            f"The solve did not converge: it stopped after {convergence.iterations} iterations at "
            f"a relative residual of {convergence.residual:.2g} ({convergence.reason}). Raise "
            "max_iterations or tolerance."
        )
        return
    excess = [
        fit.misfit_in_band
        - math.hypot(_NOISE_MARGIN * fit.noise_in_band, _MODEL_ERROR + _LEAK * fit.beyond)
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
