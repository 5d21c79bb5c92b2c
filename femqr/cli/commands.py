"""The subcommands. Each returns the exit status."""

import time
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import femqr
from femqr.io.cases.case_file import named_files
from femqr.io.reading import naming
from femqr.output.folder import check_writable
from femqr.output.save import NAMES
from femqr.runtime.parallel import on_root, shared_errors

_WORLD = MPI.COMM_WORLD


def reconstruct(arguments: Namespace) -> int:
    started = time.perf_counter()
    case = _load(arguments.case, simulation=False)
    data = _section(arguments.case, case.data, "[data]", 'file = "data.npz"')
    method = replace(
        case.method,
        prior=arguments.prior or case.method.prior,
        nonnegative=arguments.nonnegative or case.method.nonnegative,
    )
    on_root(_WORLD, lambda: _check_folder(arguments.output, arguments.case))
    with naming(f"{arguments.case}:"):
        result = femqr.reconstruct(
            case.domain, case.medium, data, method, truth=case.source, progress=True
        )
    said = len(result.report["notes"])
    folder = result.save(arguments.output, plots=not arguments.no_plots)
    _say(*_summary(result.report), *result.report["notes"][said:])
    _say(f"wrote {folder} in {time.perf_counter() - started:.1f} s")
    return 0 if result.report["converged"] else 1


def simulate(arguments: Namespace) -> int:
    case, output = _load(arguments.case, data=False), arguments.output
    source = _section(arguments.case, case.source, "[source]", "an expression or a file")
    keys = "duration, samples and sensors"
    simulation = _section(arguments.case, case.simulation, "[simulation]", keys)
    on_root(_WORLD, lambda: _check_output(output, ".npz"))
    with naming(f"{arguments.case}:"):
        data = femqr.simulate(
            case.domain, case.medium, source, simulation, wave=arguments.wave, progress=True
        )
    on_root(_WORLD, lambda: femqr.write_measurements(output, data))
    _say(f"wrote {output}: {len(data.points)} sensors, {len(data.times)} samples")
    return 0


def mesh(arguments: Namespace) -> int:
    case = _load(arguments.case, data=False, simulation=False)
    on_root(_WORLD, lambda: _check_output(arguments.output, ".msh"))
    with naming(f"{arguments.case}:"):
        femqr.write_mesh(arguments.output, case.domain, case.method.mesh_size)
    _say(f"wrote {arguments.output}")
    return 0


def init(arguments: Namespace) -> int:
    path = on_root(_WORLD, lambda: femqr.write_template(arguments.name))
    _say(f"wrote {path}; its first lines say how to run it")
    return 0


def _load(path: Path, **sections: bool) -> "femqr.Case":
    with shared_errors(_WORLD):
        return femqr.load_case(path, **sections)


def _section[T](path: Path, content: T | None, name: str, keys: str) -> T:
    if content is None:
        raise femqr.InputError(f"{path}: there is no {name}; add that section, with {keys}")
    return content


def _check_folder(folder: Path, case: Path) -> None:
    check_writable(folder)
    if both := named_files(case.expanduser()) & {(folder / name).resolve() for name in NAMES}:
        raise femqr.InputError(
            f"{case} reads {min(both)}, which the results would replace; choose another -o"
        )


def _check_output(path: Path, suffix: str) -> None:
    if path.suffix.lower() != suffix or path.is_dir():
        raise femqr.InputError(f"cannot write to {path}; name a file that ends in {suffix}")
    check_writable(path.parent)


def _summary(report: dict[str, Any]) -> Iterator[str]:
    frames = f"{len(report['frames'])} frames, " if len(report["frames"]) > 1 else ""
    state = "converged in" if report["converged"] else "did not converge in"
    yield (
        f"{frames}{report['unknowns']:,} unknowns on {report['ranks']} rank(s): "
        f"{state} {report['iterations']} iterations"
    )
    yield (
        f"misfit of the data {report['data_misfit']:.1%} (noise {report['noise_level']:.1%})"
        + f", of the wave equation {report['equation_misfit']:.2%}" * bool(report["modes"])
    )
    if "relative_error" in report:
        yield f"relative L2 error against [source]: {report['relative_error']:.4f}"


def _say(*lines: str) -> None:
    if _WORLD.rank == 0:
        print(*lines, sep="\n", flush=True)
