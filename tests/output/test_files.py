"""The files, read back by NumPy and by VTK's own reader."""

import json
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import pyvista
from mpi4py import MPI

from femqr.api.result import Result
from femqr.errors import InputError
from femqr.output import paraview
from femqr.output.vtk import write_vtu
from femqr.output.wave import WaveSeries
from femqr.problem.domain import Ball, Box, Disk
from femqr.problem.medium import Medium

SQUARE = Box([-1, -1], [1, 1], wall="neumann")


def save(solution, folder):
    Result(solution, MPI.COMM_SELF).save(folder, plots=False)
    return pyvista.read(folder / "source.pvd")[0]


def plane(*x):
    return 1 + x[0] - 2 * x[-1]


@pytest.mark.parametrize(
    ("domain", "measure", "size"),
    [
        (Box([2], [5], wall="neumann"), "Length", 3),
        (Disk(0.02, (0.1, 0), wall="dirichlet"), "Area", np.pi * 0.02**2),
        (Ball(2, wall="open"), "Volume", 4 / 3 * np.pi * 8),
    ],
)
def test_the_cells_cover_the_domain_once(solution_of, tmp_path, domain, measure, size):
    solution = solution_of(domain, plane, pixels=9)
    field, dimension = save(solution, tmp_path), len(solution.axes)
    sizes = field.compute_cell_sizes()[measure]
    assert sizes.min() > 0
    assert sizes.sum() == pytest.approx(size, rel=5e-3)
    assert len(np.unique(field.points.round(9), axis=0)) == field.n_points
    assert field.active_scalars_name == "source"
    np.testing.assert_allclose(field["source"], plane(*field.points.T[:dimension]), atol=1e-10)
    sensors = pyvista.read(tmp_path / "sensors.vtu")
    np.testing.assert_array_equal(sensors.points[:, :dimension], solution.sensors)
    assert sensors["residual"].mean() == pytest.approx(0.05, rel=0.2)
    with np.load(tmp_path / "source.npz") as grid:
        assert set(grid) == {*"xyz"[:dimension], "source", "visibility"}
        np.testing.assert_array_equal(grid["source"], solution.image.masked[0])


def test_high_degree_is_smooth_between_the_points(solution_of, tmp_path):
    field = save(solution_of(SQUARE, lambda x, y: np.sin(6 * x), degree=5, size=0.5), tmp_path)
    centres = field.cell_centers().sample(field)
    assert abs(centres["source"] - np.sin(6 * centres.points[:, 0])).max() < 0.03


def test_the_medium_the_truth_and_the_error(solution_of, tmp_path):
    medium = Medium("2 + x", drift=[1, "y"])
    field = save(solution_of(SQUARE, plane, medium=medium, truth="sin(x + 1) / (x + 1)"), tmp_path)
    x, y, _ = field.points.T
    names = {"source", "truth", "error", "sound_speed", "damping", "drift"}
    assert set(field.point_data) == names | {"visibility"}
    np.testing.assert_allclose(field["sound_speed"], 2 + x, atol=1e-6)
    np.testing.assert_allclose(field["drift"], np.c_[1 + 0 * x, y, 0 * x], atol=1e-6)
    np.testing.assert_allclose(field["error"], plane(x, y) - np.sinc((x + 1) / np.pi), atol=1e-6)


def test_a_truth_without_values_does_not_cost_the_result(solution_of, tmp_path):
    field = save(solution_of(SQUARE, plane, truth="sqrt(x)"), tmp_path)
    assert set(field.point_data) == {"source", "sound_speed", "damping", "visibility"}


def test_frames_are_one_series(solution_of, tmp_path):
    frames = [lambda x, y, k=k: k * x for k in range(3)]
    save(solution_of(SQUARE, *frames, sharpen=lambda values: values + 1), tmp_path)
    reader = pyvista.get_reader(tmp_path / "source.pvd")
    assert reader.time_values == [0, 1, 2]
    reader.set_active_time_value(2)
    field = reader.read()[0]
    np.testing.assert_allclose(field["linear"], 2 * field.points[:, 0], atol=1e-12)
    np.testing.assert_allclose(field["source"], 2 * field.points[:, 0] + 1, atol=1e-12)
    with np.load(tmp_path / "source.npz") as grid:
        assert grid["source"].shape == grid["linear"].shape == (3, 33, 33)
        np.testing.assert_allclose(grid["source"][2, :, 5], 2 * grid["x"] + 1)


@pytest.mark.mpi
def test_the_ranks_parts_of_a_large_mesh_make_one_file(solution_of, tmp_path, monkeypatch):
    world, medium = MPI.COMM_WORLD, Medium(1, potential="x + abs(x)")
    solution = solution_of(SQUARE, plane, plane, medium=medium, truth="sqrt(x + 0.7)", size=0.3)
    solution = replace(solution, image=replace(solution.image, elements=None, pixel=0.1))
    folder = world.bcast(tmp_path)
    monkeypatch.setitem(paraview._SUBCELLS_A_PART, 2, 300)
    Result(solution, world).save(folder, plots=False)
    path = folder / "source.pieces/0001.vtu"
    assert len(ElementTree.parse(path).findall(".//Piece")) > 3
    field = pyvista.read(path)
    x, y, _ = field.points.T
    assert field.compute_cell_sizes()["Area"].sum() == pytest.approx(4)
    np.testing.assert_allclose(field["source"], plane(x, y), atol=1e-6)
    np.testing.assert_allclose(field["potential"], x + abs(x), atol=1e-6)
    np.testing.assert_allclose(field["truth"][x > 0.5] ** 2, x[x > 0.5] + 0.7, atol=1e-6)
    assert np.isnan(field["truth"][x < -0.7]).all()


def test_the_report_is_strict_json(solution_of, tmp_path):
    odd = {"fit": np.array([1.0, np.nan]), "modes": np.int64(3), "noise": np.inf, "in": tmp_path}
    save(solution_of(SQUARE, plane, notes=["a note"], **odd), tmp_path)
    report = json.loads((tmp_path / "report.json").read_text(), parse_constant=pytest.fail)
    assert [report[key] for key in odd] == [[1.0, None], 3, None, str(tmp_path)]
    assert set(report["timings"]) == {"solving", "writing"}
    assert report["notes"] == ["a note"]


def test_writing_imports_nothing_slow():
    script = (
        "import sys, femqr.api.result, femqr.output.wave; "
        "print({'matplotlib', 'pyvista', 'vtkmodules', 'PIL', 'h5py'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.mpi
def test_a_wave_series(solution_of, common_folder):
    solution, path = solution_of(SQUARE, plane), common_folder / "new" / "a & b.pvd"

    def write(*times):
        with WaveSeries(path, MPI.COMM_WORLD) as series:
            for time in times:
                wave = replace(
                    solution.image.elements,
                    coefficients=solution.image.elements.coefficients / time,
                )
                series.add(time, wave, solution.model.scaling)

    write(1, 2, 3)
    write(1e-6, 2.5e-6)
    with pytest.raises(TypeError):
        write(7, None)
    MPI.COMM_WORLD.barrier()
    assert len(list(path.parent.rglob("*"))) == 4
    reader = pyvista.get_reader(path)
    assert reader.time_values == [1e-6, 2.5e-6]
    field = reader.read()[0]
    np.testing.assert_allclose(field["wave"] * 1e-6, plane(*field.points.T[:2]), atol=1e-12)


@pytest.mark.mpi
def test_a_wave_needs_a_pvd_name(common_folder):
    with pytest.raises(InputError, match=r"ends in \.pvd"):
        WaveSeries(common_folder / "wave.vtu", MPI.COMM_WORLD).__enter__()
    assert not list(common_folder.iterdir())


def test_vtk_files_are_well_formed_xml(tmp_path):
    """Some builds of ParaView read no others."""
    write_vtu(tmp_path / "a.vtu", np.eye(3), np.array([[0, 1, 2]]), {"source": np.arange(3.0)})
    assert ElementTree.parse(tmp_path / "a.vtu").find(".//Piece").get("NumberOfPoints") == "3"
    assert pyvista.read(tmp_path / "a.vtu")["source"].tolist() == [0, 1, 2]
