"""The content of report.json; docs/results.md describes it."""

import math
import platform
import sys
from collections.abc import Mapping
from dataclasses import asdict, fields, is_dataclass
from typing import Any

import numpy as np
from mpi4py import MPI

from femqr.inverse.engine import Choices, Engine, Estimate
from femqr.inverse.image import Image
from femqr.meshing.grids import sample_on_grid, solid_on_grid
from femqr.problem.fields import Field
from femqr.problem.scaling import Scaling
from femqr.runtime.memory import peak_bytes
from femqr.runtime.petsc import petsc_options, petsc_version
from femqr.runtime.version import VERSION

FORMAT_VERSION = 1
# Format 1 has these settings whatever the engine; one that lacks them leaves them at nothing.
_UNUSED_SETTINGS = {
    "basis": "none",
    "formulation": "none",
    "modes": 0,
    "degree": 0,
    "mesh_size": 0.0,
    "regularization": 0.0,
    "solver": "iterative",
    "ranks_per_shift": 1,
    "weights": dict.fromkeys(("residual", "rest", "outflow", "fade"), 0.0),
}


def announcement(engine: Engine) -> str:
    """The line that is printed before the work starts."""
    choices, scaling = engine.choices, engine.model.scaling
    return (
        f"{engine.name}, {choices.summary}: resolution {_resolution(choices, scaling):.3g}, "
        f"frequencies up to {scaling.frequency(choices.cutoff):.3g}, about "
        f"{choices.bytes / 1e9:.2g} GB"
    )


def frame_figures(
    engine: Engine, linear: Estimate, final: Estimate, truth: Field | None
) -> list[dict[str, float]]:
    """Collective: the report's `frames`."""
    frames = [
        {"noise_level": first.noise, "data_misfit": fit.misfit, "equation_misfit": float(misfit)}
        for first, fit, misfit in zip(linear.fits, final.fits, final.equation_misfit, strict=True)
    ]
    if truth is not None:
        expected = sample_on_grid(engine.model, "source", truth, final.image.axes)
        expected[solid_on_grid(engine.model, final.image.axes)] = 0
        for frame, error in zip(frames, _relative_errors(final.image, expected), strict=True):
            frame["relative_error"] = error
    return frames


def report(
    engine: Engine, linear: Estimate, estimate: Estimate, prior: str, frames: list[dict[str, float]]
) -> dict[str, Any]:
    """Collective. `estimate` is the final one. The top level has the `frames`' largest figures."""
    choices, model = estimate.choices, engine.model
    settings = _settings(engine, prior)
    settings["nonnegative"] &= estimate.image is not linear.image
    return {
        "format_version": FORMAT_VERSION,
        "engine": engine.name,
        "modes": settings["modes"],
        "unknowns": estimate.unknowns,
        "cells": choices.cells,
        "ranks": model.comm.size,
        **asdict(estimate.convergence),
        "resolution": _resolution(choices, model.scaling),
        "max_frequency": model.scaling.frequency(choices.cutoff),
        "estimated_memory_gb": choices.bytes / 1e9,
        "peak_memory_gb": peak_bytes(model.comm) / 1e9,
        **{key: max(frame[key] for frame in frames) for key in frames[0]},
        "frames": frames,
        "settings": settings,
        "versions": _versions(),
    }


def _resolution(choices: Choices, scaling: Scaling) -> float:
    """Half the shortest wavelength that is recovered at full contrast."""
    return math.pi / choices.trusted * scaling.length


def _relative_errors(image: Image, truth: np.ndarray) -> list[float]:
    """In L2, over the domain."""
    inside = image.inside & ~np.isnan(truth)
    size = np.linalg.norm(truth[inside])
    gaps = (np.linalg.norm(frame[inside] - truth[inside]) for frame in image.values)
    return [float(gap / size) if size else math.inf for gap in gaps]


def _settings(engine: Engine, prior: str) -> dict[str, Any]:
    model = engine.model
    return {
        **_described(engine.method),
        **_described(_UNUSED_SETTINGS),
        **engine.choices.settings,
        "engine": engine.name,
        "prior": prior,
        "duration": engine.choices.duration * model.scaling.time,
        "length_unit": model.scaling.length,
        "time_unit": model.scaling.time,
        "domain": {"shape": type(model.domain).__name__, **_described(model.domain)},
        "medium": _described(model.medium),
        "petsc_options": petsc_options(),
    }


def _described(value: Any) -> Any:
    """Plain values as they are, and arrays and functions in a few words."""
    if is_dataclass(value):
        return {field.name: _described(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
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
        "femqr": VERSION,
        "python": platform.python_version(),
        **{name: sys.modules[name].__version__ for name in loaded},
        "petsc": petsc_version(),
        "mpi": " ".join(MPI.Get_library_version().splitlines()[0].strip("\0").split()),
    }
