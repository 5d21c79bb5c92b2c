"""Case files."""

from pathlib import Path

from femqr.io.keys import build
from femqr.io.measurements import read_measurements
from femqr.io.reading import opening
from femqr.io.toml_file import read_toml
from femqr.problem.case import Case
from femqr.problem.domain import SHAPES, MeshFile
from femqr.problem.medium import Medium
from femqr.problem.settings import Method, Simulation


def load_case(path: str | Path, *, data: bool = True, simulation: bool = True) -> Case:
    """The case that a TOML file describes."""
    with opening(path) as file:
        case = read_toml(file)
        domain = case["domain"]
        if "file" in domain:
            domain["file"] = file.parent / domain["file"]
        return Case(
            build(SHAPES[domain.pop("shape")] if "shape" in domain else MeshFile, domain),
            build(Medium, case["medium"]),
            read_measurements(file.parent / case["data"]["file"])
            if data and "data" in case
            else None,
            build(Method, case.get("method", {})),
            case.get("source", {}).get("expression"),
            build(Simulation, case["simulation"]) if simulation and "simulation" in case else None,
        )
