"""Sensors, noise, users' meshes and refusals."""

import numpy as np
import pytest
from mpi4py import MPI

from femqr import simulate
from femqr.errors import InputError
from femqr.geometry.sensor_layout import spread_sensors
from femqr.meshing.shapes import mesh_shape
from femqr.problem.domain import Ball, Box, Disk, MeshFile
from femqr.problem.measurements import Measurements
from femqr.problem.medium import Medium
from femqr.problem.settings import Simulation
from femqr.signals.noise import add_noise

SQUARE, LINE = Box([-1, -1], [1, 1], wall="neumann"), Box([-1], [1], wall="neumann")


def run(domain, source="exp(-20 * x**2)", medium=None, comm=MPI.COMM_WORLD, **settings):
    simulation = Simulation(**{"duration": 2, "samples": 81, "sensors": 2} | settings)
    return simulate(domain, medium or Medium(1), source, simulation, comm=comm)


def test_sensors_on_a_square_are_the_middles_of_equal_arcs():
    expected = [
        [1, -0.5],
        [1, 0.5],
        [0.5, 1],
        [-0.5, 1],
        [-1, 0.5],
        [-1, -0.5],
        [-0.5, -1],
        [0.5, -1],
    ]
    np.testing.assert_allclose(spread_sensors(mesh_shape(SQUARE, None), 8), expected, atol=1e-12)


def test_sensors_on_a_circle_are_at_equal_angles():
    z = spread_sensors(mesh_shape(Disk(1, wall="open"), None), 50) @ [1, 1j]
    np.testing.assert_allclose(np.roll(z, -1) / z, np.exp(2j * np.pi / 50), atol=1e-4)


@pytest.mark.parametrize("count", [20, 301])
def test_sensors_on_a_sphere_keep_their_distance(count):
    points = spread_sensors(mesh_shape(Ball(1, wall="open"), None), count)
    gaps = np.sort(np.linalg.norm(points[:, None] - points, axis=-1), axis=1)[:, 1]
    hexagonal = np.sqrt(4 * np.pi / count / (np.sqrt(3) / 2))
    np.testing.assert_allclose(np.linalg.norm(points, axis=1), np.ones(count), atol=5e-3)
    assert 0.7 * hexagonal < gaps.min() <= gaps.max() < 1.1 * hexagonal


@pytest.mark.parametrize(("model", "deviation"), [("multiplicative", 3**-0.5), ("gaussian", 1)])
def test_noise_has_its_level_in_each_frame_and_follows_its_seed(model, deviation):
    values = np.multiply.outer([1, 50], np.sin(np.arange(40_000.0)).reshape(100, 400))
    data = Measurements(np.arange(400), np.zeros((100, 2)), values)
    first, again, other = (add_noise(data, 0.2, model=model, seed=s).values for s in (1, 1, 2))
    levels = np.linalg.norm(first - values, axis=(1, 2)) / np.linalg.norm(values, axis=(1, 2))
    np.testing.assert_allclose(levels, 0.2 * deviation, rtol=0.02)
    assert (first == again).all() and (first != other).any()
    assert (abs(first - values) <= 0.2 * abs(values)).all() == (model == "multiplicative")


@pytest.mark.mpi
def test_noisy_traces_do_not_depend_on_the_ranks():
    domain = Box([-1], [1], wall="dirichlet")
    alone, together = (run(domain, comm=c, noise=0.5) for c in (MPI.COMM_SELF, MPI.COMM_WORLD))
    np.testing.assert_allclose(together.values, alone.values, atol=1e-9)
    assert abs(alone.values - run(domain).values).max() > 0.1


@pytest.mark.mpi
def test_a_users_mesh_with_a_speed_for_each_group(tmp_path):
    """Half a pulse passes from speed 1 to speed 2 with 4/3 of its height; the wall doubles it."""
    path = tmp_path / "rod.msh"
    path.write_text(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n1 -1 0 0\n2 0 0 0\n3 1 0 0\n$EndNodes\n"
        "$Elements\n2\n1 1 2 1 1 1 2\n2 1 2 2 2 2 3\n$EndElements\n"
    )
    source, medium = "exp(-100 * (x + 0.4)**2)", Medium({1: 1, 2: 2})
    data = run(MeshFile(path, wall="neumann"), source, medium, duration=1.4, sensors=[1.0])
    exact = 4 / 3 * np.exp(-100 * (data.times - 0.9) ** 2)
    np.testing.assert_allclose(data.values[0], exact, atol=1e-3)


@pytest.mark.mpi
def test_no_source_gives_no_signal():
    assert not run(LINE, 0).values.any()


@pytest.mark.mpi
@pytest.mark.parametrize(("domain", "settings", "message"), [
    (SQUARE, {"mesh_size": 1e-5}, "GB .* raise mesh_size"),
    (Box([0, 0], [1, 1], wall="open"), {"mesh_size": 1e-200}, "GB .* raise mesh_size"),
    (SQUARE, {"samples": 10**6, "sensors": 10**5}, "lower sensors or samples"),
    (LINE, {"time_step": 1e-9}, "time steps .* raise time_step"),
    (LINE, {"time_step": 1}, "fewer than 5 steps"),
    (LINE, {"duration": 1e6}, "consistent units"),
    (LINE, {"duration": 1e-6}, "consistent units"),
    (LINE, {"sensors": [1.5]}, "far from the wall"),
    (LINE, {"source": "sqrt(x - 0.9)"}, "source is nan"),
    (LINE, {"source": 1e200}, "larger unit"),
    (LINE, {"source": "y"}, "source"),
    (LINE, {"medium": Medium(1, potential=3e4)}, "grows without bound"),
])  # fmt: skip
def test_refusals(domain, settings, message):
    with pytest.raises(InputError, match=message):
        run(domain, **settings)
