"""From a source to traces in uniform open water, by Green's function."""

import math
from collections.abc import Callable

import numpy as np

from femqr.free_space.operator import Discretisation, checked_bytes, green_links
from femqr.inverse.hearing import heard_span, hearing
from femqr.meshing.cavity import Cavity
from femqr.problem.fields import Field
from femqr.runtime.memory import available_bytes
from femqr.signals.traces import Traces, check_duration
from femqr.signals.water import Water
from femqr.simulation.source import SampledSource, filter_note

_BINS_A_WAVELENGTH = 64  # at the band's top; the linear sharing then errs by under 0.1%


def simulate(
    cavity: Cavity, source: Field, blank: Traces, on_note: Callable[[str], None]
) -> np.ndarray:
    """Collective: the scaled values (sensors x samples) that belong in `blank`."""
    hearing(cavity, blank.sensors.points, blank.duration)
    check_duration(blank, cavity.scaling)
    water = Water.of(cavity.medium, cavity.scaling, blank.spherical)
    sampled = SampledSource(cavity, source, blank)
    top, (pixels, image) = sampled.top, sampled.up_to(sampled.top)
    span = heard_span(pixels.bounds, blank, top)
    grid = Discretisation(pixels, top, span, math.inf, _BINS_A_WAVELENGTH)
    cure = "simulate a smaller domain, or fewer samples"
    checked_bytes(cavity, blank, grid, 0.0, available_bytes(cavity.comm), cure)

    note = f"free-space, {' x '.join(map(str, pixels.shape))} pixels"
    on_note(note + filter_note(cavity, top, sampled.needed))
    binning, *_, channels = green_links(
        cavity.comm, water, blank, grid, np.ones(pixels.shape, bool)
    )
    return np.asarray(sampled.peak * channels(binning(image)).astype(float))
