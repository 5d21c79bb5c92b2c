"""The check of the public calls' arguments."""

from femqr.errors import InputError
from femqr.problem.domain import Domain
from femqr.problem.measurements import Measurements
from femqr.problem.medium import Medium
from femqr.problem.settings import Method, Simulation

_KINDS = {"domain": Domain, "medium": Medium, "method": Method, "simulation": Simulation}
_KINDS |= dict.fromkeys(("data", "measurements"), Measurements)


def require(**arguments: object) -> None:
    """Refuse an argument of the wrong kind, as when two are swapped."""
    for name, value in arguments.items():
        if not isinstance(value, kind := _KINDS[name]):
            wanted = "shape, such as femqr.Disk" if kind is Domain else f"femqr.{kind.__name__}"
            found = "None" if value is None else f"a {type(value).__name__}"
            raise InputError(f"{name} must be a {wanted}, not {found}")
