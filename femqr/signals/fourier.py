"""From spectra to traces, by Fourier's integral over a band."""

import math

import numpy as np

from femqr.signals.response import SensorResponse

ROLL_OFF = 1.25  # spectra are kept whole up to the band's top, and are zero from this many times it
_NODES, _RADIANS = 48, 75  # Gauss's rule of so many nodes integrates so many radians each side
_ENTRIES_AT_ONCE = 2**15  # of a table, so that its work arrays stay in the cache
_RINGING = 15  # periods of the band's top, for which its filter rings


class FourierRule:
    """A trace at time t is the real part of  sum weights spectrum exp(i frequencies t).

    The sum is Gauss's rule, and holds if no part of the trace lies farther than `lag` from t.
    Unlike with even frequencies, a long tail does not wrap round, and the times may be uneven. The
    `weights` include the band's filter, which rings for the time `ringing`.
    """

    def __init__(self, cutoff: float, lag: float) -> None:
        self.ringing = _RINGING * 2 * math.pi / cutoff
        panels = math.ceil(ROLL_OFF * cutoff * (lag + 2 * self.ringing) / (2 * _RADIANS))
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        half = ROLL_OFF * cutoff / panels / 2
        self.frequencies = (half * (2 * np.arange(panels)[:, None] + 1 + nodes)).ravel()
        fall = np.clip((self.frequencies / cutoff - 1) / (ROLL_OFF - 1), 0, 1)
        self.weights = np.tile(half * weights, panels) * np.cos(math.pi / 2 * fall) ** 2 / math.pi

    def channels(
        self, response: SensorResponse, times: np.ndarray, some: slice = slice(None)
    ) -> np.ndarray:
        """From the spectra at the sensors to their traces, with the `response` and the filter.

        Frequencies x 2 x times: what multiplies the real and the imaginary part of each term.
        """
        factors = (self.weights[some] * response.at(self.frequencies[some])).astype(np.complex64)
        turned = phasors(self.frequencies[some], times)
        turned *= factors.conj()[:, None]
        return np.stack([turned.real, turned.imag], axis=1)


def term_count(cutoff: float, lag: float) -> float:
    """About how many real terms a rule has."""
    return 2 * _NODES * (ROLL_OFF * (cutoff * lag + 4 * math.pi * _RINGING) / (2 * _RADIANS) + 1)


def phasors(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The table of exp(-i a b) in single precision, exact to that also for large angles."""
    table = np.empty((len(first), len(second)), np.complex64)
    rows = 1 + _ENTRIES_AT_ONCE // (1 + len(second))
    for start in range(0, len(first), rows):
        turns = np.outer(first[start : start + rows] / (2 * math.pi), second)
        turns -= np.rint(turns)
        angles = turns.astype(np.float32) * np.float32(-2 * math.pi)
        run = table[start : start + rows]
        run.real, run.imag = np.cos(angles), np.sin(angles)
    return table
