"""The benchmarks' cases, written as case files and simulated once."""

import json
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from processes import femqr

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "out" / "benchmarks"

_SQUARE = tomllib.loads((ROOT / "demos" / "square.toml").read_text())
_SPOTS = "exp(-((x - 0.3)**2 + y**2) / 0.02) - 0.7 * exp(-((x + 0.3)**2 + (y - 0.35)**2) / 0.012)"
_BLOBS = (
    "exp(-((x - 0.3)**2 + y**2 + z**2) / 0.1) "
    "+ 0.7 * exp(-((x + 0.3)**2 + (y - 0.3)**2 + (z + 0.2)**2) / 0.08)"
)


def _square(wall: str) -> dict[str, Any]:
    simulation = _SQUARE["simulation"] | {"mesh_size": 0.035}
    return _SQUARE | {"domain": _SQUARE["domain"] | {"wall": wall}, "simulation": simulation}


def _smooth(domain: dict[str, Any], source: str, samples: int, sensors: int) -> dict[str, Any]:
    noise = {"noise": 0.05, "noise_model": "gaussian"}
    return {
        "domain": domain,
        "medium": {"sound_speed": 1},
        "source": {"expression": source},
        "simulation": {"duration": 2.5, "samples": samples, "sensors": sensors, **noise},
    }


def _vessels(width: float, stretch: float, dimension: int = 2) -> str:
    """Thin curved vessels, or in 3D shells, of a Gaussian profile."""
    z = "z" if dimension == 3 else "0"
    circles = ((0.2, 0.1, 0.45, 1), (-0.3, -0.2, 0.3, 0.7), (0.1, -0.35, 0.15, 0.5))
    return " + ".join(
        f"{height} * exp(-(hypot(x - {x * stretch}, y - {y * stretch}, {z}) - {r * stretch})**2 / {2 * width**2})"
        for x, y, r, height in circles
    )


def _scan(
    half: float,
    wall: str,
    source: str,
    duration: float,
    rate: float,
    sensors: Any,
    dimension: int = 2,
    **keys: Any,
) -> dict[str, Any]:
    """In millimetres and microseconds."""
    samples = {
        "duration": duration,
        "samples": round(duration * rate),
        "sensors": np.round(sensors, 6).tolist(),
    }
    return {
        "domain": {
            "shape": "box",
            "lower": [-half] * dimension,
            "upper": [half] * dimension,
            "wall": wall,
        },
        "medium": {"sound_speed": 1.5},
        "source": {"expression": source},
        "simulation": samples | {"noise": 0.05, "noise_model": "gaussian"},
    } | keys


def _ring(radius: float, count: int, degrees: float = 360) -> np.ndarray:
    angles = np.radians(degrees) * np.arange(count) / count
    return radius * np.c_[np.cos(angles), np.sin(angles)]


def _bowl(radius: float, count: int) -> np.ndarray:
    depth, turn = (np.arange(count) + 0.5) / count, np.pi * (3 - 5**0.5) * np.arange(count)
    return (
        radius * np.c_[np.sqrt(1 - depth**2)[:, None] * np.c_[np.cos(turn), np.sin(turn)], -depth]
    )


def _vessel(width: float, count: int) -> dict[str, Any]:
    """One sensor hangs inside the wall, so that the data come from explicit steps too."""
    sensors, disk = (
        np.r_[_ring(20, count), [[0, 17]]],
        {"shape": "disk", "radius": 20, "wall": "neumann"},
    )
    return _scan(20, "neumann", _vessels(width, 20), 33, 4 / width, sensors, domain=disk)


def _faces(half: float, count: int) -> np.ndarray:
    along = half * np.linspace(-1, 1, 2 * count + 1)[1::2]
    face = np.stack(np.meshgrid(along, along), axis=-1).reshape(-1, 2)
    return np.concatenate(
        [*(np.insert(face, axis, -half, axis=1) for axis in range(3)), [[0, 0, 8]]]
    )


CASES = {
    "wide ring": _scan(12, "open", _vessels(0.1, 12), 42, 40, _ring(40, 512)),
    "wider ring": _scan(26, "open", _vessels(0.1, 26), 91, 40, _ring(86, 1100)),
    "sparse arc": _scan(12, "open", _vessels(0.15, 12), 42, 40, _ring(40, 64, 200)),
    "bowl": _scan(6, "open", _vessels(0.25, 6, 3), 30, 20, _bowl(30, 1024), 3),
    "vessel": _vessel(0.2, 512),
    "coarse vessel": _vessel(0.55, 192),
    "fine cube": _scan(10, "neumann", _vessels(0.6, 10, 3), 36, 5, _faces(10, 40), 3),
    "dirichlet": _square("dirichlet"),
    "neumann": _square("neumann"),
    "disk": _smooth({"shape": "disk", "radius": 1, "wall": "neumann"}, _SPOTS, 301, 128),
    "ring": _smooth({"shape": "disk", "radius": 1, "wall": "open"}, _SPOTS, 301, 128)
    | {"method": {"engine": "quasi-reversibility"}},
    "cube": _smooth(
        {"shape": "box", "lower": [-1] * 3, "upper": [1] * 3, "wall": "neumann"}, _BLOBS, 81, 3456
    ),
}


def case_file(name: str, data: str = "data.npz", **method: object) -> Path:
    """The case with these keys of [method], beside its simulated data."""
    sections = CASES[name] | {"data": {"file": data}}
    sections["method"] = sections.get("method", {}) | method
    path = FOLDER / name / "case.toml"
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = []
    for section, keys in sections.items():
        lines += [f"[{section}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    path.write_text("\n".join(lines) + "\n")
    if not path.with_name("data.npz").exists():
        femqr(2, "simulate", path, "-o", path.with_name("data.npz"))
    return path
