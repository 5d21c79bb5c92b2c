"""Sensors with faces, against exact waves that are averaged over many points."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from open_water import BALLS, SPOTS, SQUARE, WATER, codes, error, noisy, ring, sphere
from standing_waves import square

import femqr
from femqr.geometry.array_shape import face_axes, facing

TIMES = np.linspace(0, 4, 201)
LINE = np.c_[np.linspace(-1, 1, 5), np.full(5, -1.3)]


def averaged(exact, points, along, up=None, is_round=False):
    """`exact(points)` over faces with those half sides, by the midpoint rule."""
    side = (np.arange(24) + 0.5) / 12 - 1
    u, v = (x.ravel() for x in np.meshgrid(side, [0] if up is None else side))
    if is_round:
        u, v = np.sqrt((u + 1) / 2) * np.array([np.cos(np.pi * v), np.sin(np.pi * v)])
    up = 0 * along if up is None else up
    nodes = points + u[:, None, None] * along + v[:, None, None] * up
    return exact(nodes.reshape(-1, points.shape[1])).reshape(len(u), len(points), -1).mean(axis=0)


def spots(points):
    return SPOTS.data(points, TIMES).values


def tangents(points):
    return points[:, ::-1] * [-1, 1] / np.linalg.norm(points, axis=1, keepdims=True)


def simulated(domain, medium, source, points, element):
    scan = femqr.Simulation(duration=TIMES[-1], samples=len(TIMES), sensors=points, element=element)
    return femqr.simulate(domain, medium, source, scan).values


@pytest.mark.parametrize(
    ("points", "along", "normals"),
    [
        (ring(2, 4), tangents(ring(2, 4)), None),
        (ring(2, 3, 90) + np.array([0.2, -0.1]), tangents(ring(2, 3, 90)), None),
        (LINE, np.array([1, 0]), None),
        (LINE[:2], np.array([0.8, 0.6]), [-3, 4]),
    ],
    ids=["ring", "arc off the centre", "line", "stated normals"],
)
def test_a_face_averages_the_wave(points, along, normals):
    found = simulated(SQUARE, WATER, SPOTS.source, points, {"width": 0.6, "normals": normals})
    exact = averaged(spots, points, 0.3 * along)
    assert error(found, exact) < 3e-3
    assert error(spots(points), exact) > 0.1


@pytest.mark.parametrize("element", [{"width": 0.5, "height": 1.2}, {"diameter": 1}, {"height": 1}])
def test_a_face_in_3d(element):
    points = np.c_[ring(2, 4), np.zeros(4)]
    width, height = (element.get(key, element.get("diameter", 0)) for key in ("width", "height"))
    along, up = width / 2 * np.c_[tangents(points[:, :2]), np.zeros(4)], np.r_[0, 0, height / 2]
    exact = averaged(lambda x: BALLS.data(x, TIMES).values, points, along, up, width == height)
    found = simulated(femqr.Ball(1.2, wall="open"), WATER, BALLS.source, points, element)
    assert error(found, exact) < 3e-3


@pytest.mark.mpi
@pytest.mark.parametrize("radius", [1.1, 2.5], ids=["in the mesh", "beyond it"])
def test_stepping_averages_the_wave_too(radius):
    points, nearly_water = ring(radius, 3), femqr.Medium("1 + 1e-9 * exp(-30 * x**2 - 30 * y**2)")
    blobs = replace(SPOTS, rows=(((0.3, 0.1), 0.2, 1.0),))
    found = simulated(SQUARE, nearly_water, blobs.source, points, {"width": 0.8})
    exact = averaged(lambda x: blobs.data(x, TIMES).values, points, 0.4 * tangents(points))
    assert error(found, exact) < 0.01


@pytest.mark.parametrize("wall", ["neumann", "dirichlet"])
def test_a_face_on_a_wall_averages_what_the_wall_records(wall):
    waves = square(wall)
    plain = waves.data(TIMES[-1], len(TIMES), each_side=3)
    normals = np.trunc(plain.points)

    def exact(points):
        terms = waves.terms.items()
        return sum(
            a * np.outer(waves._observed(i, points), waves._history(i, TIMES)) for i, a in terms
        )

    element = {"width": 0.6, "normals": normals}
    found = simulated(waves.domain, waves.medium, waves.source, plain.points, element)
    wanted = averaged(exact, plain.points, 0.3 * tangents(normals))
    assert error(found, wanted) < 0.02 < 0.1 < error(plain.values, wanted)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("engine", "speed"), [("free-space", 1), ("free-space", "1 + 0.02 * x"), ("stepping", 1)]
)
def test_the_adjoint_with_faces_is_the_transpose(engine, speed):
    points = np.r_[ring(0.8, 2), ring(2.5, 3)]
    data = femqr.Measurements(TIMES, points, np.zeros((5, len(TIMES))), element={"width": 0.4})
    method = femqr.Method(engine=engine)
    matrix = femqr.forward_operator(SQUARE, femqr.Medium(speed), data, method, max_frequency=1.5)
    random = np.random.default_rng(0)
    image = random.normal(size=matrix.shape[1])
    values = (matrix @ image) * random.uniform(0, 2, matrix.shape[0])
    assert image @ (matrix.T @ values) == pytest.approx(values @ (matrix @ image), rel=3e-4)


def test_a_stated_face_sharpens_the_image():
    points = ring(2, 48)
    values = averaged(spots, points, 0.4 * tangents(points))
    data = noisy(femqr.Measurements(TIMES, points, values, element={"width": 0.8}))
    report = femqr.reconstruct(SQUARE, WATER, data, truth=SPOTS.source).report
    assert report["relative_error"] < 0.06
    assert not codes(report, "warning")


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from(["arc", "bowl", "plane", "ring", "cylinder"]))
def test_faces_look_at_the_centre_of_curvature_however_the_array_is_turned(seed, shape):
    random, flat = np.random.default_rng(seed), np.c_[ring(1, 30), np.zeros(30)]
    points, normals = {
        "arc": (ring(2, 9, 100), ring(1, 9, 100)),
        "bowl": (sphere(2, 80)[:30], sphere(1, 80)[:30]),
        "plane": (random.normal(size=(30, 3)) * [1, 1, 0], np.eye(3)[[2] * 30]),
        "ring": (flat, flat),
        "cylinder": (
            np.r_[flat, flat + np.r_[0, 0, 2], flat - np.r_[0, 0, 2]],
            np.r_[flat, flat, flat],
        ),
    }[shape]
    turn = np.linalg.qr(random.normal(size=(points.shape[1],) * 2))[0]
    points = points @ turn + random.normal(size=len(turn))
    found = facing(points)
    np.testing.assert_allclose(abs((found * (normals @ turn)).sum(axis=1)), 1, atol=1e-6)
    frame = np.concatenate([found[:, None], face_axes(points, found)], axis=1)[:, : len(turn)]
    assert abs(frame @ frame.swapaxes(1, 2) - np.eye(len(turn))).max() < 1e-9


def test_faces_lie_in_the_sides_of_a_box():
    points = square().data(each_side=12).points
    far_from_corners = abs(points).min(axis=1) < 0.7
    np.testing.assert_allclose(
        abs(facing(points))[far_from_corners], abs(np.trunc(points))[far_from_corners], atol=1e-9
    )


@pytest.mark.parametrize(
    ("element", "cause"),
    [
        (5, "must be written like"),
        ({}, "has no size"),
        ({"widht": 1}, "width"),
        ({"width": 0}, "must be positive"),
        ({"width": 1, "diameter": 1}, "round or it is not"),
        ({"width": 1, "height": 1}, "2D case cannot"),
        ({"width": 1, "normals": [[0, 1], [1, 0]]}, "one direction for each"),
        ({"width": 1, "normals": [0, 0]}, "none all zero"),
        ({"width": 500}, r"unit of \[domain\]"),
        ({"width": 5e-5}, r"unit of \[domain\]"),
    ],
)
def test_a_face_that_cannot_be_is_refused(element, cause):
    with pytest.raises(femqr.InputError, match=cause):
        simulated(SQUARE, WATER, SPOTS.source, ring(2, 4), element)
