"""What every engine offers to the rest of femqr."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from femqr.geometry.mesh import SimplexMesh
from femqr.inverse.convergence import Convergence
from femqr.inverse.image import Image
from femqr.meshing.cavity import Cavity
from femqr.problem.case import Case
from femqr.problem.settings import Method
from femqr.runtime.stopwatch import Stopwatch
from femqr.signals.fit import Fit, fit
from femqr.signals.traces import Traces

type Advance = Callable[[float], None]  # is told the share of the work that is done


@dataclass(frozen=True, eq=False)
class Choices:
    """What an engine chose for a problem, in scaled units. The texts are in the user's units.

    It fits the record's first `duration`, at angular frequencies up to `top`, and recovers those
    up to `trusted` at full contrast. `reach` is the longest way from the domain to a sensor.
    `mesh` covers the domain, and carries the image's elements if it has any. `settings` are the
    values that it gave to keys of [method], and `summary` names the main ones.
    `model_error` is the share of the traces by which its discretisation is expected to miss them.
    """

    summary: str
    duration: float
    top: float
    trusted: float
    reach: float
    bytes: float
    mesh: SimplexMesh
    cells: int
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    needs_sensors_on_wall: bool = False  # even on an open one
    model_error: float = 0.0


@dataclass(frozen=True, eq=False)
class Estimate:
    """An engine's answer: the `image`, and the values that it `fitted` to the `traces`.

    `unknowns` counts those of one frame. `equation_misfit` is 0 for an engine that solves the
    wave equation exactly. `state` is the engine's own, for `Engine.sharpen` to go on from.
    """

    image: Image
    traces: Traces
    fitted: np.ndarray
    choices: Choices
    convergence: Convergence
    unknowns: int
    equation_misfit: np.ndarray
    state: Any = None
    notes: Sequence[str] = ()

    @cached_property
    def fits(self) -> list[Fit]:
        """For each frame."""
        band = self.choices.top, self.choices.trusted
        return [fit(self.traces, frame, values, *band) for frame, values in enumerate(self.fitted)]


class Engine(ABC):
    """A way from traces to an image, set up once for one domain, medium and set of sensors.

    Making one only checks the problem and sets `choices`, so that they can be shown before the
    long work. All methods but `refusal` are collective.
    """

    name: ClassVar[str]
    own_keys: ClassVar[Sequence[str]] = ()  # of [method], which no other engine has
    iterates_with_petsc: ClassVar[bool] = False
    choices: Choices

    def __init__(self, cavity: Cavity, traces: Traces, method: Method) -> None:
        self.cavity, self.traces, self.method = cavity, traces, method

    @classmethod
    @abstractmethod
    def refusal(cls, case: Case, dimension: int) -> str | None:
        """The setting of a case that this engine cannot model, if there is one."""

    @classmethod
    def suffices(cls, cavity: Cavity, traces: Callable[[], Traces], method: Method) -> bool:
        """Whether it takes these sensors and cover their band; else another is preferred."""
        return True

    @abstractmethod
    def prepare(self, clock: Stopwatch) -> None:
        """Build what all frames share."""

    @abstractmethod
    def solve(self, traces: Traces, clock: Stopwatch, advance: Advance) -> Estimate:
        """The linear image of traces with the same sensors and times as the first."""

    @abstractmethod
    def sharpen(self, linear: Estimate, prior: str, advance: Advance) -> Estimate:
        """The image under a prior and `method.nonnegative`, of which at least one is set."""
