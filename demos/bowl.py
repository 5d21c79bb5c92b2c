"""A 3D bowl: 512 transducers on a half sphere, below a vessel that winds like a helix.

mpirun -n 2 python demos/bowl.py. Lengths are in millimetres, and times in microseconds.
"""

import common
import numpy as np

import femqr


def helix(x, y, z):
    turns = (z / 4 - np.arctan2(y, x) / (2 * np.pi) + 0.5) % 1 - 0.5
    return np.exp(-((np.hypot(x, y) - 3) ** 2 + (4 * turns) ** 2) / width**2 - (z / 4) ** 8)


options = common.parse_options(__doc__, "out/bowl")
width, count = (1.0, 128) if options.quick else (0.5, 512)
depth = (np.arange(count) + 0.5) / count
around = np.pi * (3 - 5**0.5) * np.arange(count)  # Fibonacci's spiral spreads them evenly
across = np.sqrt(1 - depth**2)
scan = femqr.Simulation(
    duration=28,
    samples=round(140 / width),
    sensors=30 * np.column_stack([across * np.cos(around), across * np.sin(around), -depth]),
    noise=0.05,
    noise_model="gaussian",
)
field, water = femqr.Box([-6, -6, -6], [6, 6, 6], wall="open"), femqr.Medium(1.5)
data = femqr.simulate(field, water, helix, scan)
common.show(femqr.reconstruct(field, water, data, truth=helix, progress=True), options)
