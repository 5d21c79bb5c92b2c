"""From a source to traces in uniform open water, by Green's function."""

import math
from collections.abc import Callable

import numpy as np

from femqr.free_space.operator import Discretisation, checked_bytes, green_links
from femqr.inverse.travel import distance_span, travel
from femqr.meshing.model import Model
from femqr.problem.fields import Field
from femqr.runtime.memory import available_bytes
from femqr.signals.traces import Traces, check_duration
from femqr.simulation.source import SampledSource, filter_note

_BINS_A_WAVELENGTH = 64  # at the band's top; the linear sharing then errs by under 0.1%
_FACE_ERROR = 0.02  # there; the source's own waves are longer


def simulate(
    model: Model, source: Field, blank: Traces, on_note: Callable[[str], None]
) -> np.ndarray:
    """Collective: the scaled values (sensors x samples) that belong in `blank`."""
    travel(model, blank.points, blank.duration)
    check_duration(blank, model.scaling)
    sampled = SampledSource(model, source, blank)
    cutoff, (pixels, image) = sampled.cutoff, sampled.up_to(sampled.cutoff)
    span = distance_span(pixels.bounds, blank, cutoff)
    grid = Discretisation(
        pixels, cutoff, span, math.inf, _BINS_A_WAVELENGTH, face_error=_FACE_ERROR
    )
    cure = "simulate a smaller domain, or fewer samples"
    checked_bytes(model, blank, grid, 0.0, available_bytes(model.comm), cure)

    note = f"free-space, {' x '.join(map(str, pixels.shape))} pixels"
    on_note(note + filter_note(model, cutoff, sampled.needed))
    binning, _, gather, channels = green_links(model, blank, grid, np.ones(pixels.shape, bool))
    return sampled.peak * gather(channels(binning(image))).astype(float)
