#!/usr/bin/env bash
# Fills the caches under XDG_CACHE_HOME: the C kernels, Matplotlib's list of fonts, and the forms of
# the default degrees in 1D, 2D and 3D. Forms depend on neither the mesh nor the data, so the cases
# are tiny, and are only set up. Stepping and free space compile no forms.
set -euo pipefail
OMP_NUM_THREADS=1 python - <<'PYTHON'
import matplotlib.font_manager

import femqr
from femqr.native.kernels import library

library()
method = femqr.Method(modes=2, mesh_size=1)
for dimension, sensors in (1, 2), (2, 16), (3, 100):
    print(f"warming up: {dimension}D", flush=True)
    corners = [0] * dimension, [1] * dimension
    simulation = femqr.Simulation(duration=1, samples=9, sensors=sensors, mesh_size=1)
    soft, leaky = (femqr.Box(*corners, wall=wall) for wall in ("dirichlet", 0.5))
    data = femqr.simulate(soft, femqr.Medium(1), "sin(pi * x)", simulation)
    # A wall that leaks has the forms of all others; a density that varies has some of its own.
    femqr.Reconstructor(leaky, femqr.Medium(1), data, method)
    femqr.Reconstructor(soft, femqr.Medium(1, density="1 + x"), data, method)
PYTHON
