"""The user's options for PETSc's Krylov solver: each is honoured or refused."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from petsc4py import PETSc

from femqr.errors import InputError

# Options that only watch the iteration or bound its length, and so leave femqr's stopping rule.
_PASSIVE = re.compile(r"ksp_(monitor|view|converged_(reason|rate)|max_it|min_it).*")
# Any other preconditioner needs the entries of a matrix, and the Hessian is never assembled.
_PRECONDITIONERS = ("python", "none")


def change_the_iteration() -> bool:
    """Whether any option alters the method or its stopping rule."""
    return not all(map(_PASSIVE.fullmatch, _given()))


def change_the_norm() -> bool:
    """Whether the natural norm of conjugate gradients may no longer apply."""
    return bool(_given().keys() & {"ksp_type", "pc_type", "ksp_norm_type"})


def fewest_iterations() -> int:
    return int(PETSc.Options().getInt("ksp_min_it", 0))


def apply(ksp: Any) -> None:
    """Collective: set the solver up with the options, and refuse those that it does not take."""
    given = _given()
    if given.get("pc_type", "python") not in _PRECONDITIONERS:
        raise InputError(
            f"-pc_type {given['pc_type']} needs an assembled matrix, which femqr does not have; "
            'remove it, or set solver = "direct" in [method] for a factorisation'
        )
    if "pc_python_type" in given:
        raise InputError("-pc_python_type would replace femqr's own preconditioner; remove it")
    with blamed_for_errors():
        ksp.setFromOptions()
        ksp.setUp()
    for name in given:
        if not PETSc.Options().used(name) and not name.startswith("ksp_view"):  # read at the end
            raise InputError(
                f"-{name} is not an option of PETSc's {ksp.getType()} solver; correct or remove it"
            )


@contextmanager
def blamed_for_errors() -> Iterator[None]:
    """Raise what PETSc wraps, such as an interrupt; else take its error for a bad option."""
    try:
        yield
    except PETSc.Error as error:
        if error.__cause__ or not _given():
            raise error.__cause__ or error from None
        options = " ".join(f"-{name} {value or ''}".strip() for name, value in _given().items())
        reason = str(error).splitlines()[-1].partition("] ")[2].partition(". It may")[0]
        raise InputError(f"PETSc refuses `{options}`: {reason}; correct or remove it") from None


def _given() -> dict[str, str]:
    options = PETSc.Options().getAll()
    return {name: value for name, value in options.items() if name.startswith(("ksp_", "pc_"))}
