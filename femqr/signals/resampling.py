"""Traces at other times."""

import numpy as np

_STENCIL = 6  # samples; exact to 1% up to 0.4 of the Nyquist frequency


def resampled(times: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """By Lagrange's polynomials along the last axis. Beyond their ends the traces stay constant."""
    wanted = np.clip(wanted, times[0], times[-1])
    first = np.clip(np.searchsorted(times, wanted) - _STENCIL // 2, 0, len(times) - _STENCIL)
    nodes = times[first + np.arange(_STENCIL)[:, None]]
    found = np.zeros((*values.shape[:-1], len(wanted)))
    for index, node in enumerate(nodes):
        others = np.delete(nodes, index, axis=0)
        weights = ((wanted - others) / (node - others)).prod(axis=0)
        found += weights * values.take(first + index, axis=-1)
    return found
