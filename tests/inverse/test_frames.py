"""A frame's image depends on nothing but that frame, and the ranks never part ways."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from open_water import SQUARE, WATER, Blobs, ring

import femqr
from femqr.free_space.engine import FreeSpace
from femqr.inverse.frame_fit import Recipe
from femqr.inverse.least_squares import Stopping, least_squares
from femqr.inverse.prior import LinearFit
from femqr.meshing.model import Model
from femqr.priors.choice import choose_prior
from femqr.runtime.stopwatch import Stopwatch
from femqr.signals.band import BandOptions
from femqr.signals.traces import Traces
from femqr.stepping.engine import Stepping

WORLD, TIMES, POINTS = MPI.COMM_WORLD, np.linspace(0, 2.4, 73), ring(1.3, 24)
TANK = femqr.Disk(2.4, wall="neumann")  # whose echoes come after the record
BLOBS = Blobs((((0.3, 0.1), 0.2, 1.0),)), Blobs((((-0.2, 0.3), 0.3, 1.0),))


def engine_for(kind, count, **keys):
    """For frames of two bands. One of them is blank, and one drifts."""
    clean = [blobs.data(POINTS, TIMES) for blobs in BLOBS]
    values = np.array(
        [femqr.add_noise(clean[i % 4 == 3], 0.02, seed=i).values for i in range(count)]
    )
    values[1:2] = 0
    values[2:3] += np.random.default_rng(0).normal(size=(len(POINTS), 1)) * TIMES / 10
    model = Model(WORLD, SQUARE if kind is FreeSpace else TANK, WATER)
    traces = Traces.of(replace(clean[0], values=values), model.scaling, model.walls.record_flux)
    return kind(
        model,
        traces,
        femqr.Method(**keys),
        BandOptions(18 if kind is FreeSpace else 11, is_rough=True),
    )


def images(engine, frames, prior=None):
    traces = replace(engine.traces, values=engine.traces.values[frames])
    found = engine.solve(traces, Stopwatch(), lambda _: None)
    if prior:
        found = engine.regularise(found, choose_prior(prior, engine.method), lambda _: None)
    return found.image.interpolated(engine.model.scaling.scale(ring(0.35, 40)))


@pytest.mark.parametrize(
    ("kind", "prior", "count"),
    [
        pytest.param(FreeSpace, None, 8 * WORLD.size + 1, marks=pytest.mark.mpi, id="own frames"),
        pytest.param(FreeSpace, None, 7, marks=pytest.mark.mpi, id="shared frames"),
        (FreeSpace, "tv", 7),
        (Stepping, None, 7),
    ],
)
def test_a_frame_in_a_film_is_the_frame_alone_on_any_ranks(kind, prior, count):
    engine = engine_for(kind, count, tolerance=0.1 if kind is Stepping else None)
    film = images(engine, np.arange(count)[::-1], prior)[::-1]
    assert not film[1].any()
    for frame in (2, 3, count - 1):
        assert abs(film[frame]).max() > 0.15
        np.testing.assert_allclose(film[frame], images(engine, [frame], prior)[0], atol=2e-3)


@pytest.mark.mpi
def test_ranks_whose_numbers_differ_stop_together():
    engine = engine_for(FreeSpace, 1, nonnegative=True)
    problem = engine.problem(Recipe(engine.spectrum))
    operator, (signal, noise) = problem.operator, problem.first_guess(engine.traces.frame(0))
    statistics = problem.statistics(signal, noise)
    data = operator.transform(engine.traces.frame(0).values[0])
    # The other ranks would by themselves stop at once.
    ease, endings = 1 if WORLD.rank == 0 else 1e6, []
    for stopping in (Stopping(50, stagnation=1e-3 * ease), Stopping(50, tolerance=1e-2 * ease)):
        linear = least_squares(operator, noise, statistics, data, stopping)
        endings.append(linear.convergence)
    prior = choose_prior("tv", replace(engine.method, tolerance=1e-2 if WORLD.rank == 0 else 0.5))
    data *= 1 + 1e-3 * WORLD.rank
    found = prior.fit_traces(LinearFit(operator, noise, statistics, data, linear), lambda _: None)
    endings.append(found.convergence)
    counts = WORLD.allgather([ending.iterations for ending in endings])
    assert all(ending.converged for ending in endings)
    assert counts == [counts[0]] * WORLD.size
    assert min(counts[0]) > 1
