"""What a wall does to a wave."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from femqr.errors import InputError
from femqr.problem import checks
from femqr.problem.keys import described

REFLECTIONS = {"dirichlet": -1.0, "neumann": 1.0, "open": 0.0}  # by the words of a case
FASTEST_SHEAR = math.sqrt(3) / 2  # of a solid's sound speed: there its bulk modulus is zero
_ELASTIC_KEYS = ("thickness", "sound_speed", "shear_speed", "density")
_ELASTIC = "{ thickness = 2, sound_speed = 5.64, shear_speed = 3.28, density = 2.23 }"


@dataclass(frozen=True)
class ElasticWall:
    """A shell of a solid round the domain, with "air" or "liquid" `outside` it."""

    thickness: float
    sound_speed: float
    shear_speed: float
    density: float
    outside: str = "air"

    def __post_init__(self) -> None:
        numbers = {key: checks.positive(key, getattr(self, key)) for key in _ELASTIC_KEYS}
        outside = checks.choice("outside", self.outside, ("air", "liquid"))
        checks.store(self, **numbers, outside=outside)
        check_shear_speed(self.shear_speed, self.sound_speed)


type Kind = str | float | ElasticWall  # a word, a reflection coefficient, or a solid


def check_shear_speed(shear_speed: float, sound_speed: float) -> None:
    if shear_speed >= FASTEST_SHEAR * sound_speed:
        raise InputError(
            f"shear_speed = {shear_speed:.4g} is more than any solid has: it must be below "
            f"{FASTEST_SHEAR:.3f} times the solid's sound_speed of {sound_speed:.4g}, and is "
            "usually about half of it. Check that the two are not swapped"
        )


def is_by_side(wall: object) -> bool:
    """Whether it is a table of sides. Those may have any name, but no solid's key has a word."""
    return isinstance(wall, Mapping) and all(
        isinstance(wall.get(key, ""), str | Mapping | ElasticWall) for key in _ELASTIC_KEYS
    )


def checked_kind(name: str, kind: object) -> Kind:
    """A reflection of 1 is the rigid wall's word."""
    if isinstance(kind, Mapping | ElasticWall):
        return described(name, ElasticWall, kind, _ELASTIC)
    if isinstance(kind, str) or not isinstance(kind, Real):
        return checks.choice(name, kind, list(REFLECTIONS))
    if (reflection := checks.number(name, kind)) == 0 or not -1 < reflection <= 1:
        raise InputError(
            f"{name} = {reflection:g} must be a reflection coefficient above -1 and up to 1; "
            'in place of 0 write "open", and in place of -1 "dirichlet"'
        )
    return "neumann" if reflection == 1 else reflection


def reflection_of(kind: Kind) -> float:
    """For a wave head on. An elastic wall holds the liquid as a rigid one does, and then moves."""
    if isinstance(kind, ElasticWall):
        return 1.0
    return REFLECTIONS[kind] if isinstance(kind, str) else kind


@dataclass(frozen=True, eq=False)
class Wall:
    """Pieces of wall, such as facets. Each has one of the `kinds`, by its entry in `numbers`.

    `open`, `rigid`, `soft` and the like mark pieces, and the properties named `is_` hold for all.
    """

    kinds: tuple[Kind, ...]
    numbers: np.ndarray

    @classmethod
    def named(cls, kinds: Iterable[Kind]) -> "Wall":
        """A piece for each."""
        kinds = tuple(kinds)
        distinct = tuple(dict.fromkeys(kinds))
        return cls(distinct, np.array([distinct.index(kind) for kind in kinds], int))

    def __getitem__(self, pieces: np.ndarray) -> "Wall":
        return replace(self, numbers=self.numbers[pieces])

    def each(self, value_of: Callable[[Kind], float]) -> np.ndarray:
        """A value for each piece, from its kind."""
        return np.array([value_of(kind) for kind in self.kinds])[self.numbers]

    def with_kind(self, pieces: np.ndarray, kind: Kind) -> "Wall":
        """With some pieces of another kind."""
        kinds = tuple(dict.fromkeys([*self.kinds, kind]))
        return Wall(kinds, np.where(pieces, kinds.index(kind), self.numbers))

    @property
    def shells(self) -> dict[int, ElasticWall]:
        """The elastic kinds, by their numbers."""
        return {n: kind for n, kind in enumerate(self.kinds) if isinstance(kind, ElasticWall)}

    @property
    def reflection(self) -> np.ndarray:
        return self.each(reflection_of)

    @property
    def open(self) -> np.ndarray:
        """Waves leave here."""
        return np.asarray(self.reflection == 0)

    @property
    def rigid(self) -> np.ndarray:
        """The normal derivative is zero here: Neumann's condition."""
        return np.asarray((self.reflection == 1) & ~self.elastic)

    @property
    def soft(self) -> np.ndarray:
        """The pressure is zero here: Dirichlet's condition. Sensors record its flux."""
        return np.asarray(self.reflection == -1)

    @property
    def elastic(self) -> np.ndarray:
        return self.each(lambda kind: isinstance(kind, ElasticWall))

    @property
    def immersed(self) -> np.ndarray:
        """An elastic wall has liquid behind it here, into which waves pass."""
        return self.each(lambda kind: isinstance(kind, ElasticWall) and kind.outside == "liquid")

    @property
    def uncertain(self) -> np.ndarray:
        """What a calibration may change: where it is elastic, else where it leaks or is rigid."""
        return next((m for m in (self.elastic, self.admittance != 0) if m.any()), self.rigid)

    @property
    def admittance(self) -> np.ndarray:
        """The b in Robin's condition u_n = -b u_t / c where the wall leaks, and 0 elsewhere."""
        reflection = np.where(self.open | self.soft, 1, self.reflection)
        return (1 - reflection) / (1 + reflection)

    @property
    def is_open(self) -> bool:
        return bool(self.open.all())

    @property
    def is_mixed(self) -> bool:
        return bool(np.ptp(self.numbers))


RIGID = Wall.named(["neumann"])
