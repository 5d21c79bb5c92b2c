"""A tank whose echoes stand in for sensors: eight hydrophones, rigid walls and a free surface.

mpirun -n 2 python demos/tank.py. Lengths are in millimetres, and times in microseconds.
"""

from dataclasses import replace

import common
import numpy as np

import femqr


def vessels(x, y):
    ring = np.exp(-(((np.hypot(x + 3, y) - 4) / width) ** 2))
    return ring + 0.8 * np.exp(-((np.hypot(x - 7, y - 3) / (1.5 * width)) ** 2))


options = common.parse_options(__doc__, "out/tank")
width = 2.0 if options.quick else 0.8
tank = femqr.Box([-15, -10], [15, 10], wall={"ymax": "dirichlet", "default": "neumann"})
water = femqr.Medium(1.5)
sensors = [[-13, -7], [-12, 5], [-6, 7.5], [-3, -8.5], [4, 8], [8, -8], [12, 6], [13.5, -3]]
scan = femqr.Simulation(
    duration=120, samples=961, sensors=sensors, noise=0.05, noise_model="gaussian"
)
data = femqr.simulate(tank, water, vessels, scan)
common.show(femqr.reconstruct(tank, water, data, truth=vessels, progress=True), options)

if not options.quick:  # The same sensors in open water, where no echo returns.
    pool = replace(tank, wall="open")
    data = femqr.simulate(pool, water, vessels, scan)
    result = femqr.reconstruct(pool, water, data, truth=vessels, progress=True)
    common.show(result, replace(options, out=options.out / "without_echoes"))
