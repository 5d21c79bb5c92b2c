"""SciPy's L-BFGS for a cost that all ranks work out together."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from mpi4py import MPI

_MEMORY = 20  # steps


def minimise(
    comm: MPI.Intracomm,
    cost: Callable[[np.ndarray], tuple[float, np.ndarray]],
    size: int,
    is_done: Callable[[], bool],
) -> None:
    """Collective: from zero, for so many unknowns of about the curvature 1.

    `cost` gives its gradient too, and keeps what it wants of each try. Rank 0 alone chooses those.
    """
    from scipy.optimize import minimize

    first = cost(np.zeros(size))
    if comm.rank:
        while (step := comm.bcast(None)) is not None:
            cost(step)
        return
    unit = float(np.linalg.norm(first[1])) / 2 or 1.0  # SciPy's first step has the length 1

    def scaled(step: np.ndarray) -> tuple[float, np.ndarray]:
        if step.any() and is_done():
            raise StopIteration
        value, slope = cost(comm.bcast(unit * step)) if step.any() else first
        return value / unit**2, slope / unit

    with suppress(StopIteration):
        options = {"maxcor": _MEMORY}
        minimize(scaled, np.zeros(size), jac=True, method="L-BFGS-B", tol=0, options=options)
    comm.bcast(None)
