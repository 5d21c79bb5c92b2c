"""What the demos share: the paper's square and examples, the options, tables and figures."""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from mpi4py import MPI

import femqr

MEDIUM = femqr.Medium(
    "1 / sqrt(1 + sin(x**2 + y**2)**2)",
    damping="0.5 * (cos(x**2 + y**2) + sin(x**2 + y**2))",
    drift=[2, 1],
    potential="cos(x**2 + y**2)",
)
LINE_MEDIUM = femqr.Medium(
    "1 / sqrt(1 + sin(x**2)**2)", drift=["sin(pi * x)"], potential="cos(2 * pi * x)"
)
SCHEMES = {"blurred": "backward", "accurate": "conservative"}  # the paper's data are "blurred"
IS_ROOT = MPI.COMM_WORLD.rank == 0


def example_1(x, y):
    return 1.0 * ((x - 0.5) ** 2 + y**2 < 0.3**2)


def example_2(x, y):
    return example_1(x, y) + 2 * (np.maximum(abs(x + 0.5), abs(y - 0.5)) < 0.3)


def example_3(x, y):
    rectangle = (np.maximum(2 * abs(x - 0.5), abs(y)) < 0.7) & ((x - 0.5) ** 2 + y**2 >= 0.2**2)
    return 3 * rectangle - 2.5 * (7 * (x + 0.6) ** 2 + (y - 0.4) ** 2 <= 0.5**2)


def example_4(x, y):
    """The paper does not define its letter T. This one is 1.2 wide and high, in strokes of 0.3."""
    return 1.0 * ((abs(x) < 0.6) & (abs(y - 0.45) < 0.15) | (abs(x) < 0.15) & (abs(y) < 0.6))


@dataclass(frozen=True)
class Options:
    """Where the results go, and whether to run at a reduced size."""

    out: Path
    quick: bool


def parse_options(description: str | None, out: str = "out/paper") -> Options:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("-o", "--out", type=Path, default=out, help=f"default: {out}")
    parser.add_argument("--quick", action="store_true", help="run at a reduced size")
    options = Options(**vars(parser.parse_args()))
    options.out.mkdir(parents=True, exist_ok=True)
    return options


def show(result: femqr.Result, options: Options) -> None:
    """Save a result, and say where to look at it."""
    folder = result.save(options.out, plots=not options.quick)
    if IS_ROOT:
        print(f"Relative L2 error {result.report['relative_error']:.3f}.", end=" ")
        print(f"See {folder}/source.png, or run paraview --script={folder}/open_in_paraview.py")


def cube(dimension: int, wall: str) -> femqr.Box:
    return femqr.Box([-1] * dimension, [1] * dimension, wall=wall)


def frames(runs: Sequence[femqr.Measurements]) -> femqr.Measurements:
    """Runs with the same sensors and times as one set of data, which is factored for once."""
    return femqr.Measurements(runs[0].times, runs[0].points, np.array([r.values for r in runs]))


def errors(result: femqr.Result, truth: np.ndarray) -> np.ndarray:
    """The relative L2 error of each frame."""
    axes = tuple(range(-len(result.axes), 0))
    return np.sqrt(np.sum((result.source - truth) ** 2, axes) / np.sum(truth**2, axes))


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, and save it."""
    lines = [header, ["---"] * len(header), *rows]
    text = "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)
    if IS_ROOT:
        print(f"\n{path}\n{text}", flush=True)
        path.write_text(text, encoding="utf-8")


@contextmanager
def figure(path: Path, rows: int, columns: int, size: tuple[float, float]) -> Iterator[Any]:
    """A grid of axes, each of that size in inches, which the first rank saves."""
    page = Figure((size[0] * columns + 0.6, size[1] * rows + 0.3), layout="constrained")
    yield page.subplots(rows, columns, squeeze=False)
    if IS_ROOT:
        page.savefig(path, dpi=90)


def draw(axes: Any, image: np.ndarray, limit: float, box: Sequence[float] = (-1, 1, -1, 1)) -> Any:
    """An image [ix, iy], on a colour scale that is symmetric about zero."""
    axes.set(xticks=[], yticks=[])
    return axes.imshow(image.T, "RdBu_r", origin="lower", extent=box, vmin=-limit, vmax=limit)
