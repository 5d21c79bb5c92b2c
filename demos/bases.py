"""The paper's three 1D tests, with Klibanov's basis, the trigonometric one and Legendre's."""

from itertools import product

import common
import numpy as np

import femqr

SOURCES = [
    lambda x: np.exp(1 - 1 / np.maximum(1 - (x - 0.2) ** 2 / 0.3**2, 1e-9)),
    lambda x: 1 - x**2,
    lambda x: np.sin(np.pi * x**3),
]
BASES = {"klibanov": 35, "legendre": 35, "trigonometric": 71}  # 1, and 35 sines and cosines
FORMULATIONS = {"paper": 1e-12, "robust": None}  # and their regularisation
LINE = common.cube(1, "dirichlet")
NOISE, SEEDS = 0.05, 10


def simulate(scheme, seeds):
    """The three tests as frames, once for each seed."""
    simulation = femqr.Simulation(duration=4, samples=401, sensors=2, scheme=scheme, mesh_size=0.04)
    clean = [femqr.simulate(LINE, common.LINE_MEDIUM, p, simulation) for p in SOURCES]
    return femqr.add_noise(common.frames(clean * seeds), NOISE)


def main(options):
    seeds, rows = 1 if options.quick else SEEDS, []
    schemes = {"accurate": "conservative"} if options.quick else common.SCHEMES
    for kind, scheme in schemes.items():
        data = simulate(scheme, seeds)
        with common.figure(options.out / f"bases-{kind}.png", 2, 3, (2.9, 2.2)) as grid:
            for (r, name), (basis, modes) in product(enumerate(FORMULATIONS), BASES.items()):
                method = femqr.Method(
                    modes=modes, basis=basis, formulation=name, regularization=FORMULATIONS[name]
                )
                result = femqr.reconstruct(LINE, common.LINE_MEDIUM, data, method)
                (x,) = result.axes
                errors = common.errors(result, np.array([p(x) for p in SOURCES] * seeds))
                means = errors.reshape(seeds, -1).mean(axis=0)
                rows.append([kind, name, basis, *(f"{mean:.3f}" for mean in means)])
                for axes, found in zip(grid[r], result.source, strict=False):
                    axes.plot(x, found, label=basis, linewidth=3 if basis == "klibanov" else 1.2)
            for (r, test), axes in np.ndenumerate(grid):
                axes.plot(x, SOURCES[test](x), "k:", label="truth")
                axes.set_title(f"Test {test + 1}, {list(FORMULATIONS)[r]}", size="medium")
            legend = grid[0, 0].get_legend_handles_labels()
            grid[0, 0].figure.legend(*legend, loc="outside lower center", ncols=4, frameon=False)
    header = ["data", "formulation", "basis", "Test 1", "Test 2", "Test 3"]
    common.write_table(options.out / "bases.md", header, rows)


if __name__ == "__main__":
    main(common.parse_options(__doc__))
