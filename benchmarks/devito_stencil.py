"""Millions of updates a second of Devito's wave stencil of order 8, on about so many points.

python devito_stencil.py DIMENSION POINTS

A regular grid needs no gather or scatter, so this is the practical limit for a mesh.
"""

import sys
import time

from devito import Eq, Function, Grid, Operator, TimeFunction, configuration

STEPS = 100

if __name__ == "__main__":
    configuration["log-level"] = "ERROR"
    dimension, points = map(int, sys.argv[1:])
    side = round(points ** (1 / dimension))
    grid = Grid(shape=(side,) * dimension, extent=(side - 1,) * dimension)
    u, gain = (
        TimeFunction(name="u", grid=grid, time_order=2, space_order=8),
        Function(name="g", grid=grid),
    )
    u.data[:], gain.data[:] = 1, 0.1
    step, seconds = Operator(Eq(u.forward, 2 * u - u.backward + gain * u.laplace)), []
    for _ in range(4):
        started = time.perf_counter()
        step.apply(time_M=STEPS)
        seconds.append(time.perf_counter() - started)
    print(side**dimension * STEPS / min(seconds) / 1e6)
