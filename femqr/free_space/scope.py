"""Which cases are uniform open water."""

import json

from femqr.problem.domain import Domain
from femqr.problem.fields import constant_value
from femqr.problem.medium import Medium
from femqr.problem.wall import Wall


def unmodelled(domain: Domain, medium: Medium, dimension: int, by_rays: bool = False) -> str | None:
    """The setting that keeps a case from being uniform open water, if there is one.

    `by_rays`, its speed may vary.
    """
    damping = constant_value(medium.damping)
    wall = Wall.named(domain.wall_kinds)
    obstacles = {
        "an elastic wall": bool(wall.shells),
        "shear_speed": constant_value(medium.shear_speed) != 0,
        f"wall = {json.dumps(min(wall.kinds, key=str), default=str)}": not wall.is_open,
        "a 1D domain": dimension == 1,
        "a sound_speed that varies": constant_value(medium.sound_speed) is None and not by_rays,
        "an absorption that varies": medium.absorbs_unevenly,
        "a damping that varies or is negative": damping is None or damping < 0,
        "a density that varies": constant_value(medium.density) is None,
        "drift": any(constant_value(component) != 0 for component in medium.drift),
        "potential": constant_value(medium.potential) != 0,
    }
    return next((name for name, is_there in obstacles.items() if is_there), None)
