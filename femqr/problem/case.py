"""Everything that a case file describes."""

from dataclasses import dataclass, field

from femqr.problem.domain import Domain
from femqr.problem.fields import Field
from femqr.problem.measurements import Measurements
from femqr.problem.medium import Medium
from femqr.problem.settings import Method, Simulation


@dataclass(frozen=True, eq=False)
class Case:
    """The sections of a case file. Those that are absent, or were not asked for, are None."""

    domain: Domain
    medium: Medium
    data: Measurements | None = None
    method: Method = field(default_factory=Method)
    source: Field | None = None
    simulation: Simulation | None = None
