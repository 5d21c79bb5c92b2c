"""The engines, and which of them runs."""

from femqr.errors import InputError
from femqr.free_space.engine import FreeSpace
from femqr.inverse.engine import Engine
from femqr.problem.case import Case
from femqr.problem.settings import Method
from femqr.quasi_reversibility.engine import QuasiReversibility

ENGINES: tuple[type[Engine], ...] = (FreeSpace, QuasiReversibility)  # the preferred one first


def choose_engine(case: Case, dimension: int) -> type[Engine]:
    """The engine that the method names, or else the first that can model the case."""
    refusals = {engine: _refusal(engine, case, dimension) for engine in ENGINES}
    able = [engine for engine in ENGINES if refusals[engine] is None]
    asked = [engine for engine in ENGINES if case.method.engine in (engine.name, "auto")]
    if chosen := next((engine for engine in asked if engine in able), None):
        return chosen
    if able:
        raise InputError(
            f"the {asked[0].name} engine does not take {refusals[asked[0]]}; set "
            f'engine = "{able[0].name}", which does, or leave engine out'
        )
    reasons = ", and ".join(f"{e.name} does not take {refusals[e]}" for e in ENGINES)
    raise InputError(f"no engine models this case: {reasons}; leave one of these out")


def _refusal(engine: type[Engine], case: Case, dimension: int) -> str | None:
    foreign = (key for other in ENGINES for key in other.own_keys if key not in engine.own_keys)
    changed = (key for key in foreign if getattr(case.method, key) != getattr(Method, key))
    return engine.refusal(case, dimension) or next(changed, None)
