"""Whether the sensors are too few for the detail in their traces."""

import math
from collections.abc import Iterator

import numpy as np

from femqr.diagnostics import Diagnostic, warning
from femqr.meshing.model import Model
from femqr.signals.band import Spectrum
from femqr.signals.traces import Traces

_CROSSING = 2.3  # in half-widths: how long an open domain's waves take to pass a sensor, on average
_OUTNUMBERED = 2  # unknowns for each measured number, from which on most of a wave number is lost
_HARMFUL = 0.12  # the share of the source's energy at such wave numbers: an error of about a third


def sparse_warnings(
    model: Model, traces: Traces, spectrum: Spectrum, cutoff: float
) -> Iterator[Diagnostic]:
    """At each frequency, a record of length T gives T / pi numbers for each sensor.

    They must determine the source at that wave number, whose unknowns grow with it.
    """
    k, dimension = spectrum.frequencies, model.dimension
    unknowns = model.volume * (k / (2 * math.pi) if dimension == 2 else k**2 / (2 * math.pi**2))
    received = min(traces.duration, math.inf if model.has_echoes else _CROSSING)
    needed = unknowns / (received / math.pi)
    # A sheet's waves, and normal derivatives, stress the high frequencies of the source.
    stress = (traces.spherical and dimension == 2) + 2 * traces.sensors.record_flux
    signal = np.maximum(spectrum.steady - 2 * spectrum.noise, 0) * (k <= cutoff) / (1 + k) ** stress
    lost = signal[needed > _OUTNUMBERED * len(traces.sensors)].sum()
    if lost > _HARMFUL * signal.sum():
        enough = np.quantile(needed, 1 - _HARMFUL, weights=signal, method="inverted_cdf")
        longer = "" if model.wall.is_open else ", record for longer"
        yield warning(
            "sparse-sensors",
            f"The sensors are too few for the detail in their traces: there are "
            f"{len(traces.sensors)}, and about {float(f'{enough:.2g}'):.0f} are needed, so expect "
            f"streaks and lost contrast. Add sensors{longer}, or rely on a prior.",
        )
