"""Visibility against the angles that the sensors subtend."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from open_water import SPOTS, SQUARE, WATER, noisy, sphere

import femqr
from femqr.meshing.model import Model
from femqr.signals.traces import Traces
from femqr.trust.visibility import visibility

TOP = np.c_[np.linspace(-1, 1, 81), np.ones(81)]


def seen(domain, sensors, duration, *points):
    model = Model(MPI.COMM_WORLD, domain, WATER)
    blank = femqr.Measurements(np.linspace(0, duration, 9), sensors, np.zeros((len(sensors), 9)))
    traces = Traces.of(blank, model.scaling, model.walls.record_flux)
    return visibility(model, traces, duration).at(np.array(points, float))


@pytest.mark.mpi
def test_a_line_sees_the_angle_that_it_subtends(common_folder):
    result = femqr.reconstruct(SQUARE, WATER, noisy(SPOTS.data(TOP, np.linspace(0, 3.2, 161))))
    x, y = np.meshgrid(*result.axes, indexing="ij")
    exact = (np.arctan2(1 - x, 1 - y) + np.arctan2(1 + x, 1 - y)) / np.pi
    assert abs(result.visibility - exact)[y < 0.7].max() < 0.05
    (warning,) = result.report["warnings"]
    assert "hides edges" in warning
    assert "weak check" in warning
    folder = result.save(common_folder)
    assert np.array_equal(np.load(folder / "source.npz")["visibility"], result.visibility)
    assert (folder / "visibility.png").exists()


@pytest.mark.parametrize("duration", [1.2, 2, 2.9])
def test_rigid_sides_make_the_line_endless_but_the_record_is_not(duration):
    tank = replace(SQUARE, wall={"ymin": "open", "default": "neumann"})
    exact = 2 * np.arccos(1 / duration) / np.pi
    assert seen(tank, TOP, duration, (0, 0)) == pytest.approx(exact, abs=0.05)


def test_an_echo_brings_a_wave_that_went_the_other_way():
    rod, end = femqr.Box([-1], [1], wall="neumann"), np.array([[1.0]])
    assert seen(rod, end, 1, [-0.5], [0.5]) == pytest.approx([0, 1])
    assert seen(rod, end, 2.1, [-0.5], [0.5]) == pytest.approx([1, 1])


def test_a_cap_sees_its_solid_angle():
    sensors = sphere(2, 1600)
    cap = sensors[sensors[:, 2] > 1]
    assert seen(femqr.Ball(1, wall="open"), cap, 4, (0, 0, 0)) == pytest.approx(0.5, abs=0.1)
