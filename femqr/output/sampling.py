"""A solution's fields at points of its domain, in the user's units."""

import numpy as np

from femqr.errors import InputError
from femqr.output.solution import Solution
from femqr.problem.fields import Field, constant_value

# Formulas are evaluated this far towards the cell's centre: sin(r)/r has no value at a node r = 0.
_INWARDS = 1e-7


def known_fields(
    solution: Solution, scaled: np.ndarray, cells: np.ndarray, is_part: bool = False
) -> dict[str, np.ndarray]:
    """The truth, if given, and the medium's terms that are not zero, at scaled points in cells.

    A field that has no value at one of the points is left out: that must not cost the result.
    If the mesh `is_part` of one, that field is NaN instead, since all parts need the same fields.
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
        if name not in ("truth", "damping") and all(constant_value(p) == 0 for p in parts):
            continue
        beyond = 0.0 if name == "truth" else None
        try:
            values = [solution.model.scaling.sample(name, p, points, groups, beyond) for p in parts]
        except InputError:
            values = [np.full(len(points), np.nan)] * len(parts) * is_part
        if values:
            found[name] = np.column_stack(values) if name == "drift" else values[0]
    return found
