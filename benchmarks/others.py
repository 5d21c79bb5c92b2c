"""Other tools on a scan in open water, each as well as it can do.

python others.py TOOL SCAN.npz [SETTING]

Without a setting, all of the tool's are tried. It prints the best one and its error, after the
best factor on the image; both take the truth to know. This file needs nothing of femqr, so that
it can run in the other tools' own environment.
"""

import json
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module

import numpy as np
from processes import peak_gb

type Scan = Mapping[str, np.ndarray]  # times, points, values, speed, band, sheet, axis and truth


def low_passed(scan: Scan, share: float, factor: Callable = lambda _: 1) -> np.ndarray:
    """The traces up to a share of the source's band, times a factor for each frequency."""
    count = len(scan["times"])
    w = 2 * np.pi * np.fft.rfftfreq(2 * count, scan["times"][1])
    gains = factor(w) * np.exp(-((w / (share * scan["band"])) ** 8))
    return np.fft.irfft(np.fft.rfft(scan["values"], 2 * count) * gains)[:, :count]


def for_back_projection(scan: Scan, share: float) -> np.ndarray:
    """With the filter and the gain in time that invert far sensors' waves, of either spreading."""
    if scan["sheet"]:
        return low_passed(scan, share, lambda _: -1j) * scan["times"]
    return low_passed(scan, share, lambda w: np.sqrt(-1j * w)) * np.sqrt(scan["times"])


def delay_and_sum(scan: Scan, share: float) -> np.ndarray:
    """The baseline: filtered back-projection in NumPy."""
    axis, ways = scan["axis"], scan["times"] * scan["speed"]
    return sum(
        np.interp(np.hypot(axis[:, None] - x, axis - y), ways, trace)
        for (x, y), trace in zip(scan["points"], for_back_projection(scan, share), strict=True)
    )


def _patato_grid(scan: Scan) -> tuple[float, np.ndarray, tuple, tuple]:
    """The rate, the sensors, the pixels and the field of view, in metres and seconds."""
    count, width = len(scan["axis"]), 1e-3 * np.ptp(scan["axis"])
    nudged = scan["points"] + [1e-5, 2e-5]  # its model is NaN for a sensor in line with the grid
    sensors = 1e-3 * np.pad(nudged, ((0, 0), (0, 1)))
    return 1e6 / scan["times"][1], sensors, (count, count, 1), (width, width, 0)


def patato_back_projection(scan: Scan, share: float) -> np.ndarray:
    """It takes the nearest sample, so it gets the traces at four times their rate."""
    from patato.recon.backprojection_reference import ReferenceBackprojection
    from scipy.signal import resample

    rate, sensors, *grid = _patato_grid(scan)
    traces, speed = for_back_projection(scan, share), 1e3 * scan["speed"]
    traces = resample(traces, 4 * len(scan["times"]), axis=1)
    image = ReferenceBackprojection(*grid).reconstruct(traces, 4 * rate, sensors, *grid, speed)
    return np.squeeze(image).T


def patato_model_based(scan: Scan, iterations: float) -> np.ndarray:
    """Its model is that of a sheet. It is regularised by stopping early."""
    from patato.recon.model_based.model_based import ModelBasedReconstruction

    rate, sensors, *grid = _patato_grid(scan)
    model = {"geometry": sensors, "fs": rate, "nt": len(scan["times"]), "c": 1e3 * scan["speed"]}
    solver = ModelBasedReconstruction(*grid, model, reg_lambda=0, iter_lim=int(iterations))
    return np.squeeze(solver.reconstruct(low_passed(scan, 0.8)[None], rate, sensors, *grid)).T


def k_wave_time_reversal(scan: Scan, share: float) -> np.ndarray:
    """By its NumPy solver. The traces are interpolated to an unbroken ring, which helps it."""
    from kwave.kgrid import kWaveGrid
    from kwave.kmedium import kWaveMedium
    from kwave.ksensor import kSensor
    from kwave.ksource import kSource
    from kwave.kspaceFirstOrder import kspaceFirstOrder
    from scipy.interpolate import CubicSpline

    axis, speed, radius = scan["axis"], float(scan["speed"]), np.hypot(*scan["points"][0])
    pixel = axis[1] - axis[0]
    margin = int((radius - axis[-1]) / pixel) + 3
    x = axis[0] + pixel * np.arange(-margin, len(axis) + margin)
    gaps = np.hypot(x[:, None], x) - radius
    on_ring = abs(gaps) < pixel / 2
    rows, columns = np.nonzero(on_ring)

    angles, values = np.linspace(0, 2 * np.pi, len(scan["points"]) + 1), low_passed(scan, share)
    around = CubicSpline(angles, np.r_[values, values[:1]], bc_type="periodic")
    times = np.arange(0, scan["times"][-1], 0.3 * pixel / speed)
    traces = around(np.arctan2(x[columns], x[rows]) % (2 * np.pi))
    delays = gaps[on_ring] / speed  # of the grid's points, which miss the circle a little
    reversed_traces = [
        CubicSpline(scan["times"], trace)(np.maximum(times[::-1] - delay, 0))
        for trace, delay in zip(traces, delays, strict=True)
    ]

    grid, source = kWaveGrid([len(x)] * 2, [1e-3 * pixel] * 2), kSource()
    grid.setTime(len(times), 1e-6 * times[1])
    source.p_mask, source.p, source.p_mode = on_ring, np.array(reversed_traces), "dirichlet"
    sensor, water = kSensor(on_ring, record=["p_final"]), kWaveMedium(1e3 * speed)
    found = kspaceFirstOrder(
        grid, water, source, sensor, pml_size="auto", dtype="single", quiet=True
    )
    return np.reshape(found["p_final"], on_ring.shape)[margin:-margin, margin:-margin]


# For each tool: the module that it needs, its function, and the settings that are tried.
TOOLS: dict[str, tuple[str, Callable[[Scan, float], np.ndarray], Sequence[float]]] = {
    "delay and sum, NumPy": ("numpy", delay_and_sum, (0.5, 0.65, 0.8, 1)),
    "PATATO, back-projection": ("patato", patato_back_projection, (0.5, 0.65, 0.8, 1)),
    "PATATO, model-based": ("patato", patato_model_based, (30, 100)),
    "k-wave-python, time reversal": ("kwave", k_wave_time_reversal, (0.65, 0.85)),
}


def error(image: np.ndarray, truth: np.ndarray) -> float:
    """The relative L2 error, after the best factor."""
    image = image.astype(float)
    scaled = image * np.vdot(image, truth) / np.vdot(image, image)
    return float(np.linalg.norm(scaled - truth) / np.linalg.norm(truth))


def main(name: str, path: str, *given: str) -> None:
    (module, tool, settings), scan = TOOLS[name], dict(np.load(path))
    import_module(module)
    started = time.perf_counter()
    errors = {s: error(tool(scan, s), scan["truth"]) for s in map(float, given or settings)}
    best = min(errors, key=errors.get)
    report = {
        "setting": best,
        "relative_error": errors[best],
        "peak_memory_gb": peak_gb(),
        "timings": {"solve": time.perf_counter() - started},
    }
    print(json.dumps(report))


if __name__ == "__main__":
    main(*sys.argv[1:])
