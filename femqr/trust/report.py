"""The content of report.json; docs/trust.md describes it."""

import platform
import sys
from collections.abc import Sequence
from dataclasses import asdict, fields, is_dataclass
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from femqr import __version__
from femqr.quasi_reversibility.conjugate_gradients import Convergence
from femqr.quasi_reversibility.setup import Setup
from femqr.runtime.memory import peak_bytes
from femqr.trust.warnings import resolution

_FORMAT_VERSION = 1


def report(
    setup: Setup, prior: str, nodes: int, convergence: Convergence, frames: Sequence[dict[str, Any]]
) -> dict[str, Any]:
    """Collective. `frames` has each frame's figures; the largest of each stands at the top."""
    cost = setup.plan.cost
    return {
        "format_version": _FORMAT_VERSION,
        "modes": cost.modes,
        "unknowns": nodes * cost.modes,
        "cells": len(setup.mesh.cells),
        "ranks": cost.ranks,
        **asdict(convergence),
        "resolution": resolution(setup),
        "max_frequency": setup.cavity.scaling.frequency(setup.plan.band),
        "estimated_memory_gb": cost.bytes / 1e9,
        "peak_memory_gb": peak_bytes(setup.cavity.comm) / 1e9,
        **{key: max(frame[key] for frame in frames) for key in frames[0]},
        "frames": list(frames),
        "settings": _settings(setup, prior),
        "versions": _versions(),
    }


def _settings(setup: Setup, prior: str) -> dict[str, Any]:
    cavity, plan, weights = setup.cavity, setup.plan, setup.weights
    return asdict(setup.method) | {
        "modes": plan.cost.modes,
        "degree": plan.cost.degree,
        "mesh_size": plan.size * cavity.scaling.length,
        "regularization": weights.regularization,
        "prior": prior,
        "solver": "direct" if plan.cost.direct else "iterative",
        "ranks_per_shift": plan.cost.team,
        "duration": plan.duration * cavity.scaling.time,
        "weights": {
            name: getattr(weights, name) for name in ("residual", "rest", "outflow", "fade")
        },
        "length_unit": cavity.scaling.length,
        "time_unit": cavity.scaling.time,
        "domain": {"shape": type(cavity.domain).__name__, **_described(cavity.domain)},
        "medium": _described(cavity.medium),
        "petsc_options": PETSc.Options().getAll(),
    }


def _described(value: Any) -> Any:
    """Plain values as they are, and arrays and functions in a few words."""
    if is_dataclass(value):
        return {field.name: _described(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, dict):
        return {str(key): _described(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_described(item) for item in value]
    if isinstance(value, np.ndarray):
        return f"array of shape {value.shape}"
    if value is None or isinstance(value, int | float):
        return value
    return "function" if callable(value) else str(value)


def _versions() -> dict[str, str]:
    loaded = (name for name in ("dolfinx", "numpy", "gmsh") if name in sys.modules)
    return {
        "femqr": __version__,
        "python": platform.python_version(),
        **{name: sys.modules[name].__version__ for name in loaded},
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": " ".join(MPI.Get_library_version().splitlines()[0].strip("\0").split()),
    }
