"""Examples 1 to 4 of the paper, for both of its problems, at 10% and 100% noise.

Each of the 16 runs is made on the paper's kind of data, which backward differences blur, and on
accurate data; with the paper's functional and with the default one; and with the TV prior.
"""

import time
from itertools import product

import common
import numpy as np

import femqr

SOURCES = [common.example_1, common.example_2, common.example_3, common.example_4]
WALLS = {"dirichlet": "2.1", "neumann": "2.2"}
NOISES = (0.1, 1.0)
RUNS = list(product(WALLS, NOISES))
METHODS = {
    "paper": {"formulation": "paper", "regularization": 1e-12},
    "robust": {},
    "robust + TV": {"prior": "tv"},
}
TRUE_PEAKS = [[1], [2, 1], [3, -2.5], [1]]
PUBLISHED_PEAKS = [  # for each example, in the order of RUNS
    [[0.96115], [1.01114], [0.99389], [0.98797]],
    [[1.97386, 0.9608], [2.19941, 1.157], [2.01843, 0.9994], [2.11776, 0.9733]],
    [[3.22793, -2.2951], [3.21003, -2.4654], [3.04546, -2.5617], [3.15653, -2.5978]],
    [[0.97705], [0.93572], [1.00401], [0.94551]],
]


def peaks(example, image):
    """The extreme values that the paper reports. In Example 2 the square is left of the disk."""
    left, right = np.array_split(image, 2)
    if example == 1:
        return [left.max(), right.max()]
    return [image.max(), image.min()][: len(TRUE_PEAKS[example])]


def simulate(scheme, quick):
    """For each run, the four examples as frames."""
    simulation = femqr.Simulation(
        duration=2, samples=201, sensors=320, scheme=scheme, mesh_size=0.3 if quick else None
    )
    data = {}
    for wall in WALLS:
        square = common.cube(2, wall)
        clean = [femqr.simulate(square, common.MEDIUM, p, simulation) for p in SOURCES]
        data |= {(wall, noise): femqr.add_noise(common.frames(clean), noise) for noise in NOISES}
    return data


def reconstruct(data, name, quick):
    """For each run, the result of the four examples."""
    size = {"modes": 12, "mesh_size": 0.5} if quick else {"modes": 35}
    method = femqr.Method(**size, **METHODS[name])
    return [
        femqr.reconstruct(common.cube(2, w), common.MEDIUM, data[w, n], method) for w, n in RUNS
    ]


def truths(result):
    return np.array([p(*np.meshgrid(*result.axes, indexing="ij")) for p in SOURCES])


def tabulate(path, results):
    found = {"published": PUBLISHED_PEAKS} | {
        name: [[peaks(e, run.source[e]) for run in runs] for e in range(4)]
        for name, runs in results.items()
    }
    errors = [np.array([common.errors(r, truths(r)) for r in runs]).T for runs in results.values()]
    rows = [
        [e + 1, WALLS[wall], f"{noise:.0%}", ", ".join(map(str, TRUE_PEAKS[e]))]
        + [", ".join(f"{peak:.2f}" for peak in column[e][r]) for column in found.values()]
        + [f"{column[e, r]:.3f}" for column in errors]
        for e, (r, (wall, noise)) in product(range(4), enumerate(RUNS))
    ]
    misses = [abs(np.hstack(column) / np.hstack(TRUE_PEAKS) - 1) for column in found.values()]
    means = [f"{miss.mean():.1%}" for miss in misses] + [
        f"{column.mean():.3f}" for column in errors
    ]
    rows.append(["mean error", "", "", "", *means])
    header = [f"peaks, {name}" for name in found] + [f"L2, {name}" for name in results]
    common.write_table(path, ["example", "problem", "noise", "true peaks", *header], rows)


def plot(path, runs):
    with common.figure(path, 4, 5, (1.7, 1.7)) as grid:
        for row, truth, e in zip(grid, truths(runs[0]), range(4), strict=True):
            for axes, image in zip(row, [truth, *(run.source[e] for run in runs)], strict=True):
                drawn = common.draw(axes, image, 1.3 * truth.max())
            row[0].set_ylabel(f"Example {e + 1}")
            row[0].figure.colorbar(drawn, ax=row)
        titles = ["truth", *(f"Problem {WALLS[wall]}, {noise:.0%}" for wall, noise in RUNS)]
        for axes, title in zip(grid[0], titles, strict=True):
            axes.set_title(title, size="medium")


def main(options):
    costs = []
    for kind, scheme in common.SCHEMES.items():
        start = time.perf_counter()
        data, results = simulate(scheme, options.quick), {}
        costs.append([kind, "simulation", f"{time.perf_counter() - start:.0f}", "", ""])
        with_prior = kind == "accurate" and not options.quick
        for name in list(METHODS)[: None if with_prior else 2]:
            start = time.perf_counter()
            results[name] = reconstruct(data, name, options.quick)
            reports = [run.report for run in results[name]]
            seconds, most = time.perf_counter() - start, max(r["iterations"] for r in reports)
            costs.append([kind, name, f"{seconds:.0f}", most, all(r["converged"] for r in reports)])
            plot(options.out / f"examples-{kind}-{name.split()[-1].lower()}.png", results[name])
        tabulate(options.out / f"examples-{kind}.md", results)
    header = ["data", "step", "seconds", "most iterations", "converged"]
    common.write_table(options.out / "examples-cost.md", header, costs)


if __name__ == "__main__":
    main(common.parse_options(__doc__))
