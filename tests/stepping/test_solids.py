"""Elastic solids beside the liquid, against exact waves."""

import numpy as np
import pytest
from elastic_shell import ElasticShell
from gmsh_files import made, rings
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from open_water import WATER, Blobs, error, ring, sphere
from steppers import dot_products, propagator, traces_of

import femqr
from femqr.stepping.chebyshev import MOST_STAGES, Chebyshev

GLASS = {"thickness": 0.1, "sound_speed": 3.8, "shear_speed": 2.2, "density": 2.2}
PLASTIC = {"thickness": 0.15, "sound_speed": 1.8, "shear_speed": 0.9, "density": 1.2}
BLOB = Blobs((((0.3, 0.1), 0.15, 1.0),))
BALL = Blobs((((0.1, 0.05, -0.05), 0.3, 1.0),))


def round_domain(dimension, wall):
    return (femqr.Disk if dimension == 2 else femqr.Ball)(1, wall=wall)


def exact(blobs, wall, points, times):
    d = points.shape[1]
    parts = [
        (at, lambda k, w=w, h=h: h * (np.pi * w**2) ** (d / 2) * np.exp(-((k * w) ** 2) / 4))
        for at, w, h in blobs.rows
    ]
    band = 8 / min(width for _, width, _ in blobs.rows)
    return ElasticShell(d, 1, wall).traces(parts, points, times, band)


def readings(stepper, source, steps):
    values = stepper.leapfrog.forward(source, stepper._sampler, steps)
    return MPI.COMM_WORLD.allreduce(values.sum(axis=1, dtype=float))


@pytest.mark.parametrize(
    ("wall", "radius"),
    [
        (GLASS, 1),
        (GLASS | {"thickness": 0.01}, 1),
        (PLASTIC | {"thickness": 0.5, "outside": "liquid"}, 1.5),
        (GLASS | {"outside": "liquid"}, 4),
    ],
)
@pytest.mark.mpi
def test_a_tube_gives_the_traces_of_its_series(wall, radius):
    scan = femqr.Simulation(duration=radius + 3, samples=201, sensors=ring(radius, 5))
    found = femqr.simulate(femqr.Disk(1, wall=wall), WATER, BLOB.source, scan)
    assert error(found.values, exact(BLOB, wall, found.points, found.times)) < 4e-3


@pytest.mark.parametrize(("wall", "radius"), [(GLASS, 1), (PLASTIC | {"outside": "liquid"}, 1.2)])
def test_a_sphere_gives_the_traces_of_its_series(wall, radius):
    points = sphere(radius, 5)
    stepper, times = propagator(femqr.Ball(1, wall=wall), WATER, points, 3, 0.27, 20, 2.2, 1)
    found = traces_of(stepper, BALL.source)
    assert error(found, exact(BALL, wall, points, times)) < 0.02


@pytest.mark.mpi
def test_a_solid_group_of_a_mesh_gives_the_same(common_folder):
    path = made(common_folder / "tube.msh", rings(water1=1, bone=1.15, water2=1.4), 2, 0.2, 3)
    keys = ("sound_speed", 1), ("shear_speed", 0), ("density", 1)
    medium = femqr.Medium(**{key: {"bone": PLASTIC[key], "water": water} for key, water in keys})
    scan = femqr.Simulation(duration=4, samples=201, sensors=ring(1.3, 5))
    found = femqr.simulate(femqr.MeshFile(path, wall="open"), medium, BLOB.source, scan)
    wall = PLASTIC | {"outside": "liquid"}
    assert error(found.values, exact(BLOB, wall, found.points, found.times)) < 4e-3


def test_plane_waves_reflect_from_a_solid_at_every_angle():
    """A blob over a thick floor is a sum of plane waves, each with Zoeppritz's coefficient."""
    floor = {"thickness": 1.6, "sound_speed": 2, "shear_speed": 1.2, "density": 2}
    tank = femqr.Box([-1.7, 0], [2.2, 0.8], wall={"ymin": floor, "default": "open"})
    blob, points = Blobs((((0, 0.35), 0.1, 1),)), np.array([[0, 0], [0.4, 0.1], [0.9, 0], [1, 0.2]])
    scan = femqr.Simulation(duration=1.4, samples=141, sensors=points)
    found = femqr.simulate(tank, WATER, blob.source, scan)

    w = (2 * np.pi * np.fft.rfftfreq(600, 0.01) - 1.5j)[:100, None]
    along = np.arange(-150, 150, 0.2)
    water, p, s = (-1j * np.sqrt(along**2 - (w / c) ** 2) for c in (1, 2, 1.2))
    sines = (1.2 * along / w) ** 2
    impedance = 2 * water / p * ((1 - 2 * sines) ** 2 + 4 * sines * p * s * (1.2 / w) ** 2)
    plane = (impedance - 1) / (impedance + 1) * 0.2 / (np.pi * water)
    echoes = [(plane * np.exp(-1j * (along * x + water * (y + 0.35)))).sum(1) for x, y in points]
    spectra = echoes * (np.pi * 0.01 * np.exp(-((0.1 * w) ** 2) / 4) * w / 4).T
    echo = np.fft.irfft(spectra, 600)[:, :141] / 0.01 * np.exp(1.5 * found.times)
    assert error(found.values - blob.data(points, found.times).values, echo) < 8e-3


@pytest.mark.parametrize(("dimension", "order"), [(2, 0), (2, 3), (3, 0), (3, 2)])
def test_a_shell_rings_at_its_resonances(dimension, order):
    point = np.array([[0.9, 0.0, 0.0][:dimension]])
    stepper, _ = propagator(
        round_domain(dimension, GLASS),
        WATER,
        point,
        6 - dimension,
        0.2 * dimension - 0.15,
        staged=1,
    )
    x = stepper.nodes.points()
    shape = ((x[:, 0] + 1j * x[:, 1]) ** order).real * np.exp(-3 * (x**2).sum(axis=1))
    step = stepper.leapfrog.step
    values = readings(stepper, shape, round(40 / step))
    window = np.kaiser(2 * len(values) - 1, 12)[len(values) - 1 :]
    expected = ElasticShell(dimension, 1, GLASS).resonances(order, 9)
    assert sum(expected > 1.5) >= 2
    for resonance in expected[expected > 1.5]:
        near = resonance * np.linspace(0.98, 1.02, 401)
        turns = np.outer(2 * np.arcsin(near * step / 2), np.arange(len(values)))
        peak = near[abs(np.cos(turns) @ (window * values) - values[0] / 2).argmax()]
        assert peak == pytest.approx(resonance, rel=8e-3 if dimension == 3 else 2e-3)


@pytest.mark.parametrize(("degree", "sizes"), [(2, (0.1, 0.05)), (3, (0.2, 0.1)), (4, (0.3, 0.15))])
def test_the_error_falls_at_the_order_of_the_element(degree, sizes):
    """Between degree + 1, that of the values, and 2 degree, that of the frequencies."""
    wall, points, errors = PLASTIC | {"thickness": 0.3}, ring(1, 23), []
    for size in sizes:
        stepper, times = propagator(femqr.Disk(1, wall=wall), WATER, points, degree, size, 55)
        found = traces_of(stepper, BLOB.source)
        errors.append(error(found, exact(BLOB, wall, points, times)))
    assert degree + 0.6 < np.log2(errors[0] / errors[1]) < 2 * degree + 0.5


@pytest.mark.parametrize("thickness", [0.1, 0.02])
def test_the_energy_is_kept_over_100_000_steps(thickness):
    """That of the liquid, in the mean over many exchanges with the wall; for all modes at once."""
    domain = femqr.Disk(1, wall=GLASS | {"thickness": thickness})
    stepper, _ = propagator(domain, WATER, np.zeros((1, 2)), 4, 0.4, staged=1)
    leapfrog, mass, energies = stepper.leapfrog, stepper.leapfrog._equation.mass, []
    assert leapfrog.stages.stages > 2

    def measure(step):
        leapfrog.advance(step)
        if step % 7 == 0:
            energies.append(mass @ leapfrog.wave**2)

    source = np.random.default_rng(0).normal(size=len(mass)) / np.sqrt(mass)
    leapfrog.forward(source, stepper._sampler, 100_000, measure)
    first, *_, last = map(np.mean, np.array_split(energies, 3))
    assert last == pytest.approx(first, rel=5e-3)


@pytest.mark.parametrize(
    ("dimension", "wall"),
    [
        (2, GLASS | {"thickness": 0.01, "outside": "liquid"}),
        (2, {"xmin": "neumann", "ymax": "dirichlet", "default": GLASS | {"outside": "liquid"}}),
        (3, {"zmax": "open", "xmin": PLASTIC, "default": GLASS}),
    ],
)
@pytest.mark.mpi
def test_the_adjoint_is_the_transpose(dimension, wall):
    box = femqr.Box([-1] * dimension, [1] * dimension, wall=wall)
    points = np.array([[0.13, -0.57, 0.3], [1, 0.22, -0.45]])[:, :dimension]
    stepper, _ = propagator(box, WATER, points, 6 - dimension, 0.3 * dimension - 0.3, 12, 1.5, 1)
    there, back = dot_products(stepper)
    assert back == pytest.approx(there, rel=3e-4)


def test_a_box_with_a_free_surface_is_half_of_a_box_with_an_odd_source():
    """Its wall ends freely, where the whole one's would slide; a thin one hardly minds."""
    wall, points, found = GLASS | {"thickness": 0.05, "outside": "liquid"}, [[0.2, -0.6]], []
    odd = Blobs((((0.1, -0.5), 0.15, 1), ((0.1, 0.5), 0.15, -1)))
    for top, sides in ((0, {"ymax": "dirichlet", "default": wall}), (1, wall)):
        scan = femqr.Simulation(duration=2.5, samples=101, sensors=[*points, [1.3, -0.5]])
        tank = femqr.Box([-1, -1], [1, top], wall=sides)
        found.append(femqr.simulate(tank, WATER, odd.source, scan).values)
    assert max(map(error, *found)) < 0.05


@given(st.integers(1, MOST_STAGES), st.floats(1e-3, 1e9))
@settings(max_examples=30)
def test_the_stages_leave_slow_modes_alone_and_tame_the_fast_ones(stages, largest):
    x = largest * np.linspace(0, 1, 5001) ** 2
    rise, q = np.zeros((2, len(x)))
    for a, b, c in Chebyshev(stages, largest).recurrence(1):
        rise += a + b * q + c * x * q
        q += rise
    assert q[0] == pytest.approx(1)
    assert q.min() > 0
    assert (x * q).max() < 1.1 * largest / stages**2
