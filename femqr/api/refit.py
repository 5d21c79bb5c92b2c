"""The traces of an image that was regularised without a look at them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from femqr.api.simulation import simulate
from femqr.errors import InputError
from femqr.inverse.engine import Estimate, fits_of
from femqr.meshing.model import Model
from femqr.priors.choice import TotalVariation
from femqr.priors.from_image.restore import assumed_blur, restore
from femqr.problem.fields import Grid
from femqr.problem.settings import Simulation
from femqr.quasi_reversibility.engine import Restored
from femqr.signals.band import BandOptions
from femqr.signals.resampling import resampled
from femqr.simulation.explicit import simulate as by_explicit_steps

_CHANGED = 0.05  # of an image's norm


def with_own_fit(estimate: Estimate, model: Model) -> Estimate:
    """Collective: the estimate, with the values that its very image gives at the sensors.

    Where a prior has found edges, those values first serve to find them better.
    """
    fitted = np.zeros(estimate.traces.values.shape)
    for frame, image in enumerate(estimate.image.values):
        if image.any():
            fitted[frame] = _simulated(estimate, model, Grid(image))
    if len(frames := model.comm.bcast(_with_edges(estimate))):
        estimate = _restored_again(estimate, model, frames, fitted[frames])
        for frame in frames:
            fitted[frame] = _simulated(estimate, model, Grid(estimate.image.values[frame]))
    return replace(
        estimate, state=None, fitted=fitted, fits=fits_of(estimate.traces, fitted, estimate.choices)
    )


def _with_edges(estimate: Estimate) -> np.ndarray:
    """The frames that total variation has changed by more than a simulation errs."""
    first = estimate.state
    is_restored = isinstance(first, Restored) and isinstance(first.prior, TotalVariation)
    if not (is_restored and estimate.convergence.converged):
        return np.zeros(0, int)
    pairs = zip(estimate.image.values, first.linear.values, strict=True)
    inside = estimate.image.inside
    return np.flatnonzero([_is_changed(new[inside], old[inside]) for new, old in pairs])


def _is_changed(new: np.ndarray, old: np.ndarray) -> bool:
    peak = abs(old).max(initial=0) or 1
    return bool(np.linalg.norm((new - old) / peak) > _CHANGED * np.linalg.norm(old / peak))


def _restored_again(
    estimate: Estimate, model: Model, frames: np.ndarray, fitted: np.ndarray
) -> Estimate:
    """The prior assumes an even blur. The engine's departs from it, alike for like images."""
    first: Restored = estimate.state
    values, linear = estimate.image.values.copy(), first.linear
    linear = replace(linear, values=linear.values[frames], noise=linear.noise[frames])
    expected = assumed_blur(replace(linear, values=values[frames]), estimate.image.inside)
    linear = replace(linear, values=linear.values + expected - first.blurred(fitted))
    values[frames] = restore(model.comm, linear, first.prior.method.nonnegative, is_corrected=True)
    return replace(estimate, image=replace(estimate.image, values=values))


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
