"""Rounder cells, within the same wall."""

import numpy as np
import pytest

import femqr
from femqr.meshing.shapes import mesh_shape
from femqr.meshing.smoothing import smoothed


@pytest.mark.parametrize(
    "domain", [femqr.Disk(1, wall="open"), femqr.Box([-1, -1], [1, 0.7], wall="open")]
)
def test_the_flattest_cell_gets_rounder_and_the_domain_stays(domain):
    mesh = mesh_shape(domain, 0.06)
    moved = smoothed(mesh, np.ones(len(mesh.cells), bool))
    assert moved.surface_to_volume.max() < 0.92 * mesh.surface_to_volume.max()
    assert moved.volumes.sum() == pytest.approx(mesh.volumes.sum(), rel=1e-12)

    left = mesh.nodes[mesh.vertices].mean(axis=1)[:, 0] < 0
    kept = mesh.cells[~left]
    np.testing.assert_array_equal(smoothed(mesh, left).nodes[kept], mesh.nodes[kept])
