"""The command line."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import femqr

_PETSC_OPTION = re.compile(r"-([a-z]+_[a-z0-9_]+|info)")
# The parts of PETSc that femqr never calls, and whose options would be ignored in silence.
_OTHER_SOLVERS = ("-snes_", "-ts_", "-tao_", "-dm_", "-eps_")
_PETSC_HELP = "PETSc options, such as -ksp_monitor, may follow."


class _Parser(argparse.ArgumentParser):
    """Raises InputError rather than exiting, so that one rank reports a bad command line."""

    def error(self, message: str) -> NoReturn:
        raise femqr.InputError(f"{message}; see `{self.prog} --help`")


def parse(words: Sequence[str]) -> tuple[argparse.Namespace, list[str]]:
    """femqr's own arguments, and those that are for PETSc."""
    own: list[str] = []
    petsc: list[str] = []
    for before, word in zip(["", *words], words, strict=False):
        is_value = _PETSC_OPTION.fullmatch(before) and not re.match(r"-[-a-z]|.*\.toml$", word)
        (petsc if is_value or _PETSC_OPTION.fullmatch(word) else own).append(word)
    parser = _parser()
    for word, value in zip(petsc, [*petsc[1:], ""], strict=False):
        if word.startswith(_OTHER_SOLVERS):
            parser.error(f"{word} is for a part of PETSc that femqr does not use")
        if not _is_utf8(word):
            parser.error(f"PETSc cannot take {word!r}, which is not UTF-8")
        if word.startswith("-options_file") and not Path(value).is_file():
            parser.error(f"{word} needs a file, and {value!r} is none")
    arguments = parser.parse_args(own)
    if (wave := getattr(arguments, "wave", None)) and not _is_utf8(wave.name):
        parser.error(f"ParaView cannot open {wave.name!r}, which is not UTF-8; choose another name")
    return arguments, petsc


def _is_utf8(word: str) -> bool:
    return word == word.encode(errors="replace").decode()


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="femqr",
        description="Recover the initial pressure of a wave from sensors' traces.",
        epilog="Run reconstruct and simulate in parallel with `mpirun -n K femqr ...`.",
    )
    parser.add_argument("--version", action="version", version=f"femqr {femqr.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, does: str, output: str, epilog: str = "") -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name, help=does, description=does, epilog=epilog, allow_abbrev=False
        )
        sub.add_argument("case", type=Path, metavar="CASE.toml", help="the case file")
        sub.add_argument(
            "-o", "--output", type=Path, required=True, metavar=output, help="where to write"
        )
        return sub

    sub = command("reconstruct", "recover the source from a case's data", "OUT", _PETSC_HELP)
    sub.add_argument("--no-plots", action="store_true", help="draw no pictures")
    sub.add_argument("--prior", metavar="{tv,none}", help="tv sharpens edges by total variation")
    sub.add_argument("--nonnegative", action="store_true", help="allow no negative values")
    sub.add_argument(
        "--validate",
        action="store_true",
        help="report how well the images from two halves of the channels agree",
    )
    sub.add_argument(
        "--resume", action="store_true", help="go on with a film after its last whole frame"
    )
    sub = command("simulate", "make data from a case's source", "DATA.npz", _PETSC_HELP)
    sub.add_argument("--wave", type=Path, metavar="WAVE.pvd", help="also write the whole wave")
    command("mesh", "write a case's domain as a Gmsh mesh", "MESH.msh")
    does = "say what a file of traces holds, draw it, and write a case to start from"
    sub = commands.add_parser("inspect", help=does, description=does, allow_abbrev=False)
    sub.add_argument("file", type=Path, metavar="FILE", help="traces, or a case whose data to draw")
    sub.add_argument(
        "-o", "--output", type=Path, default=Path(), metavar="FOLDER", help="by default, this one"
    )
    does = "write a commented case file, NAME.toml"
    commands.add_parser("init", help=does, description=does).add_argument("name", metavar="NAME")
    return parser
