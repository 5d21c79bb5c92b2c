"""The benchmarks' cases, written as case files. Their data are made once."""

import tomllib
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from exact import Shells
from processes import femqr as run_femqr

import femqr
from femqr.problem.keys import in_toml

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "out" / "benchmarks"
SPEED = 1.5
GLASS = {"thickness": 2, "sound_speed": 5.64, "shear_speed": 3.28, "density": 2.23}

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


@dataclass(frozen=True, eq=False)
class Scan:
    """A case with exact traces, in millimetres and microseconds. `shape` is a reflecting wall's."""

    source: Shells
    sensors: np.ndarray
    duration: float
    rate: float
    shape: str | None = None
    is_sheet: bool = False

    @property
    def sections(self) -> dict[str, Any]:
        corner = [self.source.size] * self.source.dimension
        domain: dict[str, Any] = {"shape": "box", "lower": [-x for x in corner], "upper": corner}
        if self.shape in ("disk", "beaker"):
            domain = {"shape": "disk", "radius": self.source.size}
        return {
            "domain": domain | {"wall": {None: "open", "beaker": GLASS}.get(self.shape, "neumann")},
            "medium": {"sound_speed": SPEED},
            "source": {"expression": self.source.expression},
        }

    def data(self) -> femqr.Measurements:
        """With 5% noise."""
        times = np.arange(0, self.duration, 1 / self.rate)
        glass = GLASS | {key: GLASS[key] / SPEED for key in ("sound_speed", "shear_speed")}
        exact = {
            "beaker": partial(self.source.in_beaker, glass),
            None: partial(self.source.in_open_water, sheet=self.is_sheet),
            "disk": self.source.in_rigid_disk,
            "box": self.source.in_rigid_cube,
        }[self.shape](self.sensors, SPEED * times)
        spreading = "spherical" if self.is_sheet else "cylindrical"
        clean = femqr.Measurements(times, self.sensors, exact, spreading=spreading)
        return femqr.add_noise(clean, 0.05, model="gaussian")


def _ring(radius: float, count: int, degrees: float = 360) -> np.ndarray:
    angles = np.radians(degrees) * np.arange(count) / count
    return radius * np.c_[np.cos(angles), np.sin(angles)]


def _bowl(radius: float, count: int) -> np.ndarray:
    depth, turn = (np.arange(count) + 0.5) / count, np.pi * (3 - 5**0.5) * np.arange(count)
    return (
        radius * np.c_[np.sqrt(1 - depth**2)[:, None] * np.c_[np.cos(turn), np.sin(turn)], -depth]
    )


def _faces(half: float, count: int) -> np.ndarray:
    along = half * np.linspace(-1, 1, 2 * count + 1)[1::2]
    face = np.stack(np.meshgrid(along, along), axis=-1).reshape(-1, 2)
    return np.concatenate([np.insert(face, axis, -half, axis=1) for axis in range(3)])


SCANS = {
    "wide ring": Scan(Shells(0.1, 12), _ring(40, 512), 42, 40),
    "wider ring": Scan(Shells(0.1, 26), _ring(86, 1100), 91, 40),
    "sparse arc": Scan(Shells(0.15, 12), _ring(40, 64, 200), 42, 40),
    "bowl": Scan(Shells(0.25, 6, 3), _bowl(30, 1024), 30, 20),
    "small ring": Scan(Shells(0.18, 10), _ring(15, 256), 22, 30),
    "sheet": Scan(Shells(0.18, 10), _ring(40, 256), 38, 40, is_sheet=True),
    "sheet, sparse arc": Scan(Shells(0.18, 10), _ring(40, 64, 200), 38, 40, is_sheet=True),
    "vessel": Scan(Shells(0.2, 20), _ring(20, 512), 33, 20, "disk"),
    "coarse vessel": Scan(Shells(0.6, 20), _ring(20, 192), 33, 7, "disk"),
    "sparse vessel": Scan(Shells(0.6, 20), _ring(20, 12), 130, 7, "disk"),
    "beaker": Scan(Shells(0.4, 20), _ring(20, 256), 40, 10, "beaker"),
    "fine cube": Scan(Shells(0.6, 10, 3), _faces(10, 32), 36, 5, "box"),
}
CASES = {name: scan.sections for name, scan in SCANS.items()} | {
    "dirichlet": _square("dirichlet"),
    "neumann": _square("neumann"),
    "disk": _smooth({"shape": "disk", "radius": 1, "wall": "neumann"}, _SPOTS, 301, 128),
    "ring": _smooth({"shape": "disk", "radius": 1, "wall": "open"}, _SPOTS, 301, 128)
    | {"method": {"engine": "quasi-reversibility"}},
    "cube": _smooth(
        {"shape": "box", "lower": [-1] * 3, "upper": [1] * 3, "wall": "neumann"}, _BLOBS, 81, 3456
    ),
}


def case_file(name: str, data: str = "data.npz", wall: object = None, **method: object) -> Path:
    """The case with these keys of [method] and perhaps another wall, beside its data."""
    sections = CASES[name] | {"data": {"file": data}}
    sections["method"] = sections.get("method", {}) | method
    sections["domain"] = sections["domain"] | ({"wall": wall} if wall else {})
    path = FOLDER / name / "case.toml"
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = []
    for section, keys in sections.items():
        lines += [f"[{section}]", *(f"{key} = {in_toml(value)}" for key, value in keys.items())]
    path.write_text("\n".join(lines) + "\n")
    if (stored := path.with_name("data.npz")).exists():
        return path
    if name in SCANS:
        femqr.write_measurements(stored, SCANS[name].data())
    else:
        run_femqr(2, "simulate", path, "-o", stored)
    return path
