"""Open walls that are curved, beside flat ones that reflect, against mirror images."""

from itertools import product

import numpy as np
import pytest
from gmsh_files import dome, made
from open_water import WATER, Blobs, error, noisy, ring
from steppers import propagator, traces_of

import femqr


def mirrored(blob, signs):
    """With a sign of the echo for each of the last axes."""
    (centre, width, height), rows = blob.rows[0], []
    for flips in product((False, True), repeat=len(signs)):
        image = np.where([False] * (len(centre) - len(signs)) + list(flips), -1, 1) * centre
        rows.append((image, width, height * np.prod(signs, where=flips)))
    return Blobs(tuple(rows))


@pytest.mark.parametrize(
    ("dimension", "walls", "plate", "most"),
    [(2, 1, "neumann", 2e-3), (2, 2, "dirichlet", 3e-3), (3, 2, "neumann", 0.02)],
)
@pytest.mark.mpi
def test_a_dome_on_plates_sends_only_their_echoes(common_folder, dimension, walls, plate, most):
    path = made(common_folder / "dome.msh", dome(dimension, walls), dimension, 0.3, 3)
    blob = Blobs((((0.3, 0.35), 0.13, 1) if dimension == 2 else ((0.1, 0.2, 0.2), 0.27, 1),))
    blobs = mirrored(blob, [1 if plate == "neumann" else -1] * walls)
    points = np.array([[0, 0.6, 0.8], [0.3, 0.2, 0.6], [0.2, 1.1, 0.5]])[:, -dimension:]
    domain = femqr.MeshFile(path, wall={"plate": plate, "default": "open"})
    if dimension == 2:
        found = femqr.simulate(
            domain, WATER, blobs.source, femqr.Simulation(duration=2.2, samples=91, sensors=points)
        )
        found, times = found.values, found.times
    else:  # on a mesh that is quicker than the one that femqr would choose, about its middle
        stepper, times = propagator(domain, WATER, points, 3, 0.27, 22, 2.2)
        found = traces_of(stepper, lambda x, y, z: blobs.source(x, y + 0.5, z + 0.5))
    assert error(found, blobs.data(points, times).values) < most


def test_half_a_ring_over_a_plate_sees_all(common_folder):
    path, blob = made(common_folder / "dome.msh", dome(2), 2, 0.25), Blobs((((0.2, 0.4), 0.13, 1),))
    data = noisy(mirrored(blob, [1]).data(ring(1, 48, 180), np.linspace(0, 2.6, 105)))
    domain = femqr.MeshFile(path, wall={"plate": "neumann", "default": "open"})
    report = femqr.reconstruct(domain, WATER, data, truth=blob.source).report
    assert (report["warnings"], report["relative_error"] < 0.02) == ([], True)


def test_a_dome_may_stand_on_an_elastic_plate(common_folder):
    """A heavy one is nearly rigid, until the echo of its ends."""
    path = made(common_folder / "dome.msh", dome(2), 2, 0.25, 3)
    blob = Blobs((((0, 0.4), 0.13, 1),))
    plate = {"thickness": 0.1, "sound_speed": 4, "shear_speed": 2.3, "density": 95}
    domain = femqr.MeshFile(path, wall={"plate": plate, "default": "open"})
    scan = femqr.Simulation(duration=1.5, samples=61, sensors=[[0.1, 0.5]])
    found = femqr.simulate(domain, WATER, blob.source, scan)
    assert error(found.values, mirrored(blob, [1]).data(found.points, found.times).values) < 0.02


def test_a_rod_in_open_water_stays_a_hole(common_folder):
    """A round mesh gives the traces of a square one, whose open sides are flat."""

    def with_hole(occ):
        disk, hole = occ.addDisk(0, 0, 0, 1, 1), occ.addDisk(-0.4, 0, 0, 0.25, 0.25)
        water = occ.cut([(2, disk)], [(2, hole)])[0]
        return {"water": water, "rod": [e for e in occ.getEntities(1) if occ.getMass(*e) < 2]}

    def in_square(occ):
        square, hole = occ.addRectangle(-1, -1, 0, 2, 2), occ.addDisk(-0.4, 0, 0, 0.25, 0.25)
        water = occ.cut([(2, square)], [(2, hole)])[0]
        return {"water": water, "rod": [e for e in occ.getEntities(1) if occ.getMass(*e) < 1.9]}

    blob, found = Blobs((((0.3, 0.1), 0.13, 1),)), []
    for build in (with_hole, in_square):
        path = made(common_folder / "rod.msh", build, 2, 0.15, 3)
        domain = femqr.MeshFile(path, wall={"rod": "neumann", "default": "open"})
        scan = femqr.Simulation(duration=3, samples=91, sensors=ring(1.2, 5))
        found.append(femqr.simulate(domain, WATER, blob.source, scan))
    assert error(found[0].values, found[1].values) < 3e-3
    assert error(found[0].values, blob.data(ring(1.2, 5), found[0].times).values) > 0.1
