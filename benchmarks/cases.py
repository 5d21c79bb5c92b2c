"""The benchmarks' cases, written as case files and simulated once."""

import json
import tomllib
from pathlib import Path
from typing import Any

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


CASES = {
    "dirichlet": _square("dirichlet"),
    "neumann": _square("neumann"),
    "disk": _smooth({"shape": "disk", "radius": 1, "wall": "neumann"}, _SPOTS, 301, 128),
    "ring": _smooth({"shape": "disk", "radius": 1, "wall": "open"}, _SPOTS, 301, 128),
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
