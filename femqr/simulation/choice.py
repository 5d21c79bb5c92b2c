"""Which simulator runs."""

from collections.abc import Callable

import numpy as np

from femqr.errors import InputError
from femqr.free_space.scope import unmodelled
from femqr.geometry.piecewise import Piecewise
from femqr.meshing.model import Model
from femqr.meshing.walls import OFF_THE_WALL
from femqr.problem.fields import Field, constant_value
from femqr.problem.measurements import Measurements
from femqr.problem.scaling import Scaling
from femqr.problem.settings import Simulation
from femqr.signals.traces import Traces
from femqr.simulation import explicit, greens_function
from femqr.simulation.implicit import simulate as implicit


def simulated(
    model: Model,
    source: Field,
    simulation: Simulation,
    blank: Measurements,
    on_wave: Callable[[float, Piecewise, Scaling], None] | None = None,
    advance: Callable[[float], None] = lambda _: None,
    say: Callable[[str], None] = lambda _: None,
) -> np.ndarray:
    """Collective: the values that belong in `blank`, in the user's units."""
    traces = Traces.of(blank, model.scaling, model.walls.record_flux)
    if _needs_implicit_steps(model, traces, simulation, on_wave is not None):
        values = implicit.simulate(model, source, simulation, blank.points, on_wave, advance, say)
    elif unmodelled(model.domain, model.medium, model.dimension):
        values = explicit.simulate(model, source, traces, advance, say)
    else:
        values = greens_function.simulate(model, source, traces, say)
    return traces.sensors.unit * values


def _needs_implicit_steps(
    model: Model, blank: Traces, simulation: Simulation, shows_wave: bool
) -> bool:
    """They serve 1D, the whole wave and their own keys; and by default a plain, closed cavity."""
    medium, dimension = model.medium, model.dimension
    keys = ("scheme", "degree", "mesh_size", "time_step")
    asked = [key for key in keys if getattr(simulation, key) != getattr(Simulation, key)]
    asked += ["the whole wave"] * shows_wave + ["a 1D domain"] * (dimension == 1)
    is_sheet = simulation.spreading == "spherical" and dimension < 3
    if is_sheet and (obstacle := unmodelled(model.domain, medium, dimension)):
        raise InputError(
            f'spreading = "spherical" needs uniform open water, and so cannot go with {obstacle}'
        )
    extras = {
        "an elastic solid": model.has_solids,
        "absorption": medium.absorption is not None,
        "a density that varies": constant_value(medium.density) is None,
        "a wall of several kinds": model.wall.is_mixed,
        "a wall that leaks": model.wall.admittance.any(),
        "response": simulation.response is not None,
        "element": simulation.element is not None,
        'spreading = "spherical"': is_sheet,
    }
    extra = next((name for name, is_there in extras.items() if is_there), None)
    if asked and extra:
        raise InputError(f"{extra} cannot be simulated with {asked[0]}; leave one of them out")
    on_wall = model.walls.nearest(blank.points)[1].max() <= OFF_THE_WALL
    return bool(asked or (on_wall and not extra and not model.wall.is_open))
