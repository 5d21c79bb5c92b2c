import sys

import numpy as np
import pytest
from mpi4py import MPI
from open_water import SPOTS, SQUARE, WATER, noisy
from PIL import Image

import femqr
from femqr.api.result import Result
from femqr.output import scene
from femqr.output.pictures import png
from femqr.output.pictures.outline import order_along_wall
from femqr.output.pictures.source import source_figure
from femqr.output.pictures.traces import traces_figure
from femqr.problem.domain import Box, Polar

SLAB = Box([0, 0], [2, 1], wall="neumann")
CUBE = Box([0, 0, 0], [1, 1, 1], wall="neumann")


def bump(*x):
    return np.exp(-8 * sum((c - at) ** 2 for c, at in zip(x, (0.75, 0.25, 0.5), strict=False)))


def images_of(figure):
    return {axes.get_title(): axes.images[0] for axes in figure.axes if axes.images}


def brightest(image):
    values, (left, right, bottom, top) = image.get_array(), image.get_extent()
    row, column = (np.unravel_index(values.argmax(), values.shape) + np.array(0.5)) / values.shape
    return [left + column * (right - left), bottom + row * (top - bottom)]


def test_source_and_truth_are_upright_and_on_one_scale(solution_of):
    solution = solution_of(SLAB, bump, truth=lambda x, y: 2 * bump(x, y), relative_error=0.5)
    images = images_of(source_figure(solution))
    assert list(images) == ["reconstruction", "truth", "error (50% in L²)"]
    for title in ("reconstruction", "truth"):
        assert brightest(images[title]) == pytest.approx([0.75, 0.25])
        assert images[title].get_clim() == pytest.approx((0, 2), abs=1e-5)
    assert images["error (50% in L²)"].get_clim() == pytest.approx((-1, 1), abs=1e-5)


def test_of_many_frames_the_first_and_last_are_drawn(solution_of):
    titles = list(images_of(source_figure(solution_of(SLAB, *[bump] * 20))))
    assert (len(titles), titles[0], titles[-1]) == (8, "frame 0", "frame 19")


def test_slices_meet_in_the_peak(solution_of):
    images = images_of(source_figure(solution_of(CUBE, bump, degree=4, pixels=17)))
    assert brightest(images["reconstruction, z = 0.5"]) == pytest.approx([0.75, 0.25], abs=0.03)
    assert brightest(images["reconstruction, x = 0.75"]) == pytest.approx([0.25, 0.5], abs=0.03)


def test_traces_share_one_scale_and_follow_the_wall(solution_of):
    images = images_of(traces_figure(solution_of(SLAB, bump, size=0.2)))
    measured, fitted, residual = (image.get_array() for image in images.values())
    assert len({image.get_clim() for image in images.values()}) == 1
    np.testing.assert_allclose(measured - fitted, residual)
    assert abs(np.diff(fitted.argmax(axis=1))).max() <= 7  # 0.12 between sensors, 0.02 a sample


def test_an_arc_of_a_hollow_wall_is_ordered_from_end_to_end(solution_of):
    solution = solution_of(Polar("1 + 0.5 * cos(3 * theta)", wall="neumann"), bump, size=0.3)
    angles = np.random.default_rng(0).permutation(np.linspace(2, 7, 80))
    points = (1 + 0.5 * np.cos(3 * angles))[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    order = order_along_wall(solution.mesh, solution.model.scaling.scale(points))
    np.testing.assert_array_equal(order, np.argsort(angles))


def test_a_planar_array_is_ordered_to_and_fro(solution_of):
    grid = np.meshgrid(np.linspace(-0.9, 0.9, 7), 1.0, np.linspace(-0.6, 0.6, 5))
    points = np.random.default_rng(0).permutation(np.reshape(grid, (3, -1)).T)
    order = order_along_wall(solution_of(CUBE, bump, pixels=3).mesh, points)
    np.testing.assert_allclose(np.linalg.norm(np.diff(points[order], axis=0), axis=1), 0.3)


@pytest.mark.mpi
@pytest.mark.parametrize("domain", [Box([0], [1], wall="dirichlet"), SLAB], ids=["1D", "2D"])
def test_both_pictures_are_saved(solution_of, common_folder, domain):
    result = Result(solution_of(domain, bump, truth=bump, sharpen=np.round), MPI.COMM_WORLD)
    result.save(common_folder)
    assert result.report["notes"] == []
    for name in ("source.png", "traces.png"):
        assert np.asarray(Image.open(common_folder / name)).std() > 10


@pytest.mark.mpi
def test_without_matplotlib_there_are_results_and_a_note(solution_of, common_folder, monkeypatch):
    monkeypatch.delitem(sys.modules, "femqr.output.pictures.png")
    monkeypatch.setitem(sys.modules, "matplotlib.style", None)
    result = Result(solution_of(SLAB, bump), MPI.COMM_WORLD)
    result.save(common_folder)
    assert "traces.png could not be drawn (ModuleNotFoundError" in result.report["notes"][1]
    assert (common_folder / "source.npz").exists()


@pytest.fixture
def cube(solution_of, monkeypatch):
    monkeypatch.setattr(png, "png", lambda *_: b"slices")
    return Result(solution_of(CUBE, bump, pixels=9), MPI.COMM_SELF)


def test_pyvista_draws_3d(cube, tmp_path):
    cube.save(tmp_path)
    if "OpenGL" in "".join(cube.report["notes"]):
        pytest.skip("this machine has no OpenGL")
    red, green, _ = np.asarray(Image.open(tmp_path / "source_3d.png").convert("RGB"), int).T
    assert all((half > 60).sum() > 2000 for half in np.split(red - green, 2))


def test_a_crash_of_vtk_leaves_results_and_a_note(cube, tmp_path, monkeypatch):
    (tmp_path / "crash.py").write_text("import os; os.kill(os.getpid(), 11)")
    monkeypatch.setattr(scene, "_SCRIPT", tmp_path / "crash.py")
    folder = cube.save(tmp_path / "out")
    assert "libosmesa6" in cube.report["notes"][0]
    assert "libosmesa6" in (folder / "report.json").read_text()
    assert {path.name for path in folder.glob("*.png")} == {"source.png", "traces.png"}


def test_a_line_scan_is_grey_and_shows_its_envelope_and_its_sensors():
    points = np.c_[np.linspace(-1.5, 1.5, 48), np.full(48, -1.4)]
    data = noisy(SPOTS.data(points, np.linspace(0, 4, 201)))
    figure = source_figure(femqr.reconstruct(SQUARE, WATER, data)._solution)
    images = images_of(figure)
    assert images["reconstruction"].get_cmap().name == "gray"
    assert images["reconstruction"].get_clim()[1] < images["reconstruction"].get_array().max()
    assert brightest(images["envelope"]) == pytest.approx([0.3, 0.1], abs=0.03)
    (layout,) = (axes for axes in figure.axes if axes.get_title() == "sensors")
    np.testing.assert_allclose(layout.lines[-1].get_xydata(), points)
