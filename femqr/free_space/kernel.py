"""The trace of a point source at each distance from a sensor."""

import math

import numpy as np
from mpi4py import MPI

from femqr.free_space.water import Water, phasors
from femqr.inverse.pixels import Pixels
from femqr.runtime.parallel import by_rows
from femqr.signals.response import SensorResponse

ROLL_OFF = 1.25  # the kernel is whole up to the band's top, and zero from this many times that
_NODES, _RADIANS = 48, 75  # Gauss's rule of so many nodes integrates so many radians each side
_RINGING = 15  # periods of the band's top, for which its filter rings
_NEAREST = 0.4  # pixels; nearer than this, Green's function stands for its mean over the pixel


class Kernel:
    """The traces at `times` of a pixel of value 1 in each bin of `distances`, as two real factors.

    `spectra` (bins x terms) has Green's function, the sensors' response and the band's filter;
    `waves` (terms x samples) has the sines and cosines of Fourier's integral. That integral is
    taken by Gauss's rule, not on even frequencies, so the long tail of a 2D wave does not wrap
    round, and the times need not be evenly spaced.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        water: Water,
        response: SensorResponse,
        distances: np.ndarray,
        times: np.ndarray,
        top: float,
        pixels: Pixels,
    ) -> None:
        ringing, (early, late) = _RINGING * 2 * math.pi / top, response.delays
        slowness = water.wave_numbers(np.array([top, top / 100])).real / [top, top / 100]
        lags = (
            times[-1] - min(slowness.min(), 1) * distances[0] - early,
            max(slowness.max(), 1) * distances[-1] + late - times[0],
        )
        frequencies, weights = _gauss_rule(ROLL_OFF * top, max(lags) + 2 * ringing)

        step = distances[1] - distances[0]
        fall = np.clip((frequencies / top - 1) / (ROLL_OFF - 1), 0, 1)
        sharing = np.sinc(frequencies * step / (2 * math.pi)) ** 2  # the blur of linear sharing
        factors = response.at(frequencies) * np.cos(math.pi / 2 * fall) ** 2 / sharing
        factors = (factors * weights / math.pi * pixels.spacing.prod()).astype(np.complex64)
        least = _NEAREST * (1e-3 * step if response.is_ideal else pixels.spacing.mean())

        def spectra(bins: slice) -> np.ndarray:
            found = water.spectra(frequencies, np.maximum(distances[bins], least))
            # The wave is even in time. With its mirror image, the filter sees no jump at time 0,
            # and a source at the sensor itself is no singularity. A response would tell them apart.
            near = (distances[bins] < ringing) & response.is_ideal
            found[near] = 2 * found[near].real
            return np.asarray((found * factors).view(np.float32))

        def waves(terms: slice) -> np.ndarray:
            turned = phasors(frequencies[terms], times)
            return np.stack([turned.real, turned.imag], axis=1)

        self.spectra = by_rows(comm, len(distances), spectra)
        self.waves = by_rows(comm, len(frequencies), waves).reshape(-1, len(times))


def term_count(top: float, lag: float) -> float:
    """About how many terms a kernel has, if its times and distances differ by up to `lag`."""
    return 2 * _NODES * (ROLL_OFF * (top * lag + 4 * math.pi * _RINGING) / (2 * _RADIANS) + 1)


def _gauss_rule(end: float, lag: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on (0, end), for waves exp(i w t) with |t| up to `lag`."""
    panels = math.ceil(end * lag / (2 * _RADIANS))
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    half = end / panels / 2
    return (half * (2 * np.arange(panels)[:, None] + 1 + nodes)).ravel(), np.tile(
        half * weights, panels
    )
