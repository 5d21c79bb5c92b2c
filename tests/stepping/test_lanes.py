"""Several frames in one pass of the leapfrog."""

import numpy as np
import pytest
from mpi4py import MPI
from open_water import ring, sphere
from steppers import propagator

import femqr

GLASS = {"thickness": 0.1, "sound_speed": 3.8, "shear_speed": 2.2, "density": 2.2}
LOSSY = {"absorption": {"coefficient": 0.05, "power": 1.5, "frequency": 1}, "drift": [0.2, 0.1]}
LIDLESS = {"zmax": "open", "default": "neumann"}
CASES = {
    "open": (femqr.Box([-1, -1], [1, 1], wall="open"), femqr.Medium(1, **LOSSY), 4, 0.2),
    "beaker": (femqr.Disk(1, wall=GLASS), femqr.Medium(1, density="1 + x / 4"), 3, 0.4),
    "3D": (femqr.Box([-1] * 3, [1] * 3, wall=LIDLESS), femqr.Medium(1), 2, 0.7),
    "brick": (femqr.Box([-1] * 3, [1] * 3, wall="neumann"), femqr.Medium(1), 3, 0.7),
}


def total(values):
    return MPI.COMM_WORLD.allreduce(np.sum(values, dtype=float))


@pytest.mark.parametrize(
    "case", [pytest.param("open", marks=pytest.mark.mpi), "beaker", "3D", "brick"]
)
def test_a_lane_is_a_single_frame_and_has_its_transpose(case):
    domain, medium, degree, size = CASES[case]
    points = ring(0.8, 5) if case in ("open", "beaker") else sphere(0.8, 5)
    stepper, _ = propagator(domain, medium, points, degree, size, staged=1)
    leapfrog, sampler, random = stepper.leapfrog, stepper._sampler, np.random.default_rng(0)
    sources = random.normal(size=(7, stepper.nodes.owned)).astype("f4")
    probes = random.normal(size=(7, 40, sampler.shape[0])).astype("f4")
    there, back = (
        leapfrog.forward_each(sources, sampler, 40),
        leapfrog.adjoint_each(probes, sampler),
    )
    for frame in (0, 6):
        alone = (
            leapfrog.forward(sources[frame], sampler, 40),
            leapfrog.adjoint(probes[frame], sampler),
        )
        for found, expected in zip((there[frame], back[frame]), alone, strict=True):
            assert total((found - expected) ** 2) < 1e-8 * total(expected**2)
        products = there[frame] * probes[frame]
        assert abs(total(products) - total(back[frame] * sources[frame])) < 1e-4 * total(
            abs(products)
        )
