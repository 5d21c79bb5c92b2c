"""Case files."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from femqr.errors import InputError
from femqr.io.arrays.named import ARRAY_READERS
from femqr.io.cases.case_keys import GRID_KEYS, check_sections
from femqr.io.cases.toml_file import read_toml
from femqr.io.fields.grid_file import read_grid
from femqr.io.fields.image import IMAGE_SUFFIXES
from femqr.io.reading import as_path, naming, opening
from femqr.io.references import REPORT_SUFFIX, names_file, with_files
from femqr.io.sensors import sensor_points
from femqr.io.tables.reader import TABLE_SUFFIXES
from femqr.io.traces.acquisition import read_element, read_response
from femqr.io.traces.data_file import DataFile
from femqr.io.traces.film import StoredFilm
from femqr.io.traces.placement import Placement
from femqr.meshing.msh.reader import mesh_dimension
from femqr.problem import checks
from femqr.problem.case import Case
from femqr.problem.domain import SHAPES, Ball, Box, Disk, Domain, Ellipse, MeshFile, Spline
from femqr.problem.fields import Field, check_field
from femqr.problem.keys import build, check_keys, keys_of
from femqr.problem.medium import Medium
from femqr.problem.settings import Method, Simulation
from femqr.signals.conditioning import Conditioning

type _Section = dict[str, Any]

_FILE_SUFFIXES = (*ARRAY_READERS, *TABLE_SUFFIXES, *IMAGE_SUFFIXES)
QUASI_REVERSIBILITY_KEYS = (
    "modes", "degree", "mesh_size", "regularization", "formulation", "basis", "solver",
    "ranks_per_shift",
)  # fmt: skip
_ALSO_SIMULATED = ("spreading", "response", "element")  # keys of [data] that [simulation] inherits


def load_case(path: str | Path, *, data: bool = True, simulation: bool = True) -> Case:
    """The case that a TOML file describes; see docs/case-file.md.

    With `data` or `simulation` false, that section's files are not opened and it is None.
    """
    with ExitStack() as files:
        case, film = _case(files, path, data, simulation, whole=True)
        return case if film is None else replace(case, data=film.read_all())


@contextmanager
def open_case(
    path: str | Path, *, data: bool = True, simulation: bool = True
) -> Iterator[tuple[Case, StoredFilm | None]]:
    """The case without its data, and those as frames that are read when they are asked for."""
    with ExitStack() as files:
        yield _case(files, path, data, simulation, whole=False)


def _case(
    files: ExitStack, path: str | Path, data: bool, simulation: bool, *, whole: bool
) -> tuple[Case, StoredFilm | None]:
    with opening(path) as file:
        if file.suffix.lower() in (*ARRAY_READERS, *IMAGE_SUFFIXES, ".csv", ".msh"):
            raise InputError("this is not a case file; give a .toml file, as femqr init writes")
        sections, folder = read_toml(file), file.parent
        check_sections(sections)
        if "domain" not in sections:
            raise InputError("there is no [domain]; add that section, with a shape and a wall")
        with naming("[domain]"):
            domain = _domain(sections["domain"], folder)
            dimension = _dimension(domain)
        with naming("[method]"):
            method = build(Method, sections.get("method", {}))
        film, speed, source, simulated = None, None, None, None
        own_file = sections.get("data", {}).get("file")
        if data and "data" in sections:
            with naming("[data]"):
                keys = _placed(sections["data"], folder, domain, own_file)
                crossing_time = _crossing_time(domain, sections.get("medium", {}))
                traces, steps = _data(keys, folder, dimension)
                opened = traces.open(
                    files,
                    steps,
                    whole=whole,
                    wants_speed="sound_speed" not in sections.get("medium", {}),
                    ideal_sensors=_needs_ideal_sensors(method),
                    crossing_time=crossing_time,
                    origin=f"{file}: [data]",
                )
                film, speed = opened.film, opened.sound_speed
        with naming("[medium]"):
            stated = {} if speed is None else {"sound_speed": speed}
            if film is not None and not stated and "sound_speed" not in sections.get("medium", {}):
                raise InputError(
                    "lacks the key 'sound_speed'; add it, since the file of traces gives neither a "
                    "single speed nor, as an IPASC file can, a map over a field_of_view"
                )
            medium = _medium(stated | sections.get("medium", {}), folder)
        if "source" in sections:
            with naming("[source]"):
                source = _source(sections["source"], folder)
        if simulation and "simulation" in sections:
            shared = {k: v for k, v in sections.get("data", {}).items() if k in _ALSO_SIMULATED}
            with naming("[simulation]"):
                keys = _placed(shared | sections["simulation"], folder, domain, own_file)
                simulated = _simulation(keys, dimension)
    return Case(domain, medium, None, method, source, simulated), film


def named_files(path: Path) -> set[Path]:
    """The arrays, tables, pictures and reports that a valid case file names."""
    found, values = set(), list(read_toml(path).values())
    for value in values:
        if isinstance(value, dict | list):
            values.extend(value.values() if isinstance(value, dict) else value)
        elif isinstance(value, str) and value.lower().endswith((*_FILE_SUFFIXES, REPORT_SUFFIX)):
            found.add(_located(path.parent, value).resolve())
    return found


def _located(folder: Path, value: object) -> Path:
    """A path relative to the case file, which may have been written on Windows."""
    return folder / as_path(value.replace("\\", "/") if isinstance(value, str) else value)


def _domain(section: _Section, folder: Path) -> Domain:
    if ("shape" in section) == ("file" in section):
        raise InputError('needs one of shape = "disk" (or another) and file = "cavity.msh"')
    if "wall" not in section:
        raise InputError('lacks the key \'wall\'; add wall = "neumann", "dirichlet" or "open"')
    keys = dict(section)
    shape = checks.choice("shape", keys.pop("shape"), list(SHAPES)) if "shape" in keys else None
    kind = SHAPES[shape] if shape else MeshFile
    for key in keys:
        if key not in keys_of(kind):
            known = ", ".join(keys_of(kind))
            raise InputError(f"{key!r} does not apply to a {shape or 'file'}; its keys are {known}")
    if kind is MeshFile:
        keys["file"] = _located(folder, keys["file"])
    if kind is Spline and isinstance(keys.get("points"), str):
        keys["points"] = sensor_points(_located(folder, keys["points"]), 2)
    return build(kind, keys)


def _dimension(domain: Domain) -> int:
    if isinstance(domain, MeshFile):
        return mesh_dimension(domain.file)
    if isinstance(domain, Box):
        return len(domain.lower)
    return len(getattr(domain, "center", (0, 0)))


def _needs_ideal_sensors(method: Method) -> bool:
    """Whether the method asks for quasi-reversibility, which models no response and no face."""
    changed = (getattr(method, key) != getattr(Method, key) for key in QUASI_REVERSIBILITY_KEYS)
    return method.engine == "quasi-reversibility" or any(changed)


def _crossing_time(domain: Domain, medium: _Section) -> float:
    """An upper bound on the time that sound needs, where that takes no mesh to find."""
    speed, width = medium.get("sound_speed"), math.inf
    if isinstance(domain, Box):
        width = math.dist(domain.lower, domain.upper)
    elif isinstance(domain, Disk | Ball | Ellipse):
        width = 2 * np.max(domain.semi_axes if isinstance(domain, Ellipse) else domain.radius)
    return width / speed if isinstance(speed, int | float) and 0 < speed < 1e300 else math.inf


def _placed(section: _Section, folder: Path, domain: Domain, own_file: object) -> _Section:
    """The section with its files located, and its ring centred on the domain."""
    keys = with_files(section, partial(_located, folder), own_file)
    for key in ("ring", "sensors"):
        is_ring = isinstance(keys.get(key), dict) and not names_file(keys[key])
        if is_ring and hasattr(domain, "center"):
            keys[key] = {"center": domain.center} | keys[key]
    return keys


def _data(keys: _Section, folder: Path, dimension: int) -> tuple[DataFile, Conditioning]:
    steps = Conditioning(**{key: keys.pop(key) for key in keys_of(Conditioning) if key in keys})
    file = build(DataFile, keys)
    if file.dimension not in (None, dimension):
        raise InputError(
            f"dimension is {file.dimension}, but the domain is {dimension}D; remove it"
        )
    return replace(file, file=_located(folder, file.file), dimension=dimension), steps


def _medium(section: _Section, folder: Path) -> Medium:
    keys: _Section = {}
    for key, value in section.items():
        if key == "absorption" and isinstance(value, dict) and "coefficient" in value:
            keys[key] = value | {"coefficient": _field(key, value["coefficient"], folder)}
        elif key == "absorption":
            keys[key] = value
        elif key == "drift" and isinstance(value, list):
            keys[key] = [_field(key, component, folder) for component in value]
        else:
            keys[key] = _field(key, value, folder)
    return build(Medium, keys)


def _field(name: str, value: Any, folder: Path) -> Any:
    if isinstance(value, str) and value.lower().endswith(_FILE_SUFFIXES):
        raise InputError(f'{name} names a file; write {name} = {{ file = "{value}" }}')
    if not isinstance(value, dict):
        return value
    with naming(name):
        if "groups" in value:
            groups = value["groups"]
            if len(value) > 1 or not isinstance(groups, dict) or not groups:
                raise InputError("must have groups alone, like { groups = { water = 1500 } }")
            return {key: _field(key, item, folder) for key, item in groups.items()}
        if not value.keys() & set(GRID_KEYS):
            raise InputError('must be like { file = "map.png" } or { groups = { water = 1500 } }')
        return _grid(value, folder)


def _grid(table: _Section, folder: Path) -> Field:
    check_keys(table, GRID_KEYS)
    keys = dict(table)
    if "file" not in keys:
        raise InputError("lacks the key 'file'; add it")
    return read_grid(_located(folder, keys.pop("file")), **keys)


def _source(section: _Section, folder: Path) -> Field | None:
    if "expression" not in section:
        return _grid(section, folder) if section else None
    expression = section["expression"]
    if len(section) > 1:
        other = next(key for key in section if key != "expression")
        raise InputError(f"has both expression and {other}; give a formula or a file, not both")
    if isinstance(expression, dict) or str(expression).lower().endswith(_FILE_SUFFIXES):
        raise InputError('expression must be a formula; for a file, write file = "source.png"')
    return check_field("expression", expression)


def _simulation(keys: _Section, dimension: int) -> Simulation:
    placing: _Section = {key: keys.pop(key) for key in ("sensors", "ring", "grid") if key in keys}
    if list(placing) == ["sensors"] and not isinstance(placing["sensors"], dict | list):
        keys |= placing  # a count
    elif placing:
        placement = Placement.of(placing, dimension, None)
        keys["sensors"] = placement.raster.points() if placement.raster else placement.points
    stated = {key: None if keys.get(key) is False else keys.get(key) for key in _ALSO_SIMULATED}
    keys["response"] = read_response(stated["response"])
    keys["element"] = read_element(stated["element"], dimension)
    return build(Simulation, keys)
