"""femqr.forward_operator, against exact waves and its own transpose."""

from dataclasses import replace

import numpy as np
import pytest
from open_water import BALLS, SPOTS, SQUARE, WATER, error, noisy, ring, sphere
from scipy.sparse.linalg import LinearOperator, lsqr
from standing_waves import square

import femqr

pytestmark = pytest.mark.mpi
TIMES = np.linspace(0, 4, 201)
RING = SPOTS.data(ring(2, 64), TIMES)


def in_metres():
    """Off the origin, with a record that starts before the pulse."""
    centre = np.array([0.03, -0.01])
    data = femqr.Measurements(
        np.r_[-TIMES[5:0:-1], TIMES] * 0.01 / 1500,
        centre + 0.01 * RING.points,
        np.pad(RING.values, ((0, 0), (5, 0))),
    )
    domain = femqr.Disk(0.009, centre, wall="open")

    def source(x, y):
        return SPOTS.source((x - centre[0]) / 0.01, (y - centre[1]) / 0.01)

    return domain, femqr.Medium(1500), data, source


def cavity(wall):
    waves = square(wall)
    return waves.domain, waves.medium, waves.data(each_side=6), waves.source


CASES = {
    "metres": in_metres,
    "late start": lambda: (SQUARE, WATER, SPOTS.data(ring(2, 32), TIMES[40:]), SPOTS.source),
    "sheet": lambda: (
        femqr.Box([-0.8] * 2, [0.8] * 2, wall="open"),
        WATER,
        SPOTS.sheet_data(ring(2, 32), TIMES),
        SPOTS.source,
    ),
    "3D": lambda: (
        femqr.Box([-1] * 3, [1] * 3, wall="open"),
        WATER,
        BALLS.data(sphere(2, 40), TIMES),
        BALLS.source,
    ),
    "neumann": lambda: cavity("neumann"),
    "dirichlet": lambda: cavity("dirichlet"),
}


def on_grid(source, operator):
    return source(*np.meshgrid(*operator.axes, indexing="ij")).ravel()


@pytest.mark.parametrize("name", CASES)
def test_it_gives_the_exact_traces_and_has_an_exact_transpose(name):
    domain, medium, data, source = CASES[name]()
    operator = femqr.forward_operator(domain, medium, noisy(data, 0.002))
    assert isinstance(operator, LinearOperator)
    assert operator.engine == ("free-space" if domain.wall == "open" else "stepping")
    assert (operator.data_shape, operator.warnings) == (data.values.shape, [])
    assert error(operator @ on_grid(source, operator), data.values.ravel()) < 0.015

    random = np.random.default_rng(0)
    image, values = (random.normal(size=count) for count in operator.shape[::-1])
    traces = operator @ image
    values += traces / traces.std()
    assert traces @ values == pytest.approx(image @ (operator.T @ values), rel=2e-5)


def test_scipy_recovers_the_source_and_unknown_samples_do_not_count():
    known = (TIMES < 1.9) | (TIMES > 2.0)
    data = replace(RING, values=np.where(known, RING.values, 50), sample_weights=1.0 * known)
    operator = femqr.forward_operator(SQUARE, WATER, data)
    image = lsqr(operator, data.values.ravel(), iter_lim=12, atol=0, btol=0)[0]
    assert error(image, on_grid(SPOTS.source, operator)) < 0.05


@pytest.mark.parametrize("engine", ["free-space", "stepping"])
def test_max_frequency_sets_the_band_whatever_the_values(engine):
    data = SPOTS.data(ring(1.2, 8), TIMES[:100])
    blank, method = replace(data, values=0 * data.values), femqr.Method(engine=engine)
    operator = femqr.forward_operator(SQUARE, WATER, blank, method, max_frequency=11)
    assert operator.max_frequency == pytest.approx(11)
    assert error(operator @ on_grid(SPOTS.source, operator), data.values.ravel()) < 0.015


def test_placeholders_get_the_band_of_the_sampling():
    shape = RING.values.shape
    for values in (np.zeros(shape), np.ones(shape), np.random.default_rng(0).normal(size=shape)):
        operator = femqr.forward_operator(SQUARE, WATER, replace(RING, values=values))
        assert 0.8 < operator.max_frequency / 25 < 1


def test_vectors_of_any_kind_and_size():
    operator = femqr.forward_operator(SQUARE, WATER, RING)
    image = on_grid(SPOTS.source, operator)
    traces = operator @ image
    columns = operator @ np.c_[1e-60 * image, 1e60j * image, 0 * image]
    expected = np.outer(traces, [1, 1, 0])
    np.testing.assert_allclose(columns * [1e60, -1e-60j, 1], expected, atol=1e-5 * traces.max())
    with pytest.raises(femqr.InputError, match="NaN"):
        operator @ (image * np.nan)


def test_what_has_no_such_map_is_refused():
    with pytest.raises(femqr.InputError, match="stepping"):
        femqr.forward_operator(SQUARE, WATER, RING, femqr.Method(engine="quasi-reversibility"))
    line = femqr.Measurements(TIMES, [-1, 1], np.ones((2, len(TIMES))))
    with pytest.raises(femqr.InputError, match="2D or 3D"):
        femqr.forward_operator(femqr.Box([-1], [1], wall="open"), WATER, line)
