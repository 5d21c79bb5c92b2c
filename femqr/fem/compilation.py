"""Compiling UFL forms through a cache that an interrupted run cannot spoil."""

from typing import Any

import dolfinx
from mpi4py import MPI

from femqr.errors import SetupError
from femqr.native.cache import cache_folder, locked
from femqr.parallel import shared_errors


def compile_form(form: Any) -> Any:
    """Collective: the DOLFINx form of a UFL form."""
    comm = form.ufl_domain().ufl_cargo().comm
    with shared_errors(comm):
        # FFCx marks a build by an empty file, and waits for it ever after if the build was killed.
        folder = cache_folder() / form.signature()[:32]
        options = {"cache_dir": folder, "timeout": 600}
        with locked(folder):
            for source in folder.glob("*.c"):
                if not source.with_suffix(".c.cached").exists():
                    source.unlink()
            try:
                dolfinx.jit.ffcx_jit(MPI.COMM_SELF, form, jit_options=options)
            except Exception as error:
                raise SetupError(
                    f"a finite-element form did not compile ({error}); check that a C compiler and "
                    "Python's headers are installed (Debian: gcc libc6-dev python3-dev)"
                ) from error
    return dolfinx.fem.form(form, jit_options=options, jit_comm=MPI.COMM_SELF)
