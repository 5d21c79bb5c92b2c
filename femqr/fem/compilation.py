"""Compiling UFL forms through a cache that an interrupted run cannot spoil."""

from collections.abc import Sequence
from typing import Any

import dolfinx
from mpi4py import MPI

from femqr.errors import SetupError
from femqr.native.cache import cache_folder, reserved
from femqr.runtime.parallel import shared_errors

# As dolfinx.fem.form passes it: the compiled module's name depends on the spelling.
_SCALARS = {"scalar_type": dolfinx.default_scalar_type}
_compiled: set[str] = set()


def compile_form(form: Any) -> Any:
    """Collective: the DOLFINx form of a UFL form."""
    precompile([form])
    return dolfinx.fem.form(form, jit_options=_options(form), jit_comm=MPI.COMM_SELF)


def precompile(forms: Sequence[Any]) -> None:
    """Collective: fill the cache. Odd ranks start from the end, and so share the work."""
    comm = forms[0].ufl_domain().ufl_cargo().comm
    with shared_errors(comm):
        for form in forms[:: -1 if comm.rank % 2 else 1]:
            if form.signature() not in _compiled:
                _compile(form)
                _compiled.add(form.signature())


def _options(form: Any) -> dict[str, Any]:
    return {"cache_dir": cache_folder() / form.signature()[:32], "timeout": 600}


def _compile(form: Any) -> None:
    options = _options(form)
    with reserved(options["cache_dir"]):
        # FFCx marks a build by an empty file, and waits for it ever after if the build was killed.
        for source in options["cache_dir"].glob("*.c"):
            if not source.with_suffix(".c.cached").exists():
                source.unlink()
        try:
            dolfinx.jit.ffcx_jit(MPI.COMM_SELF, form, _SCALARS, options)
        except Exception as error:
            raise SetupError(
                f"a finite-element form did not compile ({error}); check that a C compiler and "
                "Python's headers are installed (Debian: gcc libc6-dev python3-dev)"
            ) from error
