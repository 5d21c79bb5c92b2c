"""The keys of a table in a case file, checked against those of a dataclass, or written."""

import json
from collections.abc import Collection, Mapping
from dataclasses import MISSING, fields
from typing import Any

from femqr.errors import InputError, suggestion


def keys_of(kind: Any) -> list[str]:
    """The names of a dataclass's fields."""
    return [field.name for field in fields(kind)]


def check_keys(table: Mapping[str, Any], known: Collection[str]) -> None:
    """Refuse a key that is not known."""
    for key in table:
        if key not in known:
            raise InputError(f"has the unknown key {key!r}; {suggestion(key, known)}")


def build[T](kind: type[T], table: Mapping[str, Any]) -> T:
    """The dataclass whose fields are the table's keys."""
    check_keys(table, keys_of(kind))
    for field in fields(kind):  # type: ignore[arg-type]
        required = field.default is MISSING and field.default_factory is MISSING
        if required and field.name not in table:
            raise InputError(f"lacks the key '{field.name}'; add it")
    return kind(**table)


def described[T](name: str, kind: type[T], value: object, example: str) -> T:
    """A setting that is given as a table of keys, or as the dataclass that has them."""
    if isinstance(value, kind):
        return value
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be written like {example}, not {value!r:.60}")
    try:
        return build(kind, value)
    except InputError as error:
        raise InputError(f"{name} {error}") from None


def in_toml(value: Any) -> str:
    """A value or a table, as one line of a case file has it."""
    if not isinstance(value, Mapping):
        return json.dumps(value, ensure_ascii=False)
    keys = (key if key.isascii() and key.isidentifier() else in_toml(key) for key in value)
    return "{ " + ", ".join(map("{} = {}".format, keys, map(in_toml, value.values()))) + " }"
