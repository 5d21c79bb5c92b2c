"""A body whose sound speed nobody knows, imaged with water's speed and with the map that is found.

mpirun -n 2 python demos/body.py. Lengths are in millimetres, and times in microseconds.
"""

import common
import numpy as np

import femqr

WATER = 1.49


def disc(x, y, centre, radius):
    return (1 - np.tanh((np.hypot((x - centre[0]) / 1.1, y - centre[1]) - radius) / 0.6)) / 2


def speed(x, y):
    """The body is 3.5% faster than the water, with a muscle and a pad of fat."""
    organs = 0.035 * disc(x, y, (3.5, 2.5), 2.5) - 0.06 * disc(x, y, (-3, -3), 2.5)
    return WATER * (1 + 0.035 * disc(x, y, (0, 0), 9) + organs)


def vessels(x, y):
    spots = np.random.default_rng(0).uniform(-5.5, 5.5, (40, 2))
    skin = 0.4 * np.exp(-(((np.hypot(x / 1.1, y) - 8.6) / width) ** 2))
    return skin + sum(np.exp(-((x - a) ** 2 + (y - b) ** 2) / width**2) for a, b in spots)


options = common.parse_options(__doc__, "out/body")
width, count = (0.8, 96) if options.quick else (0.4, 256)
field = femqr.Box([-12, -12], [12, 12], wall="open")
angles = 2 * np.pi * np.arange(count) / count
ring = 20 * np.c_[np.cos(angles), np.sin(angles)]
scan = femqr.Simulation(duration=24, samples=481, sensors=ring, noise=0.05, noise_model="gaussian")
data = femqr.simulate(field, femqr.Medium(speed), vessels, scan, progress=True)  # by waves

rows, water = [], femqr.Medium(WATER)
with common.figure(options.out / "body.png", 1, 4, (3, 3)) as panels:
    for axes, (name, words) in zip(
        panels[0], {"water": [], "map": ["speed_map"]}.items(), strict=False
    ):
        method = femqr.Method(calibrate=words)
        result = femqr.reconstruct(field, water, data, method, truth=vessels, progress=True)
        result.save(options.out / name, plots=not options.quick)
        rows.append([name, f"{result.report['relative_error']:.3f}"])
        common.draw(axes, result.source, 1.5)
        axes.set_title(f"with the {name}: error {result.report['relative_error']:.1%}")
    maps = {"found": result.sound_speed, "true": speed(*np.ix_(*result.axes))}
    for axes, (name, values) in zip(panels[0, 2:], maps.items(), strict=True):
        picture = common.draw(axes, 100 * (values / WATER - 1), 8)
        axes.set_title(f"the {name} speed")
    axes.figure.colorbar(picture, ax=axes, label="over the water's, %")
common.write_table(options.out / "body.md", ["speed", "L2 error"], rows)
