"""Images by the stepping engine, from exact traces."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from open_water import SPOTS, SQUARE, WATER, error, noisy, ring
from standing_waves import StandingWaves, square

import femqr
from femqr.meshing.msh.writer import write_mesh
from femqr.meshing.shapes import mesh_shape
from femqr.runtime.parallel import on_root

TANK = replace(SQUARE, wall={"ymax": "dirichlet", "default": "neumann"})
STEPPING = femqr.Method(engine="stepping")


def in_tank(points):
    """By the tank's modes."""
    x, times = (np.arange(100) + 0.5) / 50 - 1, np.linspace(0, 4, 161)
    kx, ky = np.pi / 2 * np.arange(36), np.pi / 2 * (np.arange(36) + 0.5)
    source = blobs(*np.meshgrid(x, x, indexing="ij"))
    shares = np.cos(np.outer(kx, x + 1)) @ source @ np.cos(np.outer(x + 1, ky)) * 4 / source.size
    shares[0] /= 2
    along, up = np.cos(np.outer(points[:, 0] + 1, kx)), np.cos(np.outer(points[:, 1] + 1, ky))
    values = [
        ((along @ (shares * np.cos(np.hypot(kx[:, None], ky) * t))) * up).sum(1) for t in times
    ]
    return noisy(femqr.Measurements(times, points, np.transpose(values)))


def blobs(x, y):
    return np.exp(-((x - 0.3) ** 2 + y**2) / 0.03) + 0.6 * np.exp(
        -((x + 0.3) ** 2 + (y + 0.3) ** 2) / 0.04
    )


@pytest.mark.mpi
def test_a_ring_inside_a_tank_with_a_free_surface():
    data = in_tank(ring(0.85, 48))
    results = [
        femqr.reconstruct(TANK, WATER, data, truth=blobs, comm=c)
        for c in (MPI.COMM_WORLD, MPI.COMM_SELF)
    ]
    report = results[0].report
    assert (report["engine"], report["warnings"]) == ("stepping", [])
    assert report["relative_error"] < 0.012
    assert error(results[0].source, results[1].source) < 2e-3


def test_a_rigid_cube_from_the_image_of_its_long_waves(monkeypatch):
    monkeypatch.setattr("femqr.stepping.engine._COSTLY", 0)
    monkeypatch.setattr("femqr.stepping.engine._ROUGH_COST", 2)
    waves = StandingWaves("neumann", {(1, 0, 1): 1.0, (2, 1, 0): -0.6})
    data = noisy(waves.data(duration=3, samples=31, each_side=5), 0.02)
    assert waves.reconstruct(data, engine="stepping").report["relative_error"] < 0.05


def test_a_prior_in_a_cavity_with_few_sensors():
    data, method = in_tank(ring(0.85, 4)), femqr.Method(prior="tv", nonnegative=True)
    result = femqr.reconstruct(TANK, WATER, data, method, truth=blobs)
    truth = blobs(*np.meshgrid(*result.axes, indexing="ij"))
    assert result.report["relative_error"] < 0.5 * error(result.linear, truth)


@pytest.mark.parametrize("wall", ["neumann", "dirichlet"])
def test_sensors_on_the_wall(wall):
    waves = square(wall)
    assert (
        waves.reconstruct(noisy(waves.data(each_side=12), 0.05), engine="stepping").report[
            "relative_error"
        ]
        < 0.03
    )


def test_it_agrees_with_the_free_space_engine():
    data = noisy(SPOTS.data(ring(3, 96), np.linspace(0, 5, 251)))
    result = femqr.reconstruct(
        femqr.Disk(1, wall="open"), WATER, data, STEPPING, truth=SPOTS.source
    )
    assert result.report["relative_error"] < 0.015


def test_a_band_beyond_quasi_reversibility_goes_to_stepping_and_is_cut_to_fit(monkeypatch):
    monkeypatch.setattr("femqr.inverse.operator_engine.OperatorEngine.prepare", lambda *_: None)
    waves = StandingWaves("neumann", {(90, 90): 1.0})
    data = waves.data(samples=501, each_side=100)
    engine = femqr.Reconstructor(waves.domain, waves.medium, data)._engine
    assert (engine.name, engine.choices.diagnostics) == ("stepping", [])
    assert engine.choices.cutoff > np.pi / 2 * 90 * 2**0.5
    method = femqr.Method(max_memory_gb=0.9 * engine.choices.bytes / 1e9)
    choices = femqr.Reconstructor(waves.domain, waves.medium, data, method)._engine.choices
    assert "does not fit in memory" in choices.diagnostics[0].message
    with pytest.raises(femqr.InputError, match="GB of memory"):
        femqr.Reconstructor(waves.domain, waves.medium, data, femqr.Method(max_memory_gb=0.1))


@pytest.mark.parametrize(("height", "refused"), [(0.08, False), (0.002, True)])
def test_a_sliver_is_pointed_out(common_folder, monkeypatch, height, refused):
    monkeypatch.setattr("femqr.inverse.operator_engine.OperatorEngine.prepare", lambda *_: None)
    mesh = mesh_shape(SQUARE, 0.5)
    cell = mesh.cells[np.linalg.norm(mesh.nodes[mesh.cells].mean(axis=1), axis=1).argmin()]
    nodes = mesh.nodes.copy()
    nodes[cell[0]] = height * nodes[cell[0]] + (1 - height) * nodes[cell[1:]].mean(axis=0)
    on_root(MPI.COMM_WORLD, lambda: write_mesh(common_folder / "a.msh", mesh.with_nodes(nodes)))
    arguments = (
        femqr.MeshFile(common_folder / "a.msh", wall="neumann"),
        WATER,
        square().data(),
        STEPPING,
    )
    if refused:
        with pytest.raises(femqr.InputError, match="flat or tiny cell near"):
            femqr.Reconstructor(*arguments)
    else:
        assert (
            "flat or tiny cell near"
            in femqr.Reconstructor(*arguments)._solver.diagnostics[0].message
        )


@pytest.mark.mpi
def test_a_sensor_behind_a_reflecting_wall_is_refused():
    data = in_tank(ring(0.85, 8))
    with pytest.raises(femqr.InputError, match="behind a reflecting wall"):
        femqr.reconstruct(TANK, WATER, replace(data, points=1.6 * data.points))
