"""The coefficients of the wave equation."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from femqr.errors import InputError
from femqr.problem import checks
from femqr.problem.fields import Field, check_field


@dataclass(frozen=True, eq=False)
class Medium:
    """u_tt / sound_speed^2 + damping u_t = laplace u + drift . grad u + potential u.

    Each coefficient, and each component of `drift`, is a number, a formula in x, y, z, a function
    of those, an array or Grid, or a mapping from the physical groups of a mesh to one of these.
    """

    sound_speed: Field
    _: KW_ONLY
    damping: Field = 0.0
    drift: Sequence[Field] = ()
    potential: Field = 0.0

    def __post_init__(self) -> None:
        for name in ("sound_speed", "damping", "potential"):
            checks.store(self, **{name: check_field(name, getattr(self, name))})
        if isinstance(self.sound_speed, float):
            checks.positive("sound_speed", self.sound_speed)
        given: object = self.drift
        components = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
        if len(components) > 3:
            raise InputError("drift must be a list with one component for each coordinate")
        drift = tuple(check_field("drift", component) for component in components)
        none = len(drift) == 1 and isinstance(drift[0], float) and drift[0] == 0
        checks.store(self, drift=() if none else drift)
