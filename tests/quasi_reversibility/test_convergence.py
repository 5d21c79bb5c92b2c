"""Exact standing waves, recovered."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy import optimize, special
from standing_waves import StandingWaves, square

import femqr
from femqr.meshing.generate import fill_polygon
from femqr.meshing.msh.writer import write_mesh
from femqr.runtime.parallel import on_root

WALLS = ["dirichlet", "neumann"]
EXACT = {"regularization": 0, "tolerance": 1e-7}


def error(waves, data=None, **method):
    result = waves.reconstruct(data, **method)
    assert result.report["converged"]
    return result.report["relative_error"]


@pytest.mark.parametrize("wall", WALLS)
def test_the_error_falls_with_the_mesh_size_at_the_rate_of_the_degree(wall):
    sizes, waves = [1 / 2, 1 / 3, 1 / 5], square(wall)
    errors = [error(waves, modes=20, mesh_size=h, **EXACT) for h in sizes]
    rate = np.polyfit(np.log(sizes), np.log(errors), 1)[0]
    # p + 1 is the best that degree 5 can do, and locking falls like h^(2 p - 2).
    assert 5.3 < rate < 8.5
    assert errors[-1] < 1e-4


@pytest.mark.parametrize("wall", WALLS)
def test_the_error_falls_spectrally_with_the_modes(wall):
    waves = square(wall)
    errors = np.array([error(waves, modes=n, mesh_size=0.2, **EXACT) for n in (8, 11, 14, 17)])
    gains = errors[:-1] / errors[1:]
    assert gains.min() > 3
    assert gains[1] > gains[0]
    assert errors[-1] < 3e-4


@pytest.mark.mpi
@pytest.mark.parametrize("wall", WALLS)
@pytest.mark.parametrize("formulation", ["robust", "paper"])
def test_an_interval(wall, formulation):
    waves = StandingWaves(wall, {(2,): 1.0, (7,): 0.5})
    assert error(waves, waves.data(duration=4), formulation=formulation, modes=40) < 2e-3


@pytest.mark.mpi
def test_a_cube():
    waves = StandingWaves("neumann", {(1, 1, 0): 1.0, (0, 1, 1): -0.5})
    assert error(waves, waves.data(each_side=6), modes=10, degree=3, mesh_size=0.7) < 0.1


@pytest.mark.mpi
@pytest.mark.parametrize("wall", WALLS)
def test_a_disk_in_metres_and_seconds(wall):
    radius, speed, center = 0.02, 1500.0, np.array([0.1, -0.05])
    zeros = special.jn_zeros if wall == "dirichlet" else special.jnp_zeros
    k = zeros(2, 2)[-1] / radius

    def source(x, y):
        z = (x - center[0]) + 1j * (y - center[1])
        return 1e5 * special.jv(2, k * abs(z)) * np.cos(2 * np.angle(z))

    angles = np.random.default_rng(0).permutation(np.arange(64) * np.pi / 32)
    times = np.linspace(0, 2.5 * radius / speed, 120)
    at_wall = k * special.jvp(2, k * radius) if wall == "dirichlet" else special.jv(2, k * radius)
    values = 1e5 * at_wall * np.outer(np.cos(2 * angles), np.cos(k * speed * times))
    points = center + radius * np.c_[np.cos(angles), np.sin(angles)]
    domain, data = femqr.Disk(radius, center, wall=wall), femqr.Measurements(times, points, values)
    report = femqr.reconstruct(domain, femqr.Medium(speed), data, truth=source).report
    assert report["relative_error"] < 5e-3
    assert report["warnings"] == []


@pytest.mark.mpi
def test_a_ring_in_free_space():
    width, center = 0.2, np.array([0.25, -0.1])
    angles, times = np.arange(64) * np.pi / 32, np.linspace(0, 2.5, 120)
    points, k = np.c_[np.cos(angles), np.sin(angles)], (np.arange(1500) + 0.5) * 0.04
    spectrum = width**2 / 2 * np.exp(-((k * width) ** 2) / 4) * k * 0.04
    hankel = special.j0(np.outer(np.linalg.norm(points - center, axis=1), k)) * spectrum
    data = femqr.Measurements(times, points, hankel @ np.cos(np.outer(k, times)))
    truth = f"exp(-((x - {center[0]})**2 + (y - {center[1]})**2) / {width**2})"
    domain, method = femqr.Disk(1, wall="open"), femqr.Method(engine="quasi-reversibility")
    result = femqr.reconstruct(domain, femqr.Medium(1), data, method, truth=truth)
    assert result.report["relative_error"] < 0.04
    assert result.report["iterations"] < 80
    assert result.report["warnings"] == []


@pytest.mark.mpi
def test_a_re_entrant_corner(common_folder):
    """Three quarters of a disk, with a mode whose gradient is unbounded at the corner."""
    path, order = common_folder / "sector.msh", 2 / 3
    on_root(MPI.COMM_WORLD, lambda: write_mesh(path, sector()))
    k = optimize.brentq(lambda k: special.jvp(order, k), 4, 6)

    def source(x, y):
        angle = np.mod(np.arctan2(y, x) + 1e-9, 2 * np.pi)
        return special.jv(order, k * np.hypot(x, y)) * np.cos(order * angle)

    along, times = np.linspace(0.1, 1, 19), np.linspace(0, 2.5, 101)
    wall = np.r_[along, np.exp(1j * np.linspace(0, 1.5 * np.pi, 90)), -1j * along]
    values = np.outer(source(wall.real, wall.imag), np.cos(k * times))
    data = femqr.Measurements(times, np.c_[wall.real, wall.imag], values)
    domain, method = femqr.MeshFile(path, wall="neumann"), femqr.Method(modes=16, degree=5)
    result = femqr.reconstruct(domain, femqr.Medium(1), data, method, truth=source)
    assert result.report["relative_error"] < 0.02


def sector():
    corners = np.r_[0.5, np.exp(1j * np.linspace(0, 1.5 * np.pi, 50)), -0.5j, -0.25j, 0, 0.25]
    return fill_polygon(np.c_[corners.real, corners.imag], 0.25)


@pytest.mark.mpi
@pytest.mark.parametrize("density", [1, "exp(-x)"])
def test_mixed_walls_a_density_and_sensors_inside(density):
    """With the density exp(-x), the modes are exp(-x / 2) times sines."""
    tank = femqr.Box(
        [-1, -1], [1, 1], wall={"ymin": "neumann", "ymax": "neumann", "default": "dirichlet"}
    )
    rate = 0.0 if density == 1 else 0.5

    def mode(x, y):
        return np.exp(-rate * x) * np.sin(np.pi * x) * np.cos(np.pi * y)

    angles, times = np.arange(48) * np.pi / 24, np.linspace(0, 3, 121)
    points = 0.8 * np.c_[np.cos(angles), np.sin(angles)]
    values = np.outer(mode(*points.T), np.cos(np.sqrt(2 * np.pi**2 + rate**2) * times))
    medium, method = femqr.Medium(1, density=density), femqr.Method(modes=18, mesh_size=0.35)
    report = femqr.reconstruct(
        tank, medium, femqr.Measurements(times, points, values), method, truth=mode
    ).report
    assert (report["engine"], report["converged"]) == ("quasi-reversibility", True)
    assert report["relative_error"] < 2e-3
