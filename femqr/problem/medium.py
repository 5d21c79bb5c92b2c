"""The coefficients of the wave equation."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from femqr.errors import InputError
from femqr.problem import checks
from femqr.problem.fields import Field, check_field, constant_value
from femqr.problem.keys import described

_ABSORPTION = "{ coefficient = 0.0086, power = 1.5, frequency = 1 }"


@dataclass(frozen=True)
class Absorption:
    """A power law: frequency f loses coefficient (f / frequency)^power nepers a length."""

    coefficient: Field
    power: float
    frequency: float

    def __post_init__(self) -> None:
        checks.store(
            self,
            coefficient=check_field("coefficient", self.coefficient),
            power=checks.positive("power", self.power),
            frequency=checks.positive("frequency", self.frequency),
        )
        if isinstance(self.coefficient, float):
            checks.number("coefficient", self.coefficient, minimum=0)
        if self.power > 2:
            raise InputError(f"power must be at most 2, that of water, not {self.power:g}")


@dataclass(frozen=True, eq=False)
class Medium:
    """The keys of [medium] in a case file, which are the coefficients of the wave equation::

        u_tt / sound_speed^2 + damping u_t
            = density div(grad u / density) + drift . grad u + potential u

    Each coefficient, and each component of `drift`, is a number, a formula in x, y, z, a function
    of those, an array or Grid, or a mapping from the physical groups of a mesh to one of these.
    `absorption` is a power law: a dict of `coefficient`, `power` and `frequency`. `sound_speed`
    then holds at that frequency.
    The groups of a mesh whose `shear_speed` is above 0 are elastic solids.
    """

    sound_speed: Field
    _: KW_ONLY
    damping: Field = 0.0
    drift: Sequence[Field] = ()
    potential: Field = 0.0
    absorption: Absorption | Mapping[str, Field] | None = None
    density: Field = 1.0
    shear_speed: Field = 0.0

    def __post_init__(self) -> None:
        for name in ("sound_speed", "damping", "potential", "density", "shear_speed"):
            checks.store(self, **{name: check_field(name, getattr(self, name))})
            if name in ("sound_speed", "density") and isinstance(getattr(self, name), float):
                checks.positive(name, getattr(self, name))
        given: object = self.drift
        components = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
        if len(components) > 3:
            raise InputError("drift must be a list with one component for each coordinate")
        drift = tuple(check_field("drift", component) for component in components)
        none = len(drift) == 1 and isinstance(drift[0], float) and drift[0] == 0
        checks.store(self, drift=() if none else drift)
        if self.absorption is not None:
            absorption = described("absorption", Absorption, self.absorption, _ABSORPTION)
            checks.store(
                self, absorption=absorption if constant_value(absorption.coefficient) != 0 else None
            )

    @property
    def absorbs_unevenly(self) -> bool:
        law = self.absorption
        return isinstance(law, Absorption) and constant_value(law.coefficient) is None
