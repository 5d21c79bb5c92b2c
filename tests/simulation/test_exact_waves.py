"""Simulated traces against solutions in closed form."""

from functools import partial

import numpy as np
import pytest
from mpi4py import MPI
from scipy import special

import femqr
from femqr.geometry.mesh import quadrature
from femqr.meshing.model import Model
from femqr.problem.domain import Box, Disk
from femqr.problem.medium import Medium
from femqr.problem.settings import Simulation
from femqr.simulation.implicit.simulate import simulate

pytestmark = pytest.mark.mpi


def run(domain, medium, source, on_wave=None, **settings):
    simulation = Simulation(**{"duration": 2, "samples": 41, "sensors": 12} | settings)
    if on_wave is None:
        return femqr.simulate(domain, medium, source, simulation)
    model, times = (
        Model(MPI.COMM_WORLD, domain, medium),
        np.linspace(0, simulation.duration, simulation.samples),
    )
    points = model.scaling.bounds
    return femqr.Measurements(
        times, points, simulate(model, source, simulation, points, on_wave, id, id)
    )


def cube(dimension, wall):
    return Box([-1] * dimension, [1] * dimension, wall=wall)


def error(values, exact):
    return np.linalg.norm(values - exact) / np.linalg.norm(exact)


def rate(sizes, errors):
    return np.polyfit(np.log(sizes), np.log(errors), 1)[0]


def oscillation(eigenvalue, times, speed=1, damping=0):
    """y'' / speed^2 + damping y' + eigenvalue y = 0, from y = 1 at rest."""
    decay = damping * speed**2 / 2
    omega = np.sqrt(eigenvalue * speed**2 - decay**2 + 0j)
    swing = np.cos(omega * times) + decay * times * np.sinc(omega * times / np.pi)
    return np.exp(-decay * times) * swing


def drifting_mode_error(dimension, **settings):
    """exp(-b . x / 2) times sines is an eigenfunction of L under a Dirichlet wall."""
    drift, k = np.array([2.0, 1.0, -1.0])[:dimension], np.pi * np.array([1, 0.5, 0.5])[:dimension]

    def mode(*x):
        x = np.stack(x, axis=-1)
        return np.exp(-x @ drift / 2) * np.sin(k * (x + 1)).prod(axis=-1)

    medium = Medium(0.8, damping=0.6, drift=drift.tolist(), potential=1.5)
    data = run(cube(dimension, "dirichlet"), medium, mode, **settings)
    x = data.points
    factors = np.where(abs(x) > 1 - 1e-9, np.sign(x) * k * np.cos(k * (x + 1)), np.sin(k * (x + 1)))
    swing = oscillation(k @ k + drift @ drift / 4 - 1.5, data.times, 0.8, 0.6).real
    return error(data.values, np.outer(np.exp(-x @ drift / 2) * factors.prod(axis=1), swing))


@pytest.mark.parametrize(("scheme", "order", "steps", "cap"), [
    ("conservative", 4, [0.2, 0.1, 0.05], 1e-5),
    ("backward", 1, [0.02, 0.01, 0.005], 0.04),
])  # fmt: skip
def test_rate_in_time(scheme, order, steps, cap):
    errors = [drifting_mode_error(1, scheme=scheme, time_step=step) for step in steps]
    assert order - 0.2 < rate(steps, errors) < order + 0.4
    assert errors[-1] < cap


def test_rate_in_space_of_the_normal_derivative():
    sizes = [1 / 2, 1 / 4, 1 / 8]
    settings = {"time_step": 0.02, "sensors": 200}
    errors = [drifting_mode_error(2, mesh_size=size, **settings) for size in sizes]
    assert 3.5 < rate(sizes, errors) < 5
    assert errors[-1] < 1e-4


def test_rate_in_space_of_the_pressure():
    sizes, errors = [1 / 2, 1 / 4, 1 / 8], []
    for size in sizes:
        settings = {"degree": 2, "mesh_size": size, "time_step": 0.025, "sensors": 200}
        data = run(
            cube(2, "neumann"), Medium(1, damping=0.5), "cos(pi * x) * sin(pi * y / 2)", **settings
        )
        x, y = data.points.T
        swing = oscillation(1.25 * np.pi**2, data.times, damping=0.5).real
        errors.append(
            error(data.values, np.outer(np.cos(np.pi * x) * np.sin(np.pi * y / 2), swing))
        )
    assert 2.7 < rate(sizes, errors) < 4
    assert errors[-1] < 1e-3


def test_three_dimensions():
    assert drifting_mode_error(3, mesh_size=0.7, sensors=50) < 0.02


def test_curved_wall_in_metres_and_seconds():
    radius, speed, centre = 0.02, 1500, np.array([0.1, -0.3])
    k = special.jn_zeros(2, 2)[1] / radius

    def mode(x, y):
        z = x - centre[0] + 1j * (y - centre[1])
        return special.jv(2, k * abs(z)) * np.cos(2 * np.angle(z))

    disk, medium = Disk(radius, centre.tolist(), wall="dirichlet"), Medium(speed, damping=0.01)
    data = run(disk, medium, mode, duration=3e-5)
    flux = k * special.jvp(2, k * radius) * np.cos(2 * np.angle((data.points - centre) @ [1, 1j]))
    swing = oscillation(k**2, data.times, speed, 0.01).real
    assert error(data.values, np.outer(flux, swing)) < 1e-3


def test_varying_speed():
    """With speed x, sqrt(x) sin(k log x) is a mode of frequency sqrt(k^2 + 1/4)."""
    k = 2 * np.pi
    data = run(Box([1], [np.e], wall="dirichlet"), Medium("x"), "sqrt(x) * sin(2 * pi * log(x))")
    exact = np.outer([-k, k / np.sqrt(np.e)], np.cos(np.sqrt(k**2 + 0.25) * data.times))
    assert error(data.values, exact) < 1e-5


def test_a_jump_is_projected_and_its_traces_are_not_aliased():
    """The flux of a step is a train of impulses, whose low frequencies the samples must hold."""
    data = run(cube(1, "dirichlet"), Medium(1), "abs(x - 0.213) < 0.3", samples=101)
    window = np.exp(-(((data.times - np.array([[0.45], [0.6], [1.1]])) / 0.08) ** 2))
    arrivals = 1 - np.array([0.513, -0.087])
    exact = np.exp(-(((arrivals - np.array([[0.45], [0.6], [1.1]])) / 0.08) ** 2)) @ [-1, 1]
    np.testing.assert_allclose(window @ data.values[1] * data.times[1], exact, atol=2e-3)


@pytest.mark.parametrize(("scheme", "kept"), [("conservative", 1), ("backward", None)])
def test_energy(scheme, kept):
    """Of one mode: E is proportional to (y_n^2 - y_(n-1) y_(n+1)), whatever the phase error."""
    points, weights = quadrature(1, 10)
    amplitudes = []

    def measure(time, wave, scaling):
        x = wave.mesh.map(points)[..., 0]
        products = wave.in_all_cells(points)[0] * np.cos(5 * np.pi * x)
        amplitudes.append(wave.mesh.volumes @ products @ weights)

    settings = {"duration": 10, "samples": 201, "time_step": 0.05, "scheme": scheme}
    run(cube(1, "neumann"), Medium(1), "cos(5 * pi * x)", measure, **settings)
    y = np.array(amplitudes)
    energy = y[1:-1] ** 2 - y[:-2] * y[2:]
    loss = kept or 1 / (1 + (5 * np.pi * 0.05) ** 2)
    count = None if kept else 20
    np.testing.assert_allclose(energy[1:][:count] / energy[:-1][:count], loss, rtol=1e-6)
    assert not kept or abs(energy[-1] / energy[0] - 1) < 1e-9


def test_the_wave_is_given_at_each_sample_between_steps():
    errors, points = {}, quadrature(1, 4)[0]

    def compare(time, wave, scaling):
        x = scaling.unscale(wave.mesh.map(points))[..., 0]
        errors[time] = abs(wave.in_all_cells(points)[0] - np.sin(x) * np.cos(3 * time)).max()

    domain = Box([0], [2 * np.pi], wall="dirichlet")
    data = run(domain, Medium(3), "sin(x)", compare, time_step=0.037)
    assert list(errors) == data.times.tolist()
    assert max(errors.values()) < 1e-5


def bump(centre, width, *x):
    return np.exp(-sum((a - b) ** 2 for a, b in zip(x, centre, strict=True)) / width)


@pytest.mark.parametrize(("domain", "duration", "settings", "cap"), [
    (cube(1, "open"), 8, {}, 5e-3),
    (Disk(1, wall="open"), 4, {"mesh_size": 0.25}, 1e-2),
])  # fmt: skip
def test_waves_leave_an_open_wall_as_in_free_space(domain, duration, settings, cap):
    dimension = 1 if isinstance(domain, Box) else 2
    drift, source = np.array([1.0, -0.5])[:dimension], partial(bump, [0.2, 0.1][:dimension], 0.07)
    # The speed is a formula with no value outside the wall, where it must not be asked for.
    speed = "1 + 0 * sqrt(1.001 - x**2" + (" - y**2)" if dimension == 2 else ")")
    medium = Medium(speed, damping=0.3, drift=drift.tolist(), potential=-1)
    data = run(domain, medium, source, duration=duration, samples=81, **settings)

    period, count = 2 * duration + 2, 16 * duration + 16
    axes = np.fft.fftfreq(count, 1 / period), 2 * np.pi * np.fft.fftfreq(count, period / count)
    x, k = (np.stack(np.meshgrid(*[axis] * dimension, indexing="ij")) for axis in axes)
    spectrum, k = np.fft.fftn(source(*x), norm="forward").ravel(), k.reshape(dimension, -1)
    swings = oscillation(((k**2).sum(axis=0) - 1j * drift @ k + 1)[:, None], data.times, 1, 0.3)
    assert error(data.values, (spectrum * np.exp(1j * data.points @ k) @ swings).real) < cap


def test_waves_leave_an_open_wall_in_three_dimensions():
    """A coarse mesh carries only low frequencies, so the traces are compared under a blur."""
    source = partial(bump, [0, 0, 0], 0.2)
    data = run(cube(3, "open"), Medium(1), source, duration=8, samples=81, mesh_size=1)
    r, t = np.linalg.norm(data.points, axis=1)[:, None], data.times
    exact = sum(s * np.exp(-(s**2) / 0.2) for s in (r - t, r + t)) / (2 * r)
    blur = sum(np.exp(-((t[:, None] + sign * t) ** 2)) for sign in (-1, 1))
    blur[0] /= 2
    assert error(data.values @ blur, exact @ blur) < 0.07
