"""A line array: a probe of 128 elements sees three vessels and a layer from one side only.

mpirun -n 2 python demos/line_array.py. Lengths are in millimetres, and times in microseconds.
"""

import common
import numpy as np

import femqr


def tissue(x, y):
    vessels = [(-5, -7, 1.0), (1, -12, 0.7), (5, -6, 0.5)]
    image = sum(1.0 * (np.hypot(x - a, y - b) < radius) for a, b, radius in vessels)
    return image + 0.6 * (abs(y + 3 - 0.01 * x**2) < 0.3) * (abs(x) < 8)


options = common.parse_options(__doc__, "out/line_array")
field, water = femqr.Box([-10, -16], [10, -1], wall="open"), femqr.Medium(1.54)
scan = femqr.Simulation(
    duration=22,
    samples=111 if options.quick else 331,
    sensors=np.column_stack([0.3 * (np.arange(128) - 63.5), np.zeros(128)]),
    noise=0.05,
    noise_model="gaussian",
)
data = femqr.simulate(field, water, tissue, scan)
# The probe never sees the vessels' sides. The prior fills them in, and femqr warns of that.
method = femqr.Method(prior="tv", nonnegative=True)
common.show(femqr.reconstruct(field, water, data, method, truth=tissue, progress=True), options)
