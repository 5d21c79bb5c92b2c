"""femqr's physics under SciPy's solvers: 24 sensors on a ring, too few for plain least squares.

mpirun -n 2 python demos/own_solver.py. Lengths are in millimetres, and times in microseconds.
"""

import common
import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.sparse.linalg import lsqr

import femqr


def vessels(x, y):
    ring = np.exp(-(((np.hypot(x + 2, y - 1) - 4) / 0.4) ** 2))
    return ring + np.exp(-((np.hypot(x - 5, y + 4) / 0.6) ** 2))


options = common.parse_options(__doc__, "out/own_solver")
field, water = femqr.Box([-10, -10], [10, 10], wall="open"), femqr.Medium(1.5)
angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
sensors = 20 * np.column_stack([np.cos(angles), np.sin(angles)])
scan = femqr.Simulation(duration=25, samples=501, sensors=sensors, noise=0.02)
data = femqr.simulate(field, water, vessels, scan)

A, measured = femqr.forward_operator(field, water, data), data.values.ravel()


def misfit_and_gradient(image):
    residual = A @ image - measured
    return residual @ residual / 2, A.T @ residual


start, positive = np.zeros(A.shape[1]), Bounds(0, np.inf)
images = {
    "truth": vessels(*np.meshgrid(*A.axes, indexing="ij")).ravel(),
    "LSQR": lsqr(A, measured, iter_lim=20)[0],
    "L-BFGS-B, non-negative": minimize(
        misfit_and_gradient, start, jac=True, bounds=positive, options={"maxiter": 40}
    ).x,
}

truth, rows = images["truth"], []
with common.figure(options.out / "own_solver.png", 1, 3, (3, 3)) as grid:
    for axes, (name, image) in zip(grid[0], images.items(), strict=True):
        common.draw(axes, image.reshape(A.image_shape), 1)
        axes.set_title(name)
        rows.append([name, f"{np.linalg.norm(image - truth) / np.linalg.norm(truth):.3f}"])
common.write_table(options.out / "own_solver.md", ["image", "L2 error"], rows[1:])
