"""What faces and the calibration of channels cost, and what they gain."""

import json
import time
from dataclasses import replace

import numpy as np
from exact import Shells
from processes import python
from runs import Rows

import femqr

SOURCE, SPEED, WIDTH, COUNT = Shells(0.15, 12), 1.5, 5, 256
TIMES = np.arange(0, 30, 1 / 25)


def sensors() -> Rows:
    """A ring of 256 sensors on 2 ranks, with 5% noise: faces 5 mm wide, and uneven channels."""
    yield from json.loads(python(2, __file__)[1].splitlines()[-1])


def _data(width: float) -> femqr.Measurements:
    turns = np.exp(2j * np.pi * np.arange(COUNT) / COUNT)
    places, weights = np.polynomial.legendre.leggauss(24 if width else 1)
    nodes = (turns * (25 + 0.5j * width * places[:, None])).ravel()
    waves = SOURCE.in_open_water(np.c_[nodes.real, nodes.imag], SPEED * TIMES, sheet=False)
    values = np.tensordot(weights / 2, waves.reshape(len(places), COUNT, -1), 1)
    clean = femqr.Measurements(TIMES, 25 * np.c_[turns.real, turns.imag], values)
    return femqr.add_noise(clean, 0.05, model="gaussian")


def _run(data: femqr.Measurements, **method: object) -> dict:
    box, started = femqr.Box([-12, -12], [12, 12], wall="open"), time.perf_counter()
    result = femqr.reconstruct(
        box, femqr.Medium(SPEED), data, femqr.Method(**method), truth=SOURCE.expression
    )
    return result.report | {"seconds": time.perf_counter() - started}


def _rows() -> Rows:
    points, faces, random = _data(0), _data(WIDTH), np.random.default_rng(0)
    gains, delays = np.exp(0.25 * random.normal(size=COUNT)), 0.04 * random.normal(size=COUNT)
    trends = np.c_[np.ones(COUNT), points.points]
    gains, delays = gains / gains.mean(), delays - trends @ np.linalg.lstsq(trends, delays)[0]
    turns = np.exp(-2j * np.pi * np.outer(delays, np.fft.rfftfreq(len(TIMES), TIMES[1])))
    uneven = replace(
        points, values=gains[:, None] * np.fft.irfft(np.fft.rfft(points.values) * turns)
    )
    stated, twenty = (
        replace(faces, element={"width": WIDTH}),
        {"max_iterations": 20, "tolerance": 1e-9},
    )
    # Both fit the same traces, and so have the same band and pixels.
    solves = [
        [_run(data, **twenty)["timings"]["solve"] for data in (faces, stated)] for _ in range(2)
    ]
    yield {
        "an iteration with faces, over one with points": float(np.divide(*np.min(solves, 0)[::-1]))
    }
    runs = {
        "points": _run(points),
        "faces taken for points": _run(faces),
        "faces stated": _run(stated),
        "uneven channels": _run(uneven),
        "uneven channels, calibrated": _run(uneven, calibrate=["channels"]),
    }
    for name, run in runs.items():
        ratio = run["seconds"] / runs["points"]["seconds"]
        yield {"sensors": name, "error": run["relative_error"], "time over points": ratio}
    found = runs["uneven channels, calibrated"]["calibration"]
    yield {
        "worst gain, share off": float(abs(found["gains"] / gains - 1).max()),
        "worst delay, ns off": float(1e3 * abs(found["delays"] - delays).max()),
    }


if __name__ == "__main__":
    from mpi4py import MPI

    rows = list(_rows())
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(rows))
