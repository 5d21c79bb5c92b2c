"""The trace of a point source at each distance from a sensor."""

import math
from functools import partial

import numpy as np

from femqr.inverse.pixels import Pixels
from femqr.meshing.model import Model
from femqr.runtime.parallel import by_rows
from femqr.signals.fourier import FourierRule
from femqr.signals.homogeneous import HomogeneousMedium
from femqr.signals.traces import Traces

_NEAREST = 0.4  # pixels; nearer than this, Green's function stands for its mean over the pixel


class Kernel:
    """The traces of a pixel of value 1 in each bin of `distances`, as two real factors.

    `spectra` (bins x terms) has Green's function, and `channels` (terms x samples) the rest.
    """

    def __init__(
        self, model: Model, traces: Traces, distances: np.ndarray, cutoff: float, pixels: Pixels
    ) -> None:
        comm, response, times = model.comm, traces.response, traces.times
        homogeneous = HomogeneousMedium.of(
            model.medium, model.scaling, traces.spherical, model.greatest_absorption
        )
        early, late = response.delays
        ends = np.array([cutoff, cutoff / 100])
        slowness = homogeneous.wave_numbers(ends).real / ends
        lags = (
            times[-1] - min(slowness.min(), 1) * distances[0] - early,
            max(slowness.max(), 1) * distances[-1] + late - times[0],
        )
        rule = FourierRule(cutoff, max(lags))
        frequencies = rule.frequencies

        step = distances[1] - distances[0]
        # Linear sharing blurs a point by two bins, and a face's smear by one.
        sharing = np.sinc(frequencies * step / (2 * math.pi)) ** (1 if traces.sensors.faces else 2)
        factors = (pixels.spacing.prod() / sharing).astype(np.float32)
        least = _NEAREST * (1e-3 * step if response.is_ideal else pixels.spacing.mean())

        def spectra(bins: slice) -> np.ndarray:
            found = homogeneous.spectra(frequencies, np.maximum(distances[bins], least))
            # The wave is even in time. With its mirror image, the filter sees no jump at time 0,
            # and a source at the sensor itself is no singularity. A response would tell them apart.
            near = (distances[bins] < rule.ringing) & response.is_ideal
            found[near] = 2 * found[near].real
            return (found * factors).view(np.float32)

        self.spectra = by_rows(comm, len(distances), spectra)
        channels = by_rows(comm, len(frequencies), partial(rule.channels, response, times))
        self.channels = channels.reshape(-1, len(times))
