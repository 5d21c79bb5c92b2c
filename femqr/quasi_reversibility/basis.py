"""Orthonormal bases of L2(0, T), and the projection of sampled traces on them."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from femqr.errors import InputError
from femqr.problem import checks
from femqr.problem.settings import BASES, MOST_MODES

_LARGEST_EXPONENT = 16  # beyond this duration, e^t is flattened so that its range stays e^16
_STENCIL = 8
_LARGEST_GAIN = 8  # by how much a local polynomial may amplify errors in the samples


class TimeBasis:
    """`modes` orthonormal functions Psi_n on (0, duration).

    "klibanov" spans t^n e^t, "legendre" t^n, and "trigonometric" 1, cos, sin, cos, ... of period
    `duration`. `derivative` is D[m, n] = int Psi_n' Psi_m, and `frequencies` holds the angular
    frequency that each function carries at mid-interval.
    """

    def __init__(self, name: str, modes: int, duration: float) -> None:
        self.name = name = checks.choice("basis", name, BASES)
        self.modes = checks.integer("modes", modes, 1, MOST_MODES)
        self.duration = checks.positive("duration", duration)
        self._rate = min(1, _LARGEST_EXPONENT / self.duration) if name == "klibanov" else 0
        index = np.arange(self.modes)
        if name == "trigonometric":
            self.frequencies = 2 * np.pi / self.duration * ((index + 1) // 2)
            upper = np.diag(np.where(index % 2, self.frequencies, 0)[:-1], 1)
            self.derivative = upper - upper.T
        else:
            self.frequencies = 2 / self.duration * index
            self._centres, self._norms = self._recurrence()
            # (Psi_m Psi_n)' integrates to the end values, and Psi_n' lies in the span up to n.
            start, end = self.values([0, self.duration])
            ends = np.outer(end, end) - np.outer(start, start)
            self.derivative = np.triu(ends, 1) + self._rate * np.eye(self.modes)

    def values(self, times: ArrayLike) -> np.ndarray:
        """Psi_n(t), as times x modes."""
        t = np.asarray(times, dtype=float).ravel()
        if self.name == "trigonometric":
            phase = np.outer(t, self.frequencies)
            waves = np.where(np.arange(self.modes) % 2, np.cos(phase), np.sin(phase)) * math.sqrt(2)
            waves[:, 0] = 1
            return waves / math.sqrt(self.duration)
        x = 2 * t / self.duration - 1
        rows = np.zeros((self.modes + 1, len(t)))
        rows[0] = np.exp(self._rate * self.duration / 2 * x) / self._norms[0]
        for n in range(1, self.modes):
            step = (x - self._centres[n - 1]) * rows[n - 1] - self._norms[n - 1] * rows[n - 2]
            rows[n] = step / self._norms[n]
        return rows[:-1].T

    def project(self, times: ArrayLike, samples: ArrayLike) -> np.ndarray:
        """The coefficients (... x modes) of traces (... x times), which may be unevenly sampled."""
        t, traces = checks.real_array("times", times), checks.real_array("samples", samples)
        if t.ndim != 1 or len(t) < 2 or (np.diff(t) <= 0).any() or traces.shape[-1:] != t.shape:
            raise InputError("times must increase, and match the last axis of the samples")
        return traces @ windowed_projection(self, t, np.ones_like)[0]

    def _recurrence(self) -> tuple[np.ndarray, np.ndarray]:
        """Lanczos on Gauss points, where Gram-Schmidt on t^n e^t would lose every digit."""
        x, weights = leggauss(self.modes + 40)
        vector = np.sqrt(weights * self.duration / 2) * np.exp(self._rate * self.duration / 2 * x)
        found = np.zeros((self.modes, len(x)))
        centres, norms = np.zeros(self.modes), np.zeros(self.modes)
        for n in range(self.modes):
            for _ in range(2):
                vector = vector - (found[:n] @ vector) @ found[:n]
            norms[n] = np.linalg.norm(vector)
            found[n] = vector / norms[n]
            vector = x * found[n]
            centres[n] = vector @ found[n]
        return centres, norms


def time_basis(name: str, modes: int, duration: float) -> TimeBasis:
    """An orthonormal basis of L2(0, duration), with `values`, `project` and `derivative`.

    `name` is "klibanov", "legendre" or "trigonometric".
    """
    return TimeBasis(name, modes, duration)


def windowed_projection(
    basis: TimeBasis, times: np.ndarray, window: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """P (times x modes), with (samples @ P)[m] = int g f Psi_m; and X[m, n] = int g Psi_m Psi_n.

    The samples are joined by local polynomials and integrated by Gauss points on each interval:
    the trapezoid rule cannot follow the basis near the ends.
    """
    inner = times[(times > 0) & (times < basis.duration)]
    edges = np.r_[0, inner, basis.duration]
    angles = np.arccos(np.clip(2 * edges / basis.duration - 1, -1, 1))
    phase = max(
        basis.modes * abs(np.diff(angles)).max(), basis.frequencies[-1] * np.diff(edges).max()
    )
    x, w = leggauss(6 + math.ceil(phase))
    half = np.diff(edges)[:, None] / 2
    nodes = edges[:-1, None] + half * (1 + x)
    psi = basis.values(nodes).reshape(*nodes.shape, -1)
    weighted = (half * w * window(nodes))[..., None] * psi

    stencils, interpolation = _local_polynomials(times, nodes)
    projection = np.zeros((len(times), basis.modes))
    np.add.at(projection, stencils, interpolation.transpose(0, 2, 1) @ weighted)
    return projection, weighted.reshape(-1, basis.modes).T @ psi.reshape(-1, basis.modes)


def _local_polynomials(times: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of nodes, the nearest samples and the weights that carry them to the nodes.

    Each interval gets the least-squares polynomial of the highest degree that does not amplify
    noise much: the interpolant on even samples, less where samples cluster.
    """
    size = min(_STENCIL, len(times))
    first = np.clip(np.searchsorted(times, nodes.mean(axis=1)) - size // 2, 0, len(times) - size)
    stencils = first[:, None] + np.arange(size)
    near = times[stencils]
    middle, half = (near[:, -1:] + near[:, :1]) / 2, (near[:, -1:] - near[:, :1]) / 2
    known, wanted = (((t - middle) / half)[..., None] ** np.arange(size) for t in (near, nodes))
    q, r = np.linalg.qr(known)
    r += 1e-150 * (r == 0) * np.eye(size)
    orthogonal = wanted @ np.linalg.inv(r)
    fit = chosen = np.zeros((*nodes.shape, size))
    for degree in range(size):
        fit = fit + orthogonal[:, :, degree, None] * q[:, None, :, degree]
        calm = abs(fit).sum(axis=2).max(axis=1) <= _LARGEST_GAIN
        chosen = np.where(calm[:, None, None], fit, chosen)
    return stencils, chosen
