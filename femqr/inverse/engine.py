"""What every engine offers to the rest of femqr."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from femqr.diagnostics import Diagnostic
from femqr.geometry.mesh import SimplexMesh
from femqr.inverse.convergence import Convergence
from femqr.inverse.image import Image
from femqr.inverse.least_squares import Advance
from femqr.inverse.prior import Prior
from femqr.meshing.model import Model
from femqr.noise.fit import Fit, fit
from femqr.problem.case import Case
from femqr.problem.settings import Method
from femqr.runtime.stopwatch import Stopwatch
from femqr.signals.band import WHOLE_BAND, BandOptions
from femqr.signals.traces import Traces

# From values (sensors x samples), and each sensor's weight in a fit, to the best image's values.
type Predictor = Callable[[np.ndarray, np.ndarray | None], np.ndarray]


@dataclass(frozen=True, eq=False)
class Choices:
    """What an engine chose for a problem, in scaled units. The texts are in the user's units.

    It fits the record's first `duration`, at angular frequencies up to `cutoff`, and
    recovers those up to `trusted` at full contrast. `reach` is the longest way from the domain to a
    sensor. `mesh` covers the domain, and carries the image's elements if it has any. `settings` are
    the values that it gave to keys of [method], and `summary` names the main ones. `model_error` is
    the share of the traces by which its discretisation is expected to miss them.
    """

    duration: float
    cutoff: float
    trusted: float
    reach: float
    bytes: float
    mesh: SimplexMesh
    cells: int
    summary: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    diagnostics: Sequence[Diagnostic] = ()
    needs_sensors_on_wall: bool = False  # even on an open one
    model_error: float = 0.0


@dataclass(frozen=True, eq=False)
class Estimate:
    """An engine's answer: the `image`, and the values that it `fitted` to the `traces`.

    `cleaned` are the traces without the drift, pick-up and bad channels that it allowed for, and
    `fits` compare each frame of those. `unknowns` counts those of one frame.
    `equation_misfit` is 0 for an engine that solves the wave equation exactly. Any other has
    `departures`: the nepers and radians by which each frame's wave falls behind the model's.
    `state` is the engine's own, for `Engine.regularise` to go on from.
    """

    image: Image
    traces: Traces
    cleaned: Traces
    fitted: np.ndarray
    fits: Sequence[Fit]
    choices: Choices
    convergence: Convergence
    unknowns: int
    equation_misfit: np.ndarray
    departures: np.ndarray = field(default_factory=lambda: np.zeros((1, 2)))
    state: Any = None
    diagnostics: Sequence[Diagnostic] = ()

    def cleaned_frame(self, index: int) -> Traces:
        """One frame of `cleaned`, at the scale that gives the same frame of `traces` the peak 1."""
        peak = abs(self.traces.values[index]).max() or 1.0
        return replace(self.cleaned, values=self.cleaned.values[[index]] / peak, before=None)


def fits_of(traces: Traces, fitted: np.ndarray, choices: Choices) -> list[Fit]:
    """For each frame, if all its known samples were fitted."""
    peaks = (abs(frame).max() or 1 for frame in traces.values)
    band = choices.cutoff, choices.trusted
    return [fit(traces.frame(i), fitted[i] / peak, *band) for i, peak in enumerate(peaks)]


class Engine(ABC):
    """A way from traces to an image, set up once for one domain, medium and set of sensors.

    Making one and reading its `choices` only check the problem, so that those can be shown before
    the long work. All methods but `refusal` are collective.
    """

    name: ClassVar[str]
    own_keys: ClassVar[Sequence[str]] = ()  # of [method], which no other engine has
    iterates_with_petsc: ClassVar[bool] = False
    spreads_in_3d: ClassVar[bool] = False  # whether a 2D source may send spherical waves

    def __init__(
        self, model: Model, traces: Traces, method: Method, options: BandOptions = WHOLE_BAND
    ) -> None:
        self.model, self.traces, self.method, self.options = model, traces, method, options
        self.check()

    @abstractmethod
    def check(self) -> None:
        """Refuse what cannot be solved, before any long work."""

    @classmethod
    @abstractmethod
    def refusal(cls, case: Case, dimension: int) -> str | None:
        """The setting of a case that this engine cannot model, if there is one."""

    @classmethod
    def suffices(cls, model: Model, traces: Callable[[], Traces], method: Method) -> bool:
        """Whether it takes these sensors and cover their band; else another is preferred."""
        return True

    @property
    @abstractmethod
    def choices(self) -> Choices:
        """For the strongest frame."""

    @abstractmethod
    def prepare(self, clock: Stopwatch) -> None:
        """Build what all frames share."""

    @abstractmethod
    def solve(self, traces: Traces, clock: Stopwatch, advance: Advance) -> Estimate:
        """The linear image of traces with the same sensors and times as the first."""

    @abstractmethod
    def regularise(self, linear: Estimate, prior: Prior, advance: Advance) -> Estimate:
        """The image under a prior."""

    def predictor(self) -> Predictor:
        """A plain fit of any values, weighted as for the engine's own. It may see all sensors."""
        self.prepare(Stopwatch())

        def predict(values: np.ndarray, _: np.ndarray | None) -> np.ndarray:
            traces = replace(self.traces, values=values[None])
            return self.solve(traces, Stopwatch(), lambda _: None).fitted[0]

        return predict
