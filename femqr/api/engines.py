"""The engines, and which of them runs."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple

from femqr.api.cavities import is_slower, nuisances_in, pick_up_warnings
from femqr.diagnostics import Diagnostic, note
from femqr.errors import InputError
from femqr.free_space.engine import FreeSpace
from femqr.free_space.scope import unmodelled
from femqr.inverse.engine import Engine
from femqr.inverse.operator_engine import OperatorEngine
from femqr.meshing.model import Model
from femqr.problem import checks
from femqr.problem.case import Case
from femqr.problem.settings import Method, is_stated
from femqr.quasi_reversibility.engine import QuasiReversibility
from femqr.quasi_reversibility.setup import make_planner
from femqr.runtime.petsc import petsc_options
from femqr.signals.traces import Traces
from femqr.stepping.engine import Stepping

ENGINES: tuple[type[Engine], ...] = (FreeSpace, QuasiReversibility, Stepping)  # cheapest first
_STEERING = re.compile(r"(ksp|pc)_(?!monitor|view|converged_reason)")  # options that change a solve


class Choice(NamedTuple):
    """A `kind` of engine, and what the user is told of that choice."""

    kind: type[Engine]
    diagnostics: Sequence[Diagnostic] = ()


def choose_engine(case: Case, model: Model, kind: type = Engine) -> Choice:
    """Collective: the engine of a `kind` that the method names, or else the best one."""
    assert case.data is not None
    engines = [engine for engine in ENGINES if issubclass(engine, kind)]
    checks.choice("engine", case.method.engine, ["auto", *(engine.name for engine in engines)])
    refusals = {engine: _refusal(engine, case, model.dimension) for engine in engines}
    able = [engine for engine in engines if refusals[engine] is None]
    asked = [engine for engine in engines if case.method.engine in (engine.name, "auto")]
    if options := [engine for engine in asked if engine in able]:
        traces = cache(partial(Traces.of, case.data, model.scaling, model.walls.record_flux))
        return _best(options, model, traces, case.method)
    if able:
        raise InputError(
            f"the {asked[0].name} engine does not take {refusals[asked[0]]}; set "
            f'engine = "{able[0].name}", which does, or leave engine out'
        )
    reasons = ", and ".join(f"{e.name} does not take {refusals[e]}" for e in engines)
    raise InputError(f"no engine models this case: {reasons}; leave one of these out")


def _best(
    able: list[type[Engine]], model: Model, traces: Callable[[], Traces], method: Method
) -> Choice:
    """docs/engines.md has these rules as a table."""
    stated = [key for key in QuasiReversibility.own_keys if is_stated(getattr(method, key))]
    if able == [QuasiReversibility]:
        return Choice(QuasiReversibility, pick_up_warnings(model, traces(), method))
    if stated and QuasiReversibility in able:
        with suppress(InputError):  # as for sensors beyond an open wall
            make_planner(model, traces(), method).plan_on_root()
            return Choice(QuasiReversibility, pick_up_warnings(model, traces(), method))
    best = next((e for e in able[:-1] if e.suffices(model, traces, method)), able[-1])
    if stated:
        text = f"{stated[0]} has no effect: only quasi-reversibility has it, and {best.name} ran."
        return Choice(best, [note("unused-setting", text)])
    return _in_cavity(model, traces(), method) if best is QuasiReversibility else Choice(best)


def _in_cavity(model: Model, traces: Traces, method: Method) -> Choice:
    planner = make_planner(model, traces.strongest(), method)
    if planner.plan_on_root().is_cut:
        return Choice(Stepping)
    with suppress(InputError):  # all ranks raise it together, if stepping does not take the case
        if is_slower(planner):
            return Choice(Stepping)
        if found := nuisances_in(planner):
            text = (
                f"The traces hold {' and '.join(found)}. Stepping allows for that, and so ran in "
                "place of quasi-reversibility."
            )
            return Choice(Stepping, [note("engine", text)])
    return Choice(QuasiReversibility)


def trial_engine(kind: type[Engine], case: Case, model: Model) -> type[Engine]:
    """For looks on a low band: one with a linear map is quickest, and can hold channels out."""
    if issubclass(kind, OperatorEngine) or model.dimension == 1:
        return kind
    return Stepping if unmodelled(case.domain, case.medium, model.dimension) else FreeSpace


def _refusal(engine: type[Engine], case: Case, dimension: int) -> str | None:
    foreign = (key for other in ENGINES for key in other.own_keys if key not in engine.own_keys)
    changed = (key for key in foreign if getattr(case.method, key) != getattr(Method, key))
    options = (f"the PETSc option -{name}" for name in petsc_options() if _STEERING.match(name))
    ignored = None if engine.iterates_with_petsc else next(options, None)
    return engine.refusal(case, dimension) or next(changed, None) or ignored
