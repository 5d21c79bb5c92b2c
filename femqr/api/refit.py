"""The traces of an image that was regularised without a look at them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from femqr.api.simulation import simulate
from femqr.errors import InputError
from femqr.inverse.engine import Estimate, fits_of
from femqr.meshing.model import Model
from femqr.problem.fields import Grid
from femqr.problem.settings import Simulation
from femqr.signals.band import BandOptions
from femqr.signals.resampling import resampled
from femqr.simulation.explicit import simulate as by_explicit_steps


def with_own_fit(estimate: Estimate, model: Model) -> Estimate:
    """Collective: the estimate, with the values that its very image gives at the sensors."""
    fitted = np.zeros(estimate.traces.values.shape)
    for frame, image in enumerate(estimate.image.values):
        if image.any():
            fitted[frame] = _simulated(estimate, model, Grid(image))
    return replace(estimate, fitted=fitted, fits=fits_of(estimate.traces, fitted, estimate.choices))


def _simulated(estimate: Estimate, model: Model, source: Grid) -> np.ndarray:
    """On the engine's own band, and so at about the cost of its solve."""
    traces, scaling, settings = estimate.traces, model.scaling, estimate.choices.settings
    if model.dimension > 1:
        in_band = BandOptions(estimate.choices.cutoff, is_rough=True)
        with suppress(InputError):  # such as for a mesh with slivers, which implicit steps take
            return by_explicit_steps(model, source, traces, lambda _: None, lambda _: None, in_band)
    simulation = Simulation(
        duration=traces.duration * scaling.time,
        samples=round(traces.duration / traces.step) + 1,
        sensors=scaling.unscale(traces.points),
        degree=settings["degree"],
        mesh_size=settings["mesh_size"],
    )
    found = simulate(model.domain, model.medium, source, simulation, comm=model.comm)
    return resampled(found.times / scaling.time, found.values / traces.sensors.unit, traces.times)
