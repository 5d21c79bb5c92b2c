"""Solutions made from formulas, so that the writers are tested without the solver."""

import numpy as np
import pytest
from mpi4py import MPI

from femqr.geometry.locate import locate
from femqr.geometry.piecewise import Piecewise, lagrange_element
from femqr.geometry.wall import wall_quadrature
from femqr.meshing.cavity import Cavity
from femqr.output.solution import Solution, Traces
from femqr.problem.medium import Medium


def make_solution(
    domain, *frames, degree=3, size=0.7, pixels=33, sharpen=None, medium=None, truth=None, **report
):
    """Functions interpolated as frames. `sharpen` maps their values to those of a prior."""
    medium = medium or Medium(1.0)
    cavity = Cavity(MPI.COMM_SELF, domain, medium)
    mesh, scaling = cavity.mesh(size), cavity.scaling
    nodes = scaling.unscale(mesh.map(lagrange_element(mesh.dimension, degree).points))
    linear = Piecewise(mesh, degree, np.array([f(*np.moveaxis(nodes, -1, 0)) for f in frames]))
    axes = tuple(np.linspace(*ends, pixels) for ends in scaling.bounds.T)
    grid = np.meshgrid(*axes, indexing="ij")
    inside = locate(mesh, scaling.scale(np.reshape(grid, (len(axes), -1)).T))[0]
    values = np.array([f(*grid) for f in frames])
    random = np.random.default_rng(0)
    sensors = random.permutation(wall_quadrature(mesh, 2)[0].points)
    times = np.linspace(0, 2, 101)
    arrivals = np.linalg.norm(sensors - 0.3, axis=1)[:, None]
    fitted = np.array([np.sinc(6 * (times - arrivals))] * len(frames))
    measured = fitted + 0.05 * random.normal(size=fitted.shape)
    return Solution(
        scaling=scaling,
        medium=medium,
        wall=domain.wall,
        linear=linear,
        axes=axes,
        image=np.where(inside.reshape(grid[0].shape), values, np.nan),
        sharpened=sharpen(values) if sharpen else None,
        truth=truth,
        traces=Traces(times * scaling.time, scaling.unscale(sensors), measured, fitted),
        report={"converged": True, "warnings": [], "timings": {"solving": 1.0}} | report,
        has_frames=len(frames) > 1,
    )


@pytest.fixture(scope="session")
def solution_of():
    return make_solution
