"""One glass beaker, imaged as if its wall were rigid, and as the glass that it is.

mpirun -n 2 python demos/beaker.py. Lengths are in millimetres, and times in microseconds.
"""

import common
import numpy as np

import femqr

GLASS = {"thickness": 2, "sound_speed": 5.64, "shear_speed": 3.28, "density": 2.23}


def vessels(x, y):
    ring = np.exp(-(((np.hypot(x + 4, y - 1) - 7) / width) ** 2))
    return ring + 0.8 * np.exp(-((np.hypot(x - 9, y + 6) / (1.5 * width)) ** 2))


options = common.parse_options(__doc__, "out/beaker")
width, sensors = (2.5, 48) if options.quick else (0.9, 192)
water = femqr.Medium(1.48)
scan = femqr.Simulation(
    duration=40, samples=401, sensors=sensors, noise=0.05, noise_model="gaussian"
)
data = femqr.simulate(femqr.Disk(20, wall=GLASS), water, vessels, scan, progress=True)

rows = []
with common.figure(options.out / "beaker.png", 1, 3, (3, 3)) as panels:
    for axes, (name, wall) in zip(
        panels[0, 1:], {"rigid": "neumann", "glass": GLASS}.items(), strict=True
    ):
        beaker, method = femqr.Disk(20, wall=wall), femqr.Method(engine="stepping")
        result = femqr.reconstruct(beaker, water, data, method, truth=vessels, progress=True)
        result.save(options.out / name, plots=not options.quick)
        error, misfit = (result.report[key] for key in ("relative_error", "data_misfit"))
        rows.append([name, f"{error:.3f}", f"{misfit:.3f}"])
        common.draw(axes, result.source, 1)
        axes.set_title(f"taken as {name}: error {error:.1%}")
    common.draw(panels[0, 0], vessels(*np.ix_(*result.axes)) + 0 * result.source, 1)
    panels[0, 0].set_title("truth")
common.write_table(options.out / "beaker.md", ["wall", "L2 error", "misfit"], rows)
