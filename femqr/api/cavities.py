"""The choice between quasi-reversibility and stepping, for a cavity that both can model."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from femqr.diagnostics import Diagnostic, warning
from femqr.errors import InputError
from femqr.heuristics import FITTING
from femqr.inverse.frame_fit import Recipe, fit_frame
from femqr.meshing.model import Model
from femqr.noise.notes import nuisances
from femqr.problem.settings import Method
from femqr.quasi_reversibility.plan import Planner
from femqr.quasi_reversibility.setup import make_planner
from femqr.signals.band import BandOptions
from femqr.signals.traces import Traces
from femqr.stepping.engine import Stepping

_SHORT = 15.0  # seconds on one core, up to which a run is not worth speeding up
_USUAL_PRODUCTS = 30  # with stepping's operator, in a reconstruction
_ROUNDS = 2  # of image and noise model: the second has what the first found
_START = 1 / 16  # of the record
_NAMES = {"drift": "drift", "pick-up": "pick-up", "channels": "bad channels"}


def is_slower(planner: Planner) -> bool:
    """Collective: whether quasi-reversibility would take longer than stepping, for the same image.

    The estimates are for one frame on one core, so neither the ranks nor the machine's load count.
    """
    model, method, seconds = planner.model, planner.method, planner.plan_on_root().cost.seconds
    if seconds <= _SHORT or method.prior != "none" or method.nonnegative:
        return False
    product = Stepping(model, planner.traces, method).layout.seconds * model.comm.size
    return bool(model.comm.bcast(_USUAL_PRODUCTS * product < seconds))


def nuisances_in(planner: Planner) -> list[str]:
    """Collective: what a rough fit by stepping finds in the traces that is no wave, in words."""
    model, frame = planner.model, planner.traces.strongest()
    if not planner.signal.cutoff:
        return []
    options = BandOptions(planner.signal.cutoff, is_rough=True)
    engine = Stepping(model, frame, planner.method, options)
    problem = engine.problem(Recipe(engine.spectrum))
    stopping = replace(problem.stopping, stagnation=FITTING.rough_stagnation, tolerance=None)
    fit = fit_frame(replace(problem, stopping=stopping), frame, most=_ROUNDS)
    said = nuisances(fit.frame, fit.fitted, fit.noise, problem.operator.transform)
    found = [_NAMES[code] for code, _ in said] + ["uneven gains"] * (fit.gains is not None)
    return list(model.comm.bcast(found))


def pick_up_warnings(model: Model, traces: Traces, method: Method) -> list[Diagnostic]:
    """Collective: for quasi-reversibility that was asked for. It may fit a tone as a wave.

    Stepping looks only if the traces start alike, as pick-up does and waves seldom do.
    """
    frame = traces.strongest()
    known = np.flatnonzero(frame.weights > 0)
    start = frame.values[0][:, known[: math.ceil(_START * len(known))]]
    usual = np.median(start, axis=0)
    is_alike = np.sum(usual**2) > np.sum(np.median(abs(start - usual), axis=0) ** 2)
    text = (
        "The traces hold pick-up, which quasi-reversibility takes for waves. Stepping allows for "
        'it: set engine = "stepping", without the keys that only quasi-reversibility has.'
    )
    with suppress(InputError):  # all ranks raise it together, if stepping does not take the case
        if model.dimension > 1 and model.comm.bcast(is_alike):
            found = nuisances_in(make_planner(model, frame, method))
            return [warning("pick-up", text)] * ("pick-up" in found)
    return []
