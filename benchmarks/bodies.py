"""Bodies whose speed varies, as case files. Lengths are in half-widths, and water's speed is 1."""

from dataclasses import dataclass
from pathlib import Path

import k_space
import numpy as np
from cases import FOLDER

import femqr


@dataclass(frozen=True)
class Body:
    """Its details have a `width`. 256 sensors lie on the wall, or on a ring in open water."""

    wall: str
    width: float
    duration: float

    @property
    def parts(self) -> tuple[k_space.Field, k_space.Field]:
        return k_space.body(0.75, self.width)

    def data(self) -> femqr.Measurements:
        """With 5% noise."""
        angles = 2 * np.pi * (np.arange(256) + 0.5) / 256
        points, half = 1.65 * np.c_[np.cos(angles), np.sin(angles)], 2.8
        if self.wall != "open":
            points, half = points / abs(points).max(axis=1, keepdims=True), 1
        times = np.arange(0, self.duration, self.width / 5)
        values = k_space.traces(half, *self.parts, points, times, 7 / self.width)
        return femqr.add_noise(femqr.Measurements(times, points, values), 0.05, model="gaussian")


BODIES = {"body in a tank": Body("neumann", 0.05, 4), "body in a ring": Body("open", 0.035, 2.9)}


def body_case(name: str, kind: str) -> Path:
    """With the "true" speed, that of the "water", or one that is "found"."""
    body, folder, x = BODIES[name], FOLDER / name, np.linspace(-1, 1, 801)
    if not (folder / "data.npz").exists():
        folder.mkdir(parents=True, exist_ok=True)
        for file, field in zip(("source", "speed"), body.parts, strict=True):
            np.save(folder / f"{file}.npy", field(*np.ix_(x, x)))
        femqr.write_measurements(folder / "data.npz", body.data())
    speed = '{ file = "speed.npy" }' if kind == "true" else "1"
    words = ["speed_map"] * (kind == "found")
    (folder / "case.toml").write_text(
        f'[domain]\nshape = "box"\nlower = [-1, -1]\nupper = [1, 1]\nwall = "{body.wall}"\n'
        f'[medium]\nsound_speed = {speed}\n[data]\nfile = "data.npz"\n'
        f'[source]\nfile = "source.npy"\n[method]\ncalibrate = {words}\n'
    )
    return folder / "case.toml"
