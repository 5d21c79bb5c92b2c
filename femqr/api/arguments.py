"""The check of the public calls' arguments."""

from femqr.errors import InputError


def require(name: str, value: object, kind: type) -> None:
    """Refuse an argument of the wrong kind, as when two are swapped."""
    if not isinstance(value, kind):
        wanted = "shape, such as femqr.Disk" if name == "domain" else f"femqr.{kind.__name__}"
        found = "None" if value is None else f"a {type(value).__name__}"
        raise InputError(f"{name} must be a {wanted}, not {found}")
