"""From a source to traces in any medium, by explicit time steps."""

from collections.abc import Callable

import numpy as np

from femqr.errors import InputError
from femqr.inverse.slabs import Slabs
from femqr.meshing.model import Model
from femqr.problem.fields import Field
from femqr.runtime.memory import available_bytes
from femqr.signals.band import WHOLE_BAND, BandOptions
from femqr.signals.linear import Gather
from femqr.signals.traces import Traces, check_duration
from femqr.simulation.source import SampledSource, filter_note
from femqr.stepping.checks import (
    check_sensors,
    check_solid_cost,
    sliver_warnings,
    solid_diagnostics,
)
from femqr.stepping.operator import Interpolation
from femqr.stepping.plan import in_words, plan
from femqr.stepping.propagator import Propagator

_ERROR = {2: 5e-4, 3: 5e-3}  # that the mesh may give the traces
_LOOSER = 4  # times that, for a rough look
_LEFT_OUT = {2: 1e-7, 3: 1e-5}  # the share of the source's energy that may lie beyond the band
_MOST_UPDATES = 4e10  # of a node, in all: a few minutes. A sharper source is filtered
_NARROWING, _NARROWEST = 0.9, 0.01  # of the band: at each try to keep within that, and in all


def simulate(
    model: Model,
    source: Field,
    blank: Traces,
    advance: Callable[[float], None],
    on_note: Callable[[str], None],
    options: BandOptions = WHOLE_BAND,
) -> np.ndarray:
    """Collective: the scaled values (sensors x samples) that belong in `blank`."""
    check_sensors(model, blank)
    check_duration(blank, model.scaling)
    sampled, allowed = SampledSource(model, source, blank, options), available_bytes(model.comm)
    beyond = sampled.energy[::-1].cumsum()[::-1]
    needed = (
        np.count_nonzero(beyond > _LEFT_OUT[model.dimension] * beyond[0]) + 4
    ) / model.least_slowness
    cutoff = min(sampled.cutoff, needed, options.limit)
    error = _ERROR[model.dimension] * (_LOOSER if options.is_rough else 1)
    while True:
        frequencies = np.linspace(0, cutoff, 200)
        power = np.interp(frequencies, np.arange(len(sampled.energy)), sampled.energy)
        chosen = plan(model, blank, frequencies, power, error)
        check_solid_cost(model, chosen, 1)
        updates = chosen.nodes * blank.duration / chosen.step
        if chosen.bytes <= allowed and updates <= _MOST_UPDATES:
            break
        if (cutoff := _NARROWING * cutoff) < _NARROWEST * sampled.cutoff:
            raise InputError(
                f"the simulation needs {chosen.bytes / 1e9:.3g} GB and {in_words(chosen.seconds)} "
                "at any band; shorten duration, lower sensors or samples, or give a coarser mesh"
            )

    region = chosen.extent.region()
    said = [*solid_diagnostics(model, chosen, 1), *sliver_warnings(model, region.mesh)]
    note = f"stepping, {chosen.summary(model.scaling)}, some {in_words(chosen.seconds)}"
    for line in (
        note + filter_note(model, cutoff, needed),
        *(item.message for item in said),
    ):
        on_note(line)
    propagator = Propagator(model, blank, chosen, region)
    (pixels, image) = sampled.up_to(2 * cutoff)
    slabs = Slabs(model.comm, pixels)
    start = Interpolation(slabs, propagator.nodes.points()).forward(image[slabs.of_image])

    def step(number: int) -> None:
        propagator.leapfrog.advance(number)
        advance(number / propagator.steps)

    propagator.advance = step
    own = propagator.forward(start) @ propagator.channels
    return sampled.peak * Gather(model.comm, propagator.sensors)(own).astype(float)
