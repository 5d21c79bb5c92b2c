"""Images through elastic walls from exact traces, and the walls that are refused."""

import json
import tomllib

import numpy as np
import pytest
from elastic_shell import ElasticShell
from gmsh_files import made, rings
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from open_water import WATER, Blobs, codes, noisy, ring

import femqr
from femqr.geometry.wall import wall_quadrature
from femqr.meshing.model import Model

GLASS = {"thickness": 0.1, "sound_speed": 3.8, "shear_speed": 2.2, "density": 2.2}
WET = GLASS | {"outside": "liquid"}
SOURCE = Blobs((((0.3, 0.1), 0.17, 1.0), ((-0.3, -0.25), 0.2, 0.6)))


def scan(wall, points, duration=3):
    parts = [
        (at, lambda k, w=w, h=h: h * np.pi * w**2 * np.exp(-((k * w) ** 2) / 4))
        for at, w, h in SOURCE.rows
    ]
    times = np.linspace(0, duration, 30 * duration + 1)
    values = ElasticShell(2, 1, wall).traces(parts, points, times, 45)
    return noisy(femqr.Measurements(times, points, values))


def solved(wall, data, **method):
    domain = femqr.Disk(1, wall=wall)
    return femqr.reconstruct(domain, WATER, data, femqr.Method(**method), truth=SOURCE.source)


@pytest.mark.parametrize(
    ("wall", "radius"), [pytest.param(GLASS, 1, marks=pytest.mark.mpi), (WET, 1.12)]
)
def test_a_beaker_is_imaged_from_either_side(common_folder, wall, radius):
    result = solved(wall, scan(wall, ring(radius, 48)))
    assert (result.report["engine"], result.report["diagnostics"]) == ("stepping", [])
    assert result.report["relative_error"] < 0.02
    folder = result.save(common_folder)
    report = json.loads((folder / "report.json").read_text())
    assert (report["notes"], report["settings"]["domain"]["wall"]["thickness"]) == ([], 0.1)
    assert 'Name="shear_speed"' in (folder / "wall.vtu").read_text()


def test_the_source_is_zero_in_a_solid_group(common_folder):
    path = made(common_folder / "tube.msh", rings(water1=1, glass=1.1, water2=1.3), 2, 0.25)
    keys = ("sound_speed", 1), ("shear_speed", 0), ("density", 1)
    medium = femqr.Medium(**{key: {"glass": GLASS[key], "water": water} for key, water in keys})
    domain, data = femqr.MeshFile(path, wall="open"), scan(WET, ring(1.25, 48), 4)
    result = femqr.reconstruct(domain, medium, data, truth=SOURCE.source)
    assert result.report["relative_error"] < 0.04
    radii = np.hypot(*np.ix_(*result.axes))
    assert not result.source[abs(radii - 1.05) < 0.045].any()


def test_the_wall_is_found_and_can_be_stated():
    stated = GLASS | {"thickness": 0.108, "shear_speed": 2.11}
    report = solved(stated, scan(GLASS, ring(1, 32)), calibrate=["wall"]).report
    found = report["calibration"]["wall"]
    assert {key: found[key] for key in GLASS} == pytest.approx(GLASS, rel=0.01)
    assert tomllib.loads("\n".join(report["calibration"]["lines"])) == {"domain": {"wall": found}}
    assert (report["warnings"], report["relative_error"] < 0.02) == ([], True)


def test_the_liquids_speed_is_found_beside_a_wall_that_is_right():
    data, method = scan(GLASS, ring(1, 32)), femqr.Method(calibrate=["sound_speed"])
    report = femqr.reconstruct(femqr.Disk(1, wall=GLASS), femqr.Medium(1.03), data, method).report
    assert report["calibration"]["sound_speed"] == pytest.approx(1, abs=1e-3)


@pytest.mark.usefixtures("patient")
def test_a_wrong_wall_is_named():
    report = solved(GLASS | {"thickness": 0.115}, scan(GLASS, ring(1, 32))).report
    assert codes(report, "warning") == {"poor-fit", "wall"}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"shear_speed": 3.4}, "more than any solid has"),
        ({"shear_speed": 0}, "shear_speed must be"),
        ({"thickness": -1}, "thickness must be"),
        ({"thickness": "2 mm"}, "no quotes"),
        ({"density": float("nan")}, "density must be"),
        ({"outside": "water"}, "outside cannot be"),
        ({"thicknes": 1}, "did you mean 'thickness'"),
    ],
)
def test_a_wall_that_no_solid_makes_is_refused(change, words):
    for wall in (GLASS | change, {"xmin": GLASS | change, "default": "open"}):
        with pytest.raises(femqr.InputError, match=words):
            femqr.Box([0, 0], [1, 1], wall=wall)


def test_the_mesh_of_a_beaker_in_any_units_is_that_of_its_liquid(tmp_path):
    wall = {"thickness": 0.002, "sound_speed": 5640, "shear_speed": 3280, "density": 2230}
    for name, kind in (("glass", wall), ("rigid", "neumann")):
        femqr.write_mesh(tmp_path / f"{name}.msh", femqr.Disk(0.02, wall=kind))
    assert (tmp_path / "glass.msh").read_bytes() == (tmp_path / "rigid.msh").read_bytes()


def test_a_side_may_still_be_called_outside():
    sides = {"outside": "open", "density": "neumann"}
    assert femqr.MeshFile("a.msh", wall=sides).wall == sides


C_SHAPE = [[1, 0.1], [0.7, 0.7], [0, 1], [-1, 0], [0, -1], [0.7, -0.7], [1, -0.1], [0.6, -0.3]]
C_SHAPE += [[0, -0.6], [-0.6, 0], [0, 0.6], [0.6, 0.3]]


@pytest.mark.parametrize(
    ("domain", "medium", "points", "words"),
    [
        (femqr.Disk(1, wall=GLASS), WATER, ring(1.05, 8), "8 of 8 .* inside a solid"),
        (femqr.Disk(1, wall=WET), WATER, ring(1.04, 8), "inside a solid"),
        (femqr.Disk(1, wall=GLASS), WATER, ring(1.11, 8), "no liquid outside"),
        (
            femqr.Disk(1, wall=GLASS | {"thickness": 1e-6}),
            WATER,
            ring(1, 8),
            'so thin.*"dirichlet"',
        ),
        (
            femqr.Polar("1 + 0.4 * cos(5 * theta)", wall=GLASS),
            WATER,
            ring(0.5, 8),
            "crosses itself",
        ),
        (femqr.Spline(C_SHAPE, wall=GLASS), WATER, [[-0.8, 0]], "crosses itself"),
        (femqr.Disk(1, wall=GLASS | {"shear_speed": 0.003}), WATER, ring(1, 8), "as a liquid"),
        (femqr.Disk(1, wall=GLASS | {"density": 2200}), WATER, ring(1, 8), "density.*same unit"),
        (femqr.Disk(1, wall=GLASS | {"thickness": 100}), WATER, ring(1, 8), "thickness.*same unit"),
        (femqr.Box([-1], [1], wall=GLASS), WATER, [[1]], "2D or 3D"),
        (
            femqr.Disk(1, wall="open"),
            femqr.Medium(2, shear_speed=1),
            ring(1, 8),
            "no liquid is left",
        ),
        (
            femqr.Disk(1, wall="open"),
            femqr.Medium(2, shear_speed="where(x > 0, 1, 0)"),
            ring(1, 8),
            "cells that follow it",
        ),
    ],
)
@pytest.mark.mpi
def test_refusals(domain, medium, points, words):
    data = SOURCE.data(ring(1, len(points)), np.linspace(0, 3, 91))
    with pytest.raises(femqr.InputError, match=words):
        femqr.reconstruct(domain, medium, femqr.Measurements(data.times, points, data.values))


@pytest.mark.parametrize("engine", ["quasi-reversibility", "free-space"])
def test_the_other_engines_name_stepping(engine):
    with pytest.raises(femqr.InputError, match=r'an elastic wall.*"stepping"'):
        solved(WET, scan(WET, ring(1, 8)), engine=engine)


@given(st.floats(0.3, 1), st.floats(0.005, 0.6), st.sampled_from([0.15, 0.3]))
@settings(max_examples=10)
def test_a_shell_has_the_area_of_steiners_formula(flatness, thickness, size):
    domain = femqr.Ellipse([1, flatness], wall=GLASS | {"thickness": thickness})
    model = Model(MPI.COMM_SELF, domain, WATER)
    mesh, around = model.body_at(size).mesh, wall_quadrature(model.mesh(size), 6)[1].sum()
    area = mesh.volumes[model.is_solid(mesh.groups)].sum()
    assert area == pytest.approx(around * thickness + np.pi * thickness**2, rel=3e-3)
