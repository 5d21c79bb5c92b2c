"""One dot test for every link of the forward model, and for the chains that they make."""

import numpy as np
import pytest
from mpi4py import MPI
from open_water import BALLS, SPOTS, SQUARE, ring, sphere

import femqr
from femqr.free_space.engine import FreeSpace
from femqr.meshing.model import Model
from femqr.signals.band import BandOptions
from femqr.signals.linear import Chain, Gather, Mask, Transposed
from femqr.signals.traces import Traces
from femqr.stepping.engine import Stepping

pytestmark = pytest.mark.mpi

WORLD, TIMES = MPI.COMM_WORLD, np.linspace(0, 5, 301)
LOSSY = femqr.Medium(1, damping=0.2, absorption={"coefficient": 0.05, "power": 1.5, "frequency": 1})
TANK = femqr.Box([-1, -1], [1, 1], wall={"ymax": "dirichlet", "default": "neumann"})
CASES = {
    "inside": (FreeSpace, femqr.Polar("1 + 0.2 * cos(3 * theta)", wall="open"), ring(0.9, 7)),
    "two sensors": (FreeSpace, SQUARE, ring(2, 2)),  # on 3 ranks, one has no sensor
    "3D": (FreeSpace, femqr.Ellipse([1, 0.8, 0.6], wall="open"), sphere(2, 11)),
    "tank": (Stepping, TANK, ring(0.8, 5)),
    "far sensors": (Stepping, SQUARE, ring(3, 5)),
}


def dot_test(link, given, is_whole):
    """<A x, y> = <x, A^T y>, for the link and for each of its own.

    An array `is_whole` if all ranks hold the same one. It returns A x, and whether that is.
    """
    found, stays_whole = link(given), isinstance(link, Mask) and is_whole
    stays_whole |= isinstance(link, Gather)
    if isinstance(link, Transposed):  # it cuts the image into slabs, perhaps only one
        stays_whole = link.link.comm.size == 1
    if isinstance(link, Chain):
        inner, stays_whole = given, is_whole
        for each in link.links:
            inner, stays_whole = dot_test(each, inner, stays_whole)
    probe = (found * np.random.default_rng(0).uniform(0, 2, found.shape)).astype("f4")
    there, back = dot(found, probe, stays_whole), dot(given, link.adjoint(probe), is_whole)
    assert back == pytest.approx(there, rel=2e-4), type(link).__name__
    return found, stays_whole


def dot(first, second, is_whole):
    part = float(np.sum(first * second, dtype=float))
    return part if is_whole else WORLD.allreduce(part)


@pytest.mark.parametrize("case", CASES)
def test_the_adjoint_of_every_link_is_its_transpose(case):
    kind, domain, points = CASES[case]
    keys = {"response": {"taps": [1, 3, -1], "origin": 0}, "sample_weights": 1.0 * (TIMES > 0.4)}
    data = (SPOTS if points.shape[1] == 2 else BALLS).data(points, TIMES, **keys)
    model = Model(WORLD, domain, LOSSY)
    traces = Traces.of(data, model.scaling, model.walls.record_flux)
    operator = kind(model, traces, femqr.Method(), BandOptions(13, is_rough=True)).operator
    image = np.random.default_rng(0).normal(size=operator.pixels.shape).astype("f4")
    dot_test(operator, image, is_whole=True)
    dot_test(operator.traces, operator.waves(image), is_whole=False)
