"""Measure error, time and memory beside the baselines: the tables of docs/performance.md.

python benchmarks/run.py [SECTION ...]

By default: scans, nuisances, sensors, others, frames, vessels, walls, maps, steps,
rivals, ranks and cavities.
Only if named, since they take long: paper, departures, sizes, kernels, compiling, films,
memory, growth, side_by_side and earlier.
"""

import sys
from collections.abc import Callable

from earlier import earlier
from film_memory import films
from full_band import frames, maps, nuisances, others, scans, steps, vessels, walls
from paper_square import cavities, compiling, departures, kernels, paper, ranks, rivals, sizes
from real_sensors import sensors
from runs import Rows, reconstruct
from scale import growth, memory, side_by_side

USUAL = (scans, nuisances, sensors, others, frames, vessels, walls, maps, steps)
USUAL += (rivals, ranks, cavities)
LONG = (paper, departures, sizes, kernels, compiling, films, memory, growth, side_by_side)
LONG += (earlier,)


def print_table(section: Callable[[], Rows]) -> None:
    print(f"\n## {section.__name__}: {section.__doc__}")
    header: list[str] = []
    for row in section():
        if list(row) != header:
            header = list(row)
            print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row.values())
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    sections = {section.__name__: section for section in (*USUAL, *LONG)}
    if not set(sys.argv[1:]) <= set(sections):
        sys.exit(__doc__)
    reconstruct("small ring")  # compiles the kernels
    for chosen in [sections[name] for name in sys.argv[1:]] or USUAL:
        print_table(chosen)
