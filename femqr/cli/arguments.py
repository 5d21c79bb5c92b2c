"""The command line."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import femqr

_PETSC_OPTION = re.compile(r"-([a-z]+_[a-z0-9_]+|info)")
_PETSC_HELP = "PETSc options, such as -ksp_monitor, may follow."


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise femqr.InputError(f"{message}; see `{self.prog} --help`")


def parse(words: Sequence[str]) -> tuple[argparse.Namespace, list[str]]:
    """femqr's own arguments, and those that are for PETSc."""
    own: list[str] = []
    petsc: list[str] = []
    for before, word in zip(["", *words], words, strict=False):
        is_value = _PETSC_OPTION.fullmatch(before) and not re.match(r"-[-a-z]|.*\.toml$", word)
        (petsc if is_value or _PETSC_OPTION.fullmatch(word) else own).append(word)
    return _parser().parse_args(own), petsc


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="femqr",
        description="Recover the initial pressure in a cavity from sensors on its wall.",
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
    sub.add_argument("--nonnegative", action="store_true", help="with a prior: no negative values")
    sub = command("simulate", "make data from a case's source", "DATA.npz", _PETSC_HELP)
    sub.add_argument("--wave", type=Path, metavar="WAVE.pvd", help="also write the whole wave")
    command("mesh", "write a case's domain as a Gmsh mesh", "MESH.msh")
    does = "write a commented case file, NAME.toml"
    commands.add_parser("init", help=does, description=does).add_argument("name", metavar="NAME")
    return parser
