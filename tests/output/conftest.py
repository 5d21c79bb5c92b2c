"""Solutions made from formulas, so that the writers are tested without the solver."""

import numpy as np
import pytest
from mpi4py import MPI

from femqr.geometry.locate import locate
from femqr.geometry.piecewise import Piecewise, lagrange_element
from femqr.geometry.wall import wall_quadrature
from femqr.inverse.image import Image
from femqr.meshing.model import Model
from femqr.output.solution import Solution
from femqr.problem.medium import Medium
from femqr.signals.sensors import Sensors
from femqr.signals.traces import Traces
from femqr.trust.visibility import Visibility


def make_solution(
    domain, *frames, degree=3, size=0.7, pixels=33, sharpen=None, medium=None, truth=None, **report
):
    """Functions interpolated as frames. `sharpen` maps their values to those of a prior."""
    medium = medium or Medium(1.0)
    model = Model(MPI.COMM_SELF, domain, medium)
    mesh, scaling = model.mesh(size), model.scaling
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
    scaled = tuple(np.linspace(*ends, pixels) for ends in scaling.scale(scaling.bounds).T)
    inside = inside.reshape(grid[0].shape)
    image = Image(scaled, np.where(inside, values, np.nan), inside, linear)
    pixel = min(axis[1] - axis[0] for axis in scaled)
    return Solution(
        model=model,
        mesh=mesh,
        image=Image(scaled, sharpen(values), inside, pixel=pixel) if sharpen else image,
        linear=image if sharpen else None,
        truth=truth,
        traces=Traces(
            times,
            Sensors(sensors, np.zeros(len(sensors), bool), np.ones(1)),
            measured,
            np.ones(len(times)),
        ),
        fitted=fitted,
        report={"converged": True, "warnings": [], "timings": {"solving": 1.0}} | report,
        has_frames=len(frames) > 1,
        visibility=Visibility(mesh.bounds, np.ones([2] * mesh.dimension), 1.0, 1.0),
    )


@pytest.fixture(scope="session")
def solution_of():
    return make_solution
