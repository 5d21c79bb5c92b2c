"""The traces of an image that was sharpened without a look at them."""

from dataclasses import replace

import numpy as np

from femqr.api.simulation import simulate
from femqr.inverse.engine import Estimate
from femqr.meshing.cavity import Cavity
from femqr.problem.fields import Grid
from femqr.problem.settings import Simulation
from femqr.signals.resampling import resampled


def with_own_fit(estimate: Estimate, cavity: Cavity) -> Estimate:
    """Collective: the estimate, with the values that its very image gives at the sensors."""
    traces, scaling, settings = estimate.traces, cavity.scaling, estimate.choices.settings
    simulation = Simulation(
        duration=traces.duration * scaling.time,
        samples=round(traces.duration / traces.step) + 1,
        sensors=scaling.unscale(traces.points),
        degree=settings["degree"],
        mesh_size=settings["mesh_size"],
    )
    fitted = np.zeros(traces.values.shape)
    for frame, image in enumerate(estimate.image.values):
        if image.any():
            found = simulate(
                cavity.domain, cavity.medium, Grid(image), simulation, comm=cavity.comm
            )
            values = found.values / traces.unit
            fitted[frame] = resampled(found.times / scaling.time, values, traces.times)
    return replace(estimate, fitted=fitted)
