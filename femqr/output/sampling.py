"""A solution's fields at points of its domain, in the user's units."""

import numpy as np

from femqr.errors import InputError
from femqr.output.solution import Solution
from femqr.problem.fields import Field, constant_value

# Formulas are evaluated this far towards the cell's centre: sin(r)/r has no value at a node r = 0.
_INWARDS = 1e-7


def known_fields(
    solution: Solution, scaled: np.ndarray, cells: np.ndarray
) -> dict[str, np.ndarray]:
    """The truth, if given, and the medium's terms that are not zero, at scaled points in cells.

    A field that has no value at one of the points is left out: that must not cost the result.
    """
    mesh, medium = solution.mesh, solution.model.medium
    centres = mesh.nodes[mesh.vertices].mean(axis=1)
    points, groups = scaled + _INWARDS * (centres[cells] - scaled), mesh.groups[cells]
    wanted: dict[str, list[Field]] = {
        "truth": [] if solution.truth is None else [solution.truth],
        "sound_speed": [medium.sound_speed],
        "damping": [medium.damping],
        "drift": list(medium.drift),
        "potential": [medium.potential],
        "shear_speed": [medium.shear_speed],
        "density": [] if constant_value(medium.density) else [medium.density],
    }
    found = {}
    for name, parts in wanted.items():
        beyond = 0.0 if name == "truth" else None
        try:
            values = [solution.model.scaling.sample(name, p, points, groups, beyond) for p in parts]
        except InputError:
            continue
        if values and (name in ("truth", "damping") or np.any(values)):
            found[name] = np.column_stack(values) if name == "drift" else values[0]
    return found
