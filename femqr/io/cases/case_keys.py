"""The sections and keys that a case file may have."""

from collections.abc import Mapping
from typing import Any

from femqr.errors import InputError, suggestion
from femqr.io.reading import naming
from femqr.io.references import names_file
from femqr.io.traces.data_file import DataFile
from femqr.problem.domain import SHAPES, MeshFile
from femqr.problem.keys import check_keys, keys_of
from femqr.problem.medium import Medium
from femqr.problem.raster import Raster
from femqr.problem.ring import Ring
from femqr.problem.settings import Method, Simulation
from femqr.signals.conditioning import Conditioning

GRID_KEYS = ["file", "range", "lower", "upper", "variable"]
SECTIONS = {
    "domain": [
        "shape",
        *dict.fromkeys(k for s in [*SHAPES.values(), MeshFile] for k in keys_of(s)),
    ],
    "medium": keys_of(Medium),
    "data": [*keys_of(DataFile), *keys_of(Conditioning)],
    "method": keys_of(Method),
    "source": ["expression", *GRID_KEYS],
    "simulation": [*keys_of(Simulation), "ring", "grid"],
}


def check_sections(case: Mapping[str, Any]) -> None:
    """Refuse unknown sections and keys, also in sections that will not be used."""
    for name, section in case.items():
        if name not in SECTIONS and _homes(name):
            raise InputError(f"the key {name!r} is outside its section; {_homes(name)}")
        if name not in SECTIONS:
            raise InputError(f"[{name}] is an unknown section; {suggestion(name, SECTIONS)}")
        if not isinstance(section, dict):
            raise InputError(f"{name} must be a section; put its keys below one line [{name}]")
        with naming(f"[{name}]"):
            for key in section:
                if key not in SECTIONS[name] and _homes(key):
                    raise InputError(f"has the unknown key {key!r}; {_homes(key)}")
            check_keys(section, SECTIONS[name])
            for key, kind in (("ring", Ring), ("sensors", Ring), ("grid", Raster)):
                if isinstance(section.get(key), dict) and not names_file(section[key]):
                    with naming(key):
                        check_keys(section[key], keys_of(kind))


def _homes(key: str) -> str:
    homes = " or ".join(f"[{name}]" for name, keys in SECTIONS.items() if key in keys)
    return f"that key belongs in {homes}" if homes else ""
