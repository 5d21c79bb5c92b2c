"""Compiling UFL forms and expressions through femqr's cache."""

import sysconfig
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import dolfinx
import ffcx
import ffcx.naming
import numpy as np
import ufl
from mpi4py import MPI

from femqr.errors import SetupError
from femqr.native.cache import cached, digest
from femqr.runtime.parallel import shared_errors

# As dolfinx.fem.form passes it: the compiled module's name depends on the spelling.
_SCALARS = {"scalar_type": dolfinx.default_scalar_type}
_folders: dict[str, Path] = {}  # of the compiled modules, by signature


def compile_form(form: Any) -> Any:
    """Collective: the DOLFINx form of a UFL form."""
    precompile([form])
    options = {"cache_dir": _folders[form.signature()]}
    return dolfinx.fem.form(form, jit_options=options, jit_comm=MPI.COMM_SELF)


def compile_expression(expression: Any, points: np.ndarray) -> Any:
    """Collective: the DOLFINx expression at some points of the reference cell, or of its side."""
    # FFCx names a module by the points as printed, and printing them in full is slow.
    with np.printoptions(threshold=0, edgeitems=1):
        signature = ffcx.naming.compute_signature([(expression, points)], "")
        with shared_errors(ufl.domain.extract_unique_domain(expression).ufl_cargo().comm):
            options = {"cache_dir": _folder((expression, points), signature)}
        return dolfinx.fem.Expression(
            expression, points, MPI.COMM_SELF, jit_options=options, dtype=_SCALARS["scalar_type"]
        )


def precompile(forms: Sequence[Any]) -> None:
    """Collective: fill the cache. Odd ranks start from the end, and so share the work."""
    comm = forms[0].ufl_domain().ufl_cargo().comm
    with shared_errors(comm):
        for form in forms[:: -1 if comm.rank % 2 else 1]:
            _folder(form, form.signature())


def _folder(form: Any, signature: str) -> Path:
    if signature not in _folders or not _folders[signature].is_dir():
        _folders[signature] = cached(_key(signature), partial(_compile, form), partial(_load, form))
    return _folders[signature]


def _key(signature: str) -> str:
    """All that FFCx names a module by, so that it never compiles into a finished entry."""
    options = ffcx.get_options(_SCALARS), dolfinx.jit.get_options({"cache_dir": "."})
    python = sysconfig.get_config_vars("CFLAGS", "SOABI")
    return digest(signature, ffcx.__version__, options, python)


def _load(form: Any, folder: Path) -> Path:
    """FFCx loads the form's module from the folder, and compiles it there if it is missing."""
    dolfinx.jit.ffcx_jit(MPI.COMM_SELF, form, _SCALARS, {"cache_dir": folder})
    return folder


def _compile(form: Any, scratch: Path) -> Path:
    try:
        folder = _load(form, scratch / "form")
    except Exception as error:
        raise SetupError(
            f"a finite-element form did not compile ({error}); check that a C compiler and "
            "Python's headers are installed (Debian: gcc libc6-dev python3-dev)"
        ) from error
    # Each run reads the whole entry for its checksum, and FFCx only asks that the source exists.
    for file in [*folder.glob("*.c"), *folder.glob("*.o")]:
        file.write_bytes(b"")
    return folder
