"""Settings of the reconstruction and of the simulation. None leaves the choice to femqr."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from femqr.errors import InputError
from femqr.problem import checks
from femqr.problem.element import GivenElement, check_element
from femqr.problem.measurements import FEWEST_SAMPLES
from femqr.problem.response import SPREADINGS, GivenResponse, check_response

MOST_MODES = 150
HIGHEST_DEGREE = 8
BASES = ("klibanov", "legendre", "trigonometric")
NOISE_MODELS = ("multiplicative", "gaussian")
PRIORS = ("none", "tv")
CALIBRATIONS = (
    "phase", "sound_speed", "start_time", "radius", "span", "wall", "damping", "speed_map",
    "channels",
)  # fmt: skip

type _Check = Callable[[str, Any], object]


class _Unstated(str):
    """A default that can be told from the same word when a user gives it. `replace` keeps it."""

    __slots__ = ()


def is_stated(value: object) -> bool:
    """For a key of `Method` that only one engine has."""
    return value is not None and not isinstance(value, _Unstated)


def _check(settings: Any, **rules: _Check) -> None:
    for name, rule in rules.items():
        value = getattr(settings, name)
        if isinstance(value, _Unstated) and value == getattr(type(settings), name, None):
            continue
        if value is not None or getattr(type(settings), name, 0) is not None:
            checks.store(settings, **{name: rule(name, value)})


@dataclass(frozen=True, kw_only=True)
class Method:
    """How to reconstruct: the keys of [method] in a case file."""

    modes: int | None = None
    degree: int | None = None
    mesh_size: float | None = None
    regularization: float | None = None
    formulation: str = _Unstated("robust")
    basis: str = _Unstated("klibanov")
    prior: str = "none"
    nonnegative: bool = False
    solver: str = _Unstated("auto")
    tolerance: float | None = None
    max_iterations: int = 1000
    max_memory_gb: float | None = None
    ranks_per_shift: int | None = None
    engine: str = "auto"
    calibrate: Sequence[str] = ()
    validate: bool = False

    def __post_init__(self) -> None:
        _check(
            self,
            modes=partial(checks.integer, lowest=2, highest=MOST_MODES),
            degree=partial(checks.integer, lowest=2, highest=HIGHEST_DEGREE),
            mesh_size=checks.positive,
            regularization=partial(checks.number, minimum=0),
            formulation=partial(checks.choice, known=("robust", "paper")),
            basis=partial(checks.choice, known=BASES),
            prior=partial(checks.choice, known=PRIORS),
            nonnegative=checks.flag,
            solver=partial(checks.choice, known=("auto", "iterative", "direct")),
            tolerance=checks.positive,
            max_iterations=partial(checks.integer, lowest=1, highest=10**9),
            max_memory_gb=checks.positive,
            ranks_per_shift=partial(checks.integer, lowest=1, highest=10**6),
            engine=_word,
            calibrate=_calibrations,
            validate=checks.flag,
        )
        if self.tolerance is not None and self.tolerance >= 1:
            raise InputError(f"tolerance is relative and must be below 1, not {self.tolerance:g}")


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulation:
    """What to simulate: the keys of [simulation] in a case file.

    `sensors` is a count, spread evenly over the wall, or their coordinates (sensors x dimension).
    """

    duration: float
    samples: int
    sensors: int | np.ndarray
    noise: float = 0.0
    noise_model: str = "multiplicative"
    seed: int = 0
    scheme: str = "conservative"
    degree: int | None = None
    mesh_size: float | None = None
    time_step: float | None = None
    spreading: str = "cylindrical"
    response: GivenResponse = None
    element: GivenElement = None

    def __post_init__(self) -> None:
        _check(
            self,
            duration=checks.positive,
            samples=partial(checks.integer, lowest=FEWEST_SAMPLES, highest=10**6),
            sensors=_sensors,
            noise=partial(checks.number, minimum=0),
            noise_model=partial(checks.choice, known=NOISE_MODELS),
            seed=partial(checks.integer, lowest=0, highest=2**63 - 1),
            scheme=partial(checks.choice, known=("conservative", "backward")),
            degree=partial(checks.integer, lowest=1, highest=HIGHEST_DEGREE),
            mesh_size=checks.positive,
            time_step=checks.positive,
            spreading=partial(checks.choice, known=SPREADINGS),
            response=lambda _, given: check_response(given),
            element=lambda _, given: check_element(given),
        )


def _word(name: str, value: object) -> str:
    """One that is checked later, by the code that knows the choices."""
    if not isinstance(value, str):
        raise InputError(f"{name} must be a word in quotes, not {value!r}")
    return value.strip().lower()


def _calibrations(name: str, value: object) -> tuple[str, ...]:
    words = value if isinstance(value, list | tuple) else [value]
    return tuple(dict.fromkeys(checks.choice(name, word, CALIBRATIONS) for word in words))


def _sensors(name: str, value: object) -> int | np.ndarray:
    if isinstance(value, Real):
        return checks.integer(name, value, 1, 10**5)
    points = checks.real_array(name, value)
    if points.ndim not in (1, 2) or points.size == 0:
        raise InputError(f"{name} must be a count, or a row of coordinates for each sensor")
    return points.reshape(len(points), -1)
