"""Theorem 4.1: the H1 error of the source is at most C (delta + sqrt(epsilon)).

The paper's functional is minimised for Problem 2.1 and a smooth source, in the paper's 1D and 2D
media, for a range of noise levels delta and of regularisations epsilon.
"""

import common
import numpy as np

import femqr

CASES = {1: (common.LINE_MEDIUM, 4, 60), 2: (common.MEDIUM, 2, 35)}  # medium, duration and modes
LEAST_EPSILON = 1e-10
SWEEPS = {  # the axis, and the slope of the bound
    "noise alone": ("δ", 1),
    "regularisation alone": ("ε", 0.5),
    "both, ε = δ²": ("δ", 1),
}


def source(*x):
    return np.exp(-((x[0] - 0.1) ** 2 + sum(y**2 for y in x[1:])) / 0.06)


def h1_norm(image):
    step = 2 / (len(image) - 1)
    slopes = (np.gradient(image, step, axis=axis) for axis in range(image.ndim))
    return np.sqrt(np.sum(image**2 + sum(slope**2 for slope in slopes)))


def sweep(dimension, count):
    """The error without noise or regularisation, and for each sweep its values and errors."""
    medium, duration, modes = CASES[dimension]
    domain = common.cube(dimension, "dirichlet")
    simulation = femqr.Simulation(duration=duration, samples=100 * duration + 1, sensors=320)
    clean = femqr.simulate(domain, medium, source, simulation)

    def errors(epsilon, deltas):
        data = common.frames([femqr.add_noise(clean, delta) for delta in deltas])
        method = femqr.Method(
            modes=modes, formulation="paper", regularization=epsilon, tolerance=1e-4
        )
        result = femqr.reconstruct(domain, medium, data, method)
        truth = source(*np.meshgrid(*result.axes, indexing="ij"))
        return np.array([h1_norm(image - truth) for image in result.source]) / h1_norm(truth)

    deltas, epsilons = np.geomspace(1e-3, 1, count), np.geomspace(1e-7, 1e-3, count)
    floor, *noisy = errors(LEAST_EPSILON, [0, *deltas])
    biased, both = np.transpose([errors(epsilon, [0, epsilon**0.5]) for epsilon in epsilons])
    return floor, [(deltas, np.array(noisy)), (epsilons, biased), (epsilons**0.5, both)]


def main(options):
    rows = []
    with common.figure(options.out / "convergence.png", 1, len(SWEEPS), (2.9, 2.6)) as (grid,):
        for dimension in [1] if options.quick else CASES:
            floor, curves = sweep(dimension, 4 if options.quick else 9)
            rows.append([f"{dimension}D", f"{floor:.1e}"])
            for axes, (values, errors) in zip(grid, curves, strict=True):
                clear = errors > 2 * floor
                slope = np.polyfit(np.log(values[clear]), np.log(errors[clear]), 1)[0]
                rows[-1].append(f"{slope:.2f}")
                (line,) = axes.loglog(
                    values, errors, "o-", label=f"{dimension}D: slope {slope:.2f}"
                )
                axes.axhline(floor, color=line.get_color(), linestyle=":")
        for axes, (title, (name, _)) in zip(grid, SWEEPS.items(), strict=True):
            axes.set(title=title, xlabel=name)
            axes.legend(loc="upper left", frameon=False)
        grid[0].set_ylabel("relative H¹ error")
    rows.append(["bound", "", *(slope for _, slope in SWEEPS.values())])
    common.write_table(options.out / "convergence.md", ["slope", "floor", *SWEEPS], rows)


if __name__ == "__main__":
    main(common.parse_options(__doc__))
