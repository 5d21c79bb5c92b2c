"""Gradients in the sound speed against finite differences, and rays against exact travel times."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from open_water import ring, sphere

import femqr
from femqr.free_space.engine import FreeSpace
from femqr.free_space.rays import RayTable, StraightRays
from femqr.meshing.model import Model
from femqr.signals.band import BandOptions
from femqr.signals.traces import Traces
from femqr.stepping import gradient
from femqr.stepping.engine import Stepping

WORLD = MPI.COMM_WORLD
GLASS = {"thickness": 0.15, "sound_speed": 3, "shear_speed": 1.7, "density": 2}
LOSSY = femqr.Medium(
    "1 + 0.1 * x", damping=0.2, absorption={"coefficient": 0.01, "power": 1.4, "frequency": 1}
)


def varied(kind, domain, medium, points):
    """An operator, its variation, a smooth image, and weights like a residual."""
    times, model = np.linspace(0, 3.5, 71), Model(WORLD, domain, medium).reaching(points)
    blank = femqr.Measurements(times, points, np.ones((len(points), len(times))))
    traces = Traces.of(blank, model.scaling, model.walls.record_flux)
    options = BandOptions(14, is_exact=points.shape[1] == 2, is_rough=True, varies_speed=True)
    operator = kind(model, traces, femqr.Method(), options).operator
    x = np.ix_(*operator.pixels.axes)
    image = np.exp(-sum((a - 0.15) ** 2 for a in x) / 0.1).astype("f4")
    weights = np.roll(operator(image), 1, axis=1)
    return operator, operator.variation(), image, weights


@pytest.mark.parametrize(
    ("kind", "domain", "medium", "points"),
    [
        (Stepping, femqr.Disk(1, wall=GLASS), LOSSY, ring(1, 5)),
        (Stepping, femqr.Disk(1, wall="open"), femqr.Medium(1), ring(1.8, 5)),
        (Stepping, femqr.Box([-1] * 3, [1] * 3, wall="neumann"), femqr.Medium(1), sphere(1, 5)),
        (FreeSpace, femqr.Disk(1, wall="open"), femqr.Medium("1 + 0.05 * x"), ring(1.5, 5)),
        (FreeSpace, femqr.Ball(1, wall="open"), femqr.Medium(1), sphere(1.5, 2)),
    ],
)
@pytest.mark.mpi
def test_the_adjoint_gives_the_gradient_in_the_speed(kind, domain, medium, points):
    operator, variation, image, weights = varied(kind, domain, medium, points)
    bump = np.exp(-((variation.points - 0.1) ** 2).sum(axis=1) / 0.2)
    ends = []
    for size in (0.022, 0.018, 0.02):
        variation.set(size * bump)
        ends.append(np.sum(weights * operator(image), dtype=float))
    back, slope = variation.gradients(image, weights)
    assert WORLD.allreduce(slope @ bump) == pytest.approx((ends[0] - ends[1]) / 0.004, rel=0.02)
    assert np.sum(back * image, dtype=float) == pytest.approx(ends[2], rel=1e-3)


@pytest.mark.mpi
def test_checkpoints_give_the_same_gradient_in_less_memory(monkeypatch):
    found = []
    for room in (1e9, 0):
        monkeypatch.setattr(gradient, "HISTORY_BYTES", room)
        domain = femqr.Box([-1, -1], [1, 1], wall={"ymin": GLASS, "default": "open"})
        operator, variation, image, weights = varied(Stepping, domain, LOSSY, ring(0.9, 5))
        operator(image)
        slope = variation.gradients(image, weights)[1]
        moments = WORLD.allreduce(slope @ np.cos(variation.points @ [[1, 4, 9], [7, 2, 5]]))
        found.append((moments, len(variation._history._snapshots)))
    assert found[1][1] < found[0][1] / 2
    assert found[1][0] == pytest.approx(found[0][0], abs=1e-4 * abs(found[0][0]).max())


@pytest.mark.parametrize("sensors", [ring(1.6, 5), ring(0.7, 3), sphere(1.5, 4)])
def test_bent_rays_have_the_travel_times_of_a_linear_speed(sensors):
    """There the rays are arcs of circles."""
    dimension, slope = sensors.shape[1], 0.12
    box = femqr.Box([-1] * dimension, [1] * dimension, wall="open")
    model = Model(MPI.COMM_SELF, box, femqr.Medium(f"1 + {slope} * x")).reaching(sensors)
    table = RayTable(model, sensors, 100, False)
    inside = abs(table.points).max(axis=-1) < 0.8
    points, sensors = table.points[inside], sensors[:, None]
    distances = np.linalg.norm(points - sensors, axis=-1)
    first, last = 1 + slope * sensors[..., 0], 1 + slope * points[:, 0]
    exact = np.arccosh(1 + (slope * distances) ** 2 / (2 * first * last)) / slope
    straight = distances * np.log(last / first) / (last - first)
    found = table.slowness * (distances + table.delays[:, inside]) / model.scaling.speed
    assert np.sqrt(np.mean((found - exact) ** 2)) < 1e-3 * dimension
    if abs(sensors).max() > 1:  # from afar, the bending outweighs the grid's error
        bending, modelled = straight - exact, straight - found
        assert np.sum(bending * modelled) / np.sum(bending**2) == pytest.approx(1, abs=0.3)


@given(st.integers(0, 10**6), st.sampled_from([(7, 9), (5, 4, 6)]))
@settings(max_examples=25)
def test_integrals_along_rays_have_their_transpose(seed, shape):
    random = np.random.default_rng(seed)
    sensors = (random.uniform(-3, 10, (4, len(shape))) * 2).round() / 2  # on nodes and midway too
    rays = StraightRays([np.arange(float(n)) for n in shape], sensors)
    x, y = random.normal(size=shape), random.normal(size=(4, *shape))
    assert np.sum(rays(x) * y) == pytest.approx(np.sum(x * rays.adjoint(y)), abs=2e-3)
