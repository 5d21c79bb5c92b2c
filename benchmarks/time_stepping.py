"""Baseline: least squares for the source, with leapfrog steps and their adjoint.

python time_stepping.py CASE.toml ITERATIONS

It prints the least error on the way, and its iteration: a stopping rule that needs the truth.
"""

import sys

import numpy as np
from differences import Square, print_result
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

_NODES, _SUBSTEPS = 161, 2


class Leapfrog:
    """u[k + 1] = now u[k] + past u[k - 1], from rest. Fluxes are summed over time."""

    def __init__(self, square: Square) -> None:
        times, points = square.data.times, square.data.points
        dt, self._fluxes = (times[1] - times[0]) / _SUBSTEPS, square.wall == "dirichlet"
        self._steps = _SUBSTEPS * (len(times) - 1)
        free = square.interior | (not self._fluxes)
        ahead = square.squared_slowness + dt / 2 * square.damping
        force = dt**2 * square.elliptic + sparse.diags_array(2 * square.squared_slowness)
        force = force @ sparse.diags_array(free * 1.0)
        self._now = sparse.csr_array(sparse.diags_array(free / ahead) @ force)
        self._first = sparse.csr_array(
            sparse.diags_array(free / 2 / square.squared_slowness) @ force
        )
        self._past = free * (1 - 2 * square.squared_slowness / ahead)
        observe = (square.fluxes if self._fluxes else square.values)(points)
        self._observe = sparse.csr_array(observe @ sparse.diags_array(free * 1.0))
        self._back, self._spread = self._now.T.tocsr(), self._observe.T.tocsr()

    def weighted(self, traces: np.ndarray) -> np.ndarray:
        """Traces (samples x sensors) times the normal matrix of their weighting."""
        return traces.cumsum(0)[::-1].cumsum(0)[::-1] if self._fluxes else traces

    def traces(self, source: np.ndarray) -> np.ndarray:
        earlier, later, found = source, self._first @ source, []
        for step in range(self._steps + 1):
            if step % _SUBSTEPS == 0:
                found.append(self._observe @ earlier)
            earlier, later = later, self._now @ later + self._past * earlier
        return np.array(found)

    def adjoint(self, traces: np.ndarray) -> np.ndarray:
        later = latest = np.zeros(len(self._past))
        for step in range(self._steps, 0, -1):
            later, latest = self._back @ later + self._past * latest, later
            if step % _SUBSTEPS == 0:
                later += self._spread @ traces[step // _SUBSTEPS]
        return np.asarray(self._spread @ traces[0] + self._first.T @ later + self._past * latest)


def main(path: str, iterations: int) -> None:
    square = Square(path, _NODES)
    wave, errors = Leapfrog(square), []
    normal = LinearOperator(
        (_NODES**2,) * 2, lambda p: wave.adjoint(wave.weighted(wave.traces(p))), dtype=float
    )
    given = wave.adjoint(wave.weighted(square.data.values.T))
    cg(normal, given, rtol=0, maxiter=iterations, callback=lambda p: errors.append(square.error(p)))
    print_result(relative_error=min(errors), iterations=int(np.argmin(errors)) + 1)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
