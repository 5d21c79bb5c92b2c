"""Photo- and thermo-acoustic tomography, in open water and in reflecting cavities.

The names in `__all__` are the public API; all modules are private. See docs/api.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from femqr.runtime.crowding import yield_when_crowded as _yield_when_crowded
from femqr.runtime.version import VERSION as _VERSION

if TYPE_CHECKING:
    from femqr.api.linear_map import forward_operator
    from femqr.api.mesh_export import write_mesh
    from femqr.api.reconstruction import Reconstructor, reconstruct
    from femqr.api.result import Result
    from femqr.api.simulation import simulate
    from femqr.errors import InputError, SetupError
    from femqr.io.cases.case_file import load_case
    from femqr.io.cases.template import write_template
    from femqr.io.fields.grid_file import read_grid
    from femqr.io.traces.measurements import read_measurements, write_measurements
    from femqr.problem.case import Case
    from femqr.problem.domain import Ball, Box, Disk, Ellipse, MeshFile, Polar, Spline
    from femqr.problem.fields import Grid
    from femqr.problem.measurements import Measurements
    from femqr.problem.medium import Medium
    from femqr.problem.settings import Method, Simulation
    from femqr.quasi_reversibility.basis import time_basis
    from femqr.signals.noise import add_noise

_yield_when_crowded()

__version__ = _VERSION
__all__ = [
    "Ball", "Box", "Case", "Disk", "Ellipse", "Grid", "InputError", "Measurements", "Medium",
    "MeshFile", "Method", "Polar", "Reconstructor", "Result", "SetupError", "Simulation", "Spline",
    "add_noise", "forward_operator", "load_case", "read_grid", "read_measurements", "reconstruct",
    "simulate", "time_basis", "write_measurements", "write_mesh", "write_template",
]  # fmt: skip

# Modules load on first use: reading a file needs neither MPI nor the second that DOLFINx takes.
_PLAIN = {
    "quasi_reversibility.basis": ["time_basis"],
    "errors": ["InputError", "SetupError"],
    "signals.noise": ["add_noise"],
    "io.cases.case_file": ["load_case"],
    "io.fields.grid_file": ["read_grid"],
    "io.traces.measurements": ["read_measurements", "write_measurements"],
    "io.cases.template": ["write_template"],
    "problem.case": ["Case"],
    "problem.domain": ["Ball", "Box", "Disk", "Ellipse", "MeshFile", "Polar", "Spline"],
    "problem.fields": ["Grid"],
    "problem.measurements": ["Measurements"],
    "problem.medium": ["Medium"],
    "problem.settings": ["Method", "Simulation"],
}
_ON_THE_STACK = {
    "api.linear_map": ["forward_operator"],
    "api.mesh_export": ["write_mesh"],
    "api.reconstruction": ["Reconstructor", "reconstruct"],
    "api.result": ["Result"],
    "api.simulation": ["simulate"],
}


def __getattr__(name: str) -> Any:
    for module, names in (_PLAIN | _ON_THE_STACK).items():
        if name in names:
            if module in _ON_THE_STACK:
                import_module("femqr.runtime.stack").require_stack()
            return getattr(import_module(f"femqr.{module}"), name)
    raise AttributeError(f"module 'femqr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
