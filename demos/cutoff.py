"""The choice of the cut-off: how well N terms of the wave's expansion give back Example 2."""

import common
import numpy as np

import femqr

CUTOFFS = (15, 20, 35)
STEPS = {"backward": 200, "conservative": 800}  # the sharp wave would alias at the paper's 200


def truncation_errors(scheme, quick):
    """u(x, 0) on the paper's grid, and for each N that minus the sum of u_n(x) Psi_n(0)."""
    axis = np.linspace(-1, 1, 21 if quick else 81)
    points, wave = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1), []
    steps = 40 if quick else STEPS[scheme]
    simulation = femqr.Simulation(
        duration=2,
        samples=steps + 1,
        time_step=2 / steps,
        sensors=1,
        scheme=scheme,
        mesh_size=0.3 if quick else None,
    )
    times = femqr.simulate(
        common.cube(2, "dirichlet"),
        common.MEDIUM,
        common.example_2,
        simulation,
        wave=lambda time, evaluate: wave.append(evaluate(points)),
    ).times
    basis = femqr.time_basis("klibanov", max(CUTOFFS), 2)
    terms = basis.project(times, np.stack(wave, axis=-1)) * basis.values([0])[0]
    return wave[0], [wave[0] - terms[..., :modes].sum(axis=-1) for modes in CUTOFFS]


def main(options):
    rows = []
    with common.figure(options.out / "cutoff.png", 2, len(CUTOFFS), (2.2, 2.2)) as grid:
        for row, (kind, scheme) in zip(grid, common.SCHEMES.items(), strict=True):
            start, misses = truncation_errors(scheme, options.quick)
            relative = [f"{np.linalg.norm(m) / np.linalg.norm(start):.3f}" for m in misses]
            rows.append([kind, *relative, *(f"{abs(m).max():.2f}" for m in misses)])
            for axes, modes, miss in zip(row, CUTOFFS, misses, strict=True):
                drawn = common.draw(axes, miss, 1)
                axes.set_title(f"N = {modes}, {kind}", size="medium")
        grid[0, 0].figure.colorbar(drawn, ax=grid, label="truncation error, Example 2")
    header = [f"{norm}, N = {modes}" for norm in ("L2", "largest") for modes in CUTOFFS]
    common.write_table(options.out / "cutoff.md", ["wave", *header], rows)


if __name__ == "__main__":
    main(common.parse_options(__doc__))
