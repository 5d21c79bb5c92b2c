"""A ring scanner: 256 transducers of 4 MHz around a body with a skin and vessels.

mpirun -n 2 python demos/ring_scanner.py. Lengths are in millimetres, and times in microseconds.
"""

import common
import numpy as np

import femqr


def body(x, y):
    edge = np.hypot(x / 9, y / 7.5)
    image = 0.5 * np.exp(-(((edge - 1) / 0.02) ** 2))
    for a, b, radius in [(-4, 2, 0.25), (3, 3.5, 0.4), (5, -2, 0.2), (-2, -4, 0.3)]:
        image += np.exp(-((np.hypot(x - a, y - b) / radius) ** 2))
    return image + 0.7 * np.exp(-(((y - 1.2 * np.sin(0.7 * x)) / 0.15) ** 2) - (x / 6) ** 8)


options = common.parse_options(__doc__, "out/ring_scanner")
field, water = femqr.Box([-11, -11], [11, 11], wall="open"), femqr.Medium(1.49)
angles = np.linspace(0, 2 * np.pi, 128 if options.quick else 256, endpoint=False)
scan = femqr.Simulation(
    duration=40,
    samples=1601,
    sensors=40 * np.column_stack([np.cos(angles), np.sin(angles)]),
    response={"center": 4, "bandwidth": 1.6},
    noise=0.05,
    noise_model="gaussian",
)
data = femqr.simulate(field, water, body, scan)
common.show(femqr.reconstruct(field, water, data, truth=body, progress=True), options)
