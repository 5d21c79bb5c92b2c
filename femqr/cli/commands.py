"""The subcommands. Each returns the exit status."""

import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

import femqr
from femqr.api.saved_run import Destination, reconstruct_into
from femqr.io.cases.case_file import named_files, open_case
from femqr.io.reading import naming
from femqr.output.folder import check_writable
from femqr.output.save import NAMES, has_failed
from femqr.output.unfinished import FRAMES, UNFINISHED
from femqr.runtime.parallel import on_root, shared_errors

_WORLD = MPI.COMM_WORLD


def reconstruct(arguments: Namespace) -> int:
    started = time.perf_counter()
    with ExitStack() as files:
        with shared_errors(_WORLD):
            case, film = files.enter_context(open_case(arguments.case, simulation=False))
        film = _section(arguments.case, film, "[data]", 'file = "data.npz"')
        method = replace(
            case.method,
            prior=arguments.prior or case.method.prior,
            nonnegative=arguments.nonnegative or case.method.nonnegative,
            validate=arguments.validate or case.method.validate,
        )
        on_root(_WORLD, lambda: _check_folder(arguments.output, arguments.case))
        target = Destination(arguments.output, not arguments.no_plots, arguments.resume)
        folder, report, is_new = reconstruct_into(
            replace(case, method=method), film, target, lambda: naming(f"{arguments.case}:")
        )
    if is_new:
        _say(*_summary(report), f"wrote {folder} in {time.perf_counter() - started:.1f} s")
    else:
        _say(f"{folder} holds the complete results of this case; there is nothing to resume")
    return int(has_failed(report))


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
    ours = {(folder / name).resolve() for name in NAMES}
    frames = (folder / UNFINISHED / FRAMES).resolve()
    if both := {p for p in named_files(case.expanduser()) if p in ours or p.parent == frames}:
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
    if report["agreement"] is not None:
        yield f"agreement of the images from two halves of the channels: {report['agreement']:.2f}"
    if "relative_error" in report:
        yield f"relative L2 error against [source]: {report['relative_error']:.4f}"


def _say(*lines: str) -> None:
    if _WORLD.rank == 0:
        print(*lines, sep="\n", flush=True)
