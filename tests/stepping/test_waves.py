"""Explicit steps against exact waves."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from open_water import BALLS, SPOTS, SQUARE, error, ring, sphere
from scipy import linalg, optimize, special
from steppers import dot_products, propagator, traces_of

import femqr
from femqr.geometry.locate import locate
from femqr.geometry.mesh import quadrature
from femqr.meshing.model import Model
from femqr.signals.homogeneous import HomogeneousMedium
from femqr.stepping import elements
from femqr.stepping.cells import Cells
from femqr.stepping.equation import Equation
from femqr.stepping.leapfrog import Leapfrog
from femqr.stepping.region import Extent
from femqr.stepping.relaxation import fit_relaxation
from femqr.stepping.thinning import thinning

INSIDE = np.array([[0.13, -0.57, 0.3], [-0.71, 0.22, -0.45], [0.5, 0.81, 0.1]])
NEARLY_WATER = femqr.Medium("1 + 0 * x")  # a formula, so that it is stepped


def simulated(domain, medium, source, points, duration=3, samples=121, **keys):
    scan = femqr.Simulation(duration=duration, samples=samples, sensors=points, **keys)
    return femqr.simulate(domain, medium, source, scan)


@pytest.mark.parametrize(("dimension", "degree"), [(2, 2), (2, 3), (2, 4), (3, 2), (3, 3)])
def test_the_nodes_integrate_polynomials(dimension, degree):
    element, power = elements.lumped_element(dimension, degree), 2 * degree - 2
    exact = special.factorial(power) / special.factorial(power + dimension)
    assert element.weights @ element.nodes[:, 0] ** power == pytest.approx(exact, rel=1e-12)
    np.testing.assert_allclose(
        element.tabulate(element.nodes)[0], np.eye(len(element.nodes)), atol=1e-9
    )


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_a_softened_cell_is_as_exact_on_polynomials_and_has_slower_modes(degree):
    element = elements.lumped_element(2, degree)
    points, weights = quadrature(2, 2 * element.highest)
    slopes, (x, y) = element.tabulate(points)[1:], element.nodes.T
    matrix = np.einsum("iqa,iqb,q,i->ab", slopes, slopes, weights, [1, 3])
    softened, polynomial = element.softened(matrix), (1 + x - 2 * y) ** degree
    np.testing.assert_allclose(softened @ polynomial, matrix @ polynomial, atol=1e-9)
    before, after = (linalg.eigvalsh(m, np.diag(element.weights)) for m in (matrix, softened))
    assert after[1] > 0.9 * before[1] and (after <= before + 1e-9).all() and after[-1] < before[-1]


@pytest.mark.parametrize(
    ("dimension", "degree", "sizes", "mode"),
    [
        (2, 2, (0.2, 0.05), 2),
        (2, 3, (0.3, 0.1), 3),
        (2, 4, (0.4, 0.14), 4),
        (3, 2, (0.38, 0.19), 1),
        (3, 3, (0.75, 0.38), 1),
    ],
)
def test_the_error_falls_at_the_order_of_the_element(dimension, degree, sizes, mode):
    """Between degree + 1, that of the values, and 2 degree, that of the frequencies."""
    box, k = femqr.Box([-1] * dimension, [1] * dimension, wall="neumann"), np.pi * mode
    points, errors = np.random.default_rng(0).uniform(-1, 1, (200, dimension)), []
    for size in sizes:
        stepper, times = propagator(box, femqr.Medium(1), points, degree, size, 3 * k, 1)
        found = traces_of(stepper, lambda *x: np.cos(k * np.transpose(x)).prod(axis=1))
        exact = np.outer(np.cos(k * points).prod(axis=1), np.cos(k * dimension**0.5 * times))
        errors.append(error(found, exact))
    assert (
        degree + 0.6
        < np.log(errors[0] / errors[1]) / np.log(sizes[0] / sizes[1])
        < 2 * degree + 0.5
    )


def test_another_medium_runs_on_the_same_cells_in_the_same_units():
    model = Model(MPI.COMM_WORLD, replace(SQUARE, wall="neumann"), femqr.Medium(2))
    region = Extent(model, np.zeros((1, 2)), 0.2).region()
    cells = Cells(model.comm, region, elements.lumped_element(2, 4))
    where = locate(region.mesh, np.array([[0.0, 0.1]]))[1]
    sampler = cells.nodes.sampler(where, np.zeros((1, 2)))[1]
    for speed in (2, 2.5):
        equation = Equation(model.with_medium(femqr.Medium(speed)), cells)
        leapfrog = Leapfrog(equation, HomogeneousMedium(False), 10)
        found = leapfrog.forward(np.cos(np.pi * cells.nodes.points()[:, 0]), sampler, 300)
        exact = np.cos(np.pi * speed / 2 * leapfrog.step * np.arange(300))
        assert error(MPI.COMM_WORLD.allreduce(found.sum(axis=1)), exact) < 2e-3


@pytest.mark.parametrize("step", [0.003, 0.02, 0.1])
def test_thinned_readings_keep_their_spectrum_in_the_band(step):
    times, frequencies = step * np.arange(500), np.linspace(0, 10, 50)
    readings, (sparse, matrix) = np.random.default_rng(0).normal(size=500), thinning(times, 10)
    exact = readings @ np.exp(1j * np.outer(times, frequencies))
    assert error(matrix @ readings @ np.exp(1j * np.outer(sparse, frequencies)), exact) < 2e-5
    assert len(sparse) < 5 * times[-1] + 23


def test_a_mode_of_a_disk_keeps_its_energy():
    k, points = special.jnp_zeros(0, 2)[1], np.array([[0.0, 0.0]])
    stepper, _ = propagator(femqr.Disk(1, wall="neumann"), femqr.Medium(1), points, 4, 0.15)
    source = special.j0(k * np.hypot(*stepper.nodes.points().T))
    u = MPI.COMM_WORLD.allreduce(
        stepper.leapfrog.forward(source, stepper._sampler, 8000).sum(axis=1)
    )
    step = stepper.leapfrog.step
    # For u = cos(n theta), this is sin(theta)^2 at every step.
    energy = (u[1:-1] ** 2 - u[2:] * u[:-2]) / (k * step) ** 2 / (1 - (k * step / 2) ** 2)
    assert [energy[:2000].mean(), energy[-2000:].mean()] == pytest.approx([1, 1], abs=1e-3)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("wall", ["mixed", "open"])
@pytest.mark.mpi
def test_the_adjoint_is_the_transpose_with_every_term(dimension, wall):
    law = {"coefficient": 0.1, "power": 1.4, "frequency": 1}
    medium = femqr.Medium(
        "1 + 0.2 * x",
        damping="0.3 + y**2",
        drift=[0.5, "x", 0.2][:dimension],
        potential="y",
        density="2 + x * y",
        absorption=law,
    )
    sides = {"xmax": "open", "ymin": "open", "ymax": "dirichlet", "default": "neumann"}
    domain = femqr.Box([-1] * dimension, [1] * dimension, wall=sides)
    points = np.r_[INSIDE, [[0.2, 1, 0], [-1, 0.3, 0.1], [1.4, 0, 0]]][:, :dimension]
    if wall == "open":  # with sensors that hear it by Kirchhoff's integral
        domain = (femqr.Disk if dimension == 2 else femqr.Ball)(1, wall="open")
        medium = femqr.Medium(
            "1 + 0.2 * exp(-20 * (x**2 + y**2" + " + z**2" * (dimension == 3) + "))", absorption=law
        )
        points = np.r_[INSIDE[:, :dimension], 4 * np.eye(dimension)]
    stepper, _ = propagator(
        domain, medium, points, 6 - dimension - (dimension == 3), 0.25 * dimension - 0.2, 4, 4
    )
    assert (stepper._exterior is not None) == (wall == "open")
    there, back = dot_products(stepper)
    assert back == pytest.approx(there, rel=1e-4)


def test_mixed_walls_with_damping_drift_and_potential():
    """A free surface at y = 1, where the sensor records the normal derivative."""
    tank = femqr.Box(
        [0, 0], [4, 2], wall={"xmin": "neumann", "xmax": "neumann", "default": "dirichlet"}
    )
    medium = femqr.Medium(2, damping=0.1, drift=[0, 0.6], potential=-1)
    points = np.array([[1.1, 0.7], [0, 1.2], [2.3, 2]])
    data = simulated(tank, medium, "cos(pi * x) * sin(pi * y) * exp(-0.3 * y)", points, duration=2)
    w = np.sqrt(4 * (2 * np.pi**2 + 0.09 + 1) - 0.04)
    swing = np.exp(-0.2 * data.times) * (np.cos(w * data.times) + 0.2 / w * np.sin(w * data.times))
    x, y = points.T
    shape = np.cos(np.pi * x) * np.exp(-0.3 * y) * np.where(y == 2, np.pi, np.sin(np.pi * y))
    assert max(map(error, data.values, np.outer(shape, swing))) < 5e-3


def test_a_density_that_varies():
    """With the density exp(-x), the modes are exp(-x / 2) times sines."""
    tank = femqr.Box(
        [0, 0], [2, 1], wall={"xmin": "dirichlet", "xmax": "dirichlet", "default": "neumann"}
    )
    data = simulated(
        tank, femqr.Medium(1, density="exp(-x)"), "exp(-x / 2) * sin(pi * x)", [[0.4, 0.5]]
    )
    exact = np.exp(-0.2) * np.sin(0.4 * np.pi) * np.cos(np.hypot(np.pi, 0.5) * data.times)
    assert error(data.values[0], exact) < 2e-3


@pytest.mark.mpi
def test_layers_and_walls_from_the_groups_of_a_mesh(common_folder):
    """A slab over a plate of twice its speed and three times its density, with a free top."""
    nodes = "".join(f"{3 * j + i + 1} {i / 2} {j / 2} 0\n" for j in range(5) for i in range(3))
    cells = [
        (1 + (n > 6), n, *pair)
        for n in range(1, 12)
        if n % 3
        for pair in ((n + 1, n + 4), (n + 4, n + 3))
    ]
    rows = [f"2 2 {g} {g} {a} {b} {c}" for g, a, b, c in cells] + ["1 2 7 7 13 14", "1 2 7 7 14 15"]
    if MPI.COMM_WORLD.rank == 0:
        (common_folder / "tank.msh").write_text(
            "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
            '$PhysicalNames\n1\n1 7 "top"\n$EndPhysicalNames\n'
            f"$Nodes\n15\n{nodes}$EndNodes\n$Elements\n{len(rows)}\n"
            + "".join(f"{n + 1} {row}\n" for n, row in enumerate(rows))
            + "$EndElements\n"
        )
    MPI.COMM_WORLD.Barrier()
    w = optimize.brentq(lambda w: np.sin(w / 2) * np.sin(w) / 6 - np.cos(w / 2) * np.cos(w), 1, 2)

    def mode(x, y):
        return np.where(y < 1, np.cos(w * y / 2) * np.sin(w), np.sin(w * (2 - y)) * np.cos(w / 2))

    tank = femqr.MeshFile(
        common_folder / "tank.msh", wall={"top": "dirichlet", "default": "neumann"}
    )
    medium = femqr.Medium({1: 2, 2: 1}, density={1: 3, 2: 1})
    points = np.array([[0.3, 0.4], [0.6, 1.5]])
    data = simulated(tank, medium, mode, points, duration=6, samples=61)
    assert error(data.values, np.outer(mode(*points.T), np.cos(w * data.times))) < 2e-3
    with pytest.raises(femqr.InputError, match="no boundary group 'tip'; did you mean 'top'"):
        simulated(replace(tank, wall={"tip": "open", "default": "neumann"}), medium, mode, points)


@pytest.mark.mpi
def test_the_layer_reflects_under_a_thousandth():
    points = np.r_[ring(0.95, 12), [[0.98, 0.98]]]
    data = simulated(SQUARE, NEARLY_WATER, SPOTS.source, points, duration=5, samples=301)
    exact = SPOTS.data(points, data.times).values
    echoes = data.times > np.linalg.norm(points, axis=1, keepdims=True) + 1
    assert abs((data.values - exact) * echoes).max() < 1e-3 * abs(exact).max()
    assert error(data.values, exact) < 3e-3


def test_an_open_side_beside_a_rigid_one_gives_one_echo():
    half = replace(SQUARE, wall={"ymin": "neumann", "default": "open"})
    points = np.array([[0.5, -1], [1.5, 0.2]])
    data = simulated(half, femqr.Medium(1), SPOTS.source, points, duration=4, samples=241)
    exact = sum(SPOTS.data(p, data.times).values for p in (points, points * [1, -1] - [0, 2]))
    assert error(data.values, exact) < 3e-3


@pytest.mark.parametrize(
    ("blobs", "points", "cap"), [(SPOTS, ring(4, 7), 0.01), (BALLS, sphere(4, 7), 0.02)]
)
def test_far_sensors_need_no_mesh(blobs, points, cap):
    box = femqr.Box([-1] * points.shape[1], [1] * points.shape[1], wall="open")
    data = simulated(
        box, NEARLY_WATER, blobs.source, points, duration=6, samples=361 if cap == 0.01 else 61
    )
    assert error(data.values, blobs.data(points, data.times).values) < cap
    assert not Extent(Model(MPI.COMM_WORLD, box, NEARLY_WATER), points, 0.1).direct.any()


@pytest.mark.parametrize("power", [0.8, 1, 1.5, 2])
def test_relaxation_gives_the_absorption_and_dispersion_of_the_power_law(power):
    water = HomogeneousMedium(
        False,
        absorption=femqr.Medium(
            1, absorption={"coefficient": 0.3, "power": power, "frequency": 40}
        ).absorption,
    )
    fit, w = fit_relaxation(water, 100, 1e-6), np.geomspace(10, 100, 30)
    s = 1j * w[:, None]
    squares = w**2 * (1 + fit.mass) - 1j * w * fit.damping - s**2 / (s + fit.rates) @ fit.strengths
    loss, exact = 0.3 * (w / 40) ** power, water.wave_numbers(w)
    assert -np.sqrt(squares).imag == pytest.approx(loss, rel=0.05)
    assert (abs(np.sqrt(squares).real - exact.real) < 0.08 * loss + 0.003).all()


def test_absorption_and_a_response_in_open_water():
    law = {"coefficient": 0.15, "power": 1.5, "frequency": 2}
    points = ring(0.97, 5)
    taps = [1, -0.5]
    medium = replace(NEARLY_WATER, absorption=law)
    data = simulated(
        SQUARE, medium, SPOTS.source, points, samples=181, response={"taps": taps, "origin": 0}
    )
    a, w0 = 0.15 / (4 * np.pi) ** 1.5, 4 * np.pi
    exact = SPOTS.far_data(
        points,
        data.times,
        lambda w: w - a * w * (w**0.5 - w0**0.5) - 1j * a * w**1.5,
        lambda w: 1 - 0.5 * np.exp(-1j * w / 60),
    )
    assert error(data.values, exact.values) < 0.01


@pytest.mark.mpi
def test_a_wave_that_grows_is_an_error():
    with pytest.raises(femqr.InputError, match="grows without bound"):
        simulated(
            replace(SQUARE, wall="neumann"),
            femqr.Medium(1, potential=400),
            "cos(pi * x)",
            INSIDE[:, :2],
        )


def test_the_layer_stays_quiet_for_a_long_time():
    stepper, _ = propagator(SQUARE, NEARLY_WATER, ring(0.9, 3), 4, 0.25)
    source = np.exp(-10 * (stepper.nodes.points() ** 2).sum(axis=1))
    readings = stepper.leapfrog.forward(source, stepper._sampler, round(60 / stepper.leapfrog.step))
    assert abs(readings[-100:]).max() < 1e-3 * abs(readings).max()
