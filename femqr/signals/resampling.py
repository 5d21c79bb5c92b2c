"""Traces at other times."""

import math
from dataclasses import replace

import numpy as np

from femqr.signals.traces import Traces

_STENCIL = 6  # samples; exact to 1% up to 0.4 of the Nyquist frequency
_OVERSAMPLED = 3  # times the samples that a band needs, which that stencil is given
_FEWEST = 64  # samples that are kept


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


def decimated(traces: Traces, cutoff: float) -> Traces:
    """Evenly sampled traces with as few samples as angular frequencies up to `cutoff` allow."""
    from scipy.ndimage import correlate1d, minimum_filter1d

    stride = int(math.pi / (_OVERSAMPLED * cutoff * traces.step))
    steps = np.diff(traces.times)
    stride = min(stride, len(steps) // _FEWEST)
    if stride < 2 or np.ptp(steps) > traces.step / 2:
        return traces
    offsets = np.arange(-2 * stride, 2 * stride + 1) / stride
    taps = np.sinc(offsets) * np.sinc(offsets / 2)  # Lanczos's filter
    return replace(
        traces,
        times=traces.times[::stride],
        values=correlate1d(traces.values, taps / taps.sum(), mode="mirror")[..., ::stride],
        weights=minimum_filter1d(traces.weights, stride)[::stride],
        filled=-(-traces.filled // stride),
        before=None,
    )
