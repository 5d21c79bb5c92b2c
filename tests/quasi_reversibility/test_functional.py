"""The Kronecker operator against the functional as written, on an N-component DOLFINx space."""

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI

import femqr
from femqr.fem.coefficients import DiscreteMedium
from femqr.fem.forms import Forms
from femqr.fem.observation import Observation
from femqr.fem.space import Space
from femqr.geometry.piecewise import lagrange_element
from femqr.meshing.model import Model
from femqr.meshing.placement import place_sensors
from femqr.problem.wall import Wall
from femqr.quasi_reversibility.basis import TimeBasis
from femqr.quasi_reversibility.coverage import coverage
from femqr.quasi_reversibility.functional import Functional
from femqr.quasi_reversibility.kronecker import KroneckerSum
from femqr.quasi_reversibility.preconditioner import SpectralPreconditioner
from femqr.quasi_reversibility.weights import Weights

MODES, DURATION = 3, 1.5
MEDIUM = femqr.Medium("1 + 0.2 * x * y", damping="0.5 + x", drift=[1, "y"], potential="cos(x)")
ROBUST, PAPER = Weights(0.3, 7, 2, 1e-2, 0.4, True), Weights(0.3, 0, 2, 1e-2, 0, False)
WALLS = ["dirichlet", "neumann", "open"]


def functional_on(comm, wall, weights, medium=MEDIUM):
    model = Model(comm, femqr.Ellipse([1, 0.8], wall=wall), medium)
    mesh, angles = model.mesh(0.6), np.linspace(0.1, 5, 11)
    space = Space(comm, mesh, 2, Wall.named([wall]))
    where = place_sensors(model, mesh, np.c_[np.cos(angles), 0.8 * np.sin(angles)])
    sensors = Observation(space, where, coverage(mesh, where.points).areas, wall == "dirichlet")
    forms = Forms(space, DiscreteMedium(space, model.coefficients))
    basis, times = TimeBasis("klibanov", MODES, DURATION), np.linspace(0, DURATION, 301)
    return Functional(forms, basis, sensors, times, weights)


def dense(apply, comm, rows):
    """The whole matrix of an operator on blocks, on every rank."""
    sizes = comm.allgather(rows * MODES)
    start = sum(sizes[: comm.rank])
    identity = np.eye(sum(sizes))[start : start + rows * MODES]
    block = np.ascontiguousarray(identity.reshape(rows, MODES, -1).transpose(0, 2, 1))
    out = np.empty_like(block)
    apply(block, out)
    return np.concatenate(comm.allgather(out.transpose(0, 2, 1).reshape(rows * MODES, -1)))


def monolithic(functional):
    """The Hessian over all nodes, from the formulas of docs/method.md."""
    forms, weights, basis = functional.forms, functional.weights, functional.basis
    space, medium, mesh = forms.space, forms.medium, forms.space.distributed
    scalar = basix.ufl.wrap_element(lagrange_element(2, space.degree))
    vectors = dolfinx.fem.functionspace(mesh, basix.ufl.blocked_element(scalar, (MODES,)))
    u, v, n = ufl.TrialFunction(vectors), ufl.TestFunction(vectors), ufl.FacetNormal(mesh)
    w, mu, beta, epsilon, neumann, d, slope = (
        dolfinx.fem.Constant(mesh, np.asarray(value, dtype=float))
        for value in (
            weights.residual,
            weights.rest,
            weights.outflow * (space.wall.is_open),
            weights.regularization,
            space.wall.rigid.all(),
            basis.derivative,
            basis.values([0])[0] @ basis.derivative,
        )
    )
    a, s = (
        medium.squared_slowness,
        (medium.squared_slowness if weights.balanced else medium.one).copy(),
    )
    sigma = forms.penalty() / s

    def residual(u):
        elliptic = ufl.div(ufl.grad(u)) + ufl.grad(u) * medium.drift + medium.potential * u
        return elliptic - a * d * (d * u) - medium.damping * d * u

    def flux(u):
        return ufl.grad(u) * n

    def jump(u):
        return flux(u)("+") + flux(u)("-")

    def outflow(u):
        return (flux(u) + forms.spreading() * u) / ufl.sqrt(a) + d * u

    def hessian(u):
        return ufl.grad(ufl.grad(u))

    dot = ufl.inner
    form = (
        w * dot(residual(u), residual(v)) / s * forms.dx
        + w * mu * a * dot(slope, u) * dot(slope, v) * forms.dx
        + epsilon * (dot(u, v) + dot(ufl.grad(u), ufl.grad(v))) * forms.dx
        + epsilon * dot(hessian(u), hessian(v)) * forms.dx
        - w * dot(ufl.avg(residual(u) / s), jump(v)) * forms.dS
        - w * dot(ufl.avg(residual(v) / s), jump(u)) * forms.dS
        + w * ufl.avg(sigma) * dot(jump(u), jump(v)) * forms.dS
        - neumann * w * (dot(residual(u), flux(v)) + dot(residual(v), flux(u))) / s * forms.ds
        + neumann * w * 2 * sigma * dot(flux(u), flux(v)) * forms.ds
        + beta * dot(outflow(u), outflow(v)) * forms.ds
    )
    unoptimised = {"cffi_extra_compile_args": ["-O0"], "timeout": 300}  # this form is huge
    matrix = dolfinx.fem.assemble_matrix(dolfinx.fem.form(form, jit_options=unoptimised)).to_dense()

    free = np.empty(space.size, int)
    free[space.dofs[space.dofs >= 0]] = vectors.dofmap.list[space.dofs >= 0]
    rows = (MODES * free[:, None] + np.arange(MODES)).ravel()
    return matrix[np.ix_(rows, rows)] + misfit(functional)


def misfit(functional):
    """From finite differences of each basis function, and a window integrated on a fine grid."""
    space, sensors, weights = functional.forms.space, functional.sensors, functional.weights
    functions, where = space.gather(np.eye(space.size)), sensors.where
    observed = functions.at(where)
    if space.wall.soft.all():
        jacobians = space.mesh.map_each(where.cells, where.reference)[1]
        step = 1e-5 * np.linalg.solve(jacobians, where.normals[..., None])[..., 0]
        ahead, behind = (type(where)(where.cells, where.reference + s, 0, 0) for s in (step, -step))
        observed = (functions.at(ahead) - functions.at(behind)) / 2e-5
    t = (np.arange(30000) + 0.5) / 30000 * DURATION
    g = np.sin(np.pi / 2 * np.minimum((DURATION - t) / (weights.fade or 1e-9), 1))
    psi = functional.basis.values(t)
    overlap = (psi.T * g) @ psi * (t[1] - t[0])
    emphasised = weights.balanced and not space.wall.soft.all()
    omega = np.diag(1 + emphasised * (2 * np.arange(MODES) / DURATION) ** 2)
    return np.kron((observed * sensors.areas) @ observed.T, overlap @ omega @ overlap)


@pytest.mark.parametrize("wall", WALLS)
@pytest.mark.parametrize(
    ("weights", "medium"),
    [(ROBUST, MEDIUM), (PAPER, MEDIUM), (ROBUST, femqr.Medium(1, damping=0.4))],
    ids=["robust", "paper", "uniform"],
)
def test_the_kronecker_sum_is_the_monolithic_hessian(wall, weights, medium):
    comm = MPI.COMM_SELF
    functional = functional_on(comm, wall, weights, medium)
    operator = KroneckerSum(comm, functional.assemble()[0])
    expected = monolithic(functional)
    found = dense(operator.apply, comm, operator.rows)
    assert abs(found - expected).max() < 1e-8 * abs(expected).max()


@pytest.mark.mpi
@pytest.mark.parametrize("wall", WALLS)
def test_hessian_and_preconditioner_are_symmetric_and_positive_definite(wall):
    comm = MPI.COMM_WORLD
    functional = functional_on(comm, wall, Weights(0.07, 100, 2, 0, 0.3, True))
    terms, matrices = functional.assemble()
    rows = functional.forms.space.local_size
    for operator in (KroneckerSum(comm, terms), SpectralPreconditioner(functional, matrices)):
        matrix = dense(operator.apply, comm, rows)
        assert abs(matrix - matrix.T).max() < 1e-10 * abs(matrix).max()
        assert np.linalg.eigvalsh(matrix)[0] > 0


@pytest.mark.mpi
@pytest.mark.parametrize("wall", ["dirichlet", "neumann"])
def test_observing_has_its_adjoint(wall):
    comm = MPI.COMM_WORLD
    functional = functional_on(comm, wall, ROBUST)
    sensors = functional.sensors
    block = np.random.default_rng(comm.rank).normal(size=(functional.forms.space.local_size, 2))
    values = np.random.default_rng(9).normal(size=(len(sensors.areas), 2))
    by_sensor = np.sum(sensors.observe(block) * values * sensors.areas[:, None])
    assert comm.allreduce(np.sum(sensors.adjoint(values) * block)) == pytest.approx(by_sensor)
