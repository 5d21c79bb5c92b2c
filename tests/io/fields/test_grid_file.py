"""Media and sources from arrays, tables and pictures."""

import numpy as np
import pytest
from data_files import write_mat73
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.io import savemat

from femqr.errors import InputError
from femqr.io.fields.grid_file import read_grid
from femqr.problem.fields import Places, evaluate

X, Y = np.linspace(0, 3, 4), np.linspace(-1, 1, 5)
VALUES = np.random.default_rng(0).normal(size=(4, 5))
PIXELS = np.array([[255, 51, 0], [102, 0, 204]], dtype=np.uint8)


def at(grid, points):
    """The grid's values in a domain that is 3 wide and 2 high."""
    places = Places(np.array(points, float), np.zeros(len(points)), {}, np.array([[0, 0], [3, 2]]))
    return evaluate("field", grid, places)


def test_arrays_keep_their_order_of_axes(here):
    np.save("a.npy", VALUES)
    np.savez("a.npz", speed=VALUES, other=2 * VALUES)
    savemat("a.mat", {"speed": VALUES, "dx": 0.1})
    write_mat73(here / "b.mat", {"speed": VALUES})
    np.savetxt("a.csv", VALUES, delimiter=";")
    for name in ("a.npy", "a.npz", "a.mat", "b.mat", "a.csv"):
        grid = read_grid(name, variable="speed" if name == "a.npz" else None)
        assert_array_equal(grid.values, VALUES)
        assert grid.lower is None


def test_axes_give_the_corners(here):
    np.savez("a.npz", x=X, y=Y, source=VALUES, linear=2 * VALUES)
    np.savez("falling.npz", x=X, y=Y[::-1], c=VALUES[:, ::-1])
    savemat("meshgrid.mat", {"x": X, "y": Y, "c": VALUES.T})
    x, y = (axis.ravel() for axis in np.meshgrid(X, Y, indexing="ij"))
    np.savetxt("named.csv", np.c_[VALUES.ravel(), y, x][::-1], header="c y x")
    np.savetxt("bare.csv", np.c_[x, y, VALUES.ravel()])
    for name in ("a.npz", "falling.npz", "meshgrid.mat", "named.csv", "bare.csv"):
        grid = read_grid(name)
        assert_array_equal(grid.values, VALUES)
        assert (grid.lower, grid.upper) == ((0, -1), (3, 1))
    assert read_grid("a.npz", lower=[0, 0], upper=[5, 5]).upper == (5, 5)


def test_a_result_is_continued_past_its_wall(here):
    np.savez("source.npz", x=np.arange(7), source=[1, 2, 3] + 4 * [np.nan])
    assert_array_equal(read_grid("source.npz").values, [1, 2, 3, 3, 3, 0, 0])


@pytest.mark.parametrize("suffix", ["png", "tif", "pgm"])
@pytest.mark.parametrize("pixels", [PIXELS, PIXELS.astype(np.uint16) * 257])
def test_pictures_are_upright_and_reach_the_corners(here, suffix, pixels):
    Image.fromarray(pixels).save(f"a.{suffix}")
    grid = read_grid(f"a.{suffix}", range=[1000, 1255])
    centres = [[x + 0.5, 1.5 - y] for y in range(2) for x in range(3)]
    assert_allclose(at(grid, centres), 1000.0 + PIXELS.ravel())
    assert_allclose(at(grid, [[0, 2], [1, 1.5], [3, 0]]), [1255, 1153, 1204])


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "P", "LA"])
def test_colour_pictures_give_their_brightness(here, mode):
    Image.fromarray(PIXELS).convert(mode).save("a.png")
    assert_allclose(at(read_grid("a.png"), [[0.5, 1.5], [2.5, 0.5]]), [1, 0.8])


def test_a_cameras_orientation_is_honoured(here):
    exif = Image.Exif()
    exif[0x0112] = 3  # upside down
    Image.fromarray(PIXELS).save("a.png", exif=exif)
    assert_allclose(at(read_grid("a.png"), [[2.5, 0.5]]), 1)


def test_faults(here):
    np.save("a.npy", VALUES)
    np.save("nan.npy", np.where(VALUES > 0, np.nan, 1))
    np.savez("uneven.npz", x=X**2, y=Y, c=VALUES)
    np.savez("misfit.npz", x=X, y=X, c=VALUES)
    np.savez("two.npz", a=VALUES, b=VALUES)
    (here / "text.png").write_text("no picture")
    (here / "scattered.csv").write_text("x,y,c\n0,0,1\n1,0.3,2\n0.2,1,3\n")
    picture = Image.fromarray(PIXELS)
    picture.save("stack.tif", save_all=True, append_images=[picture])
    Image.fromarray(np.dstack([0 * PIXELS, PIXELS])).save("ink.png")
    for name, keys, message in [
        ("a.npy", {"range": [0, 1]}, "range"),
        ("a.npy", {"lower": [0, 0]}, "both lower and upper"),
        ("nan.npy", {}, "NaN"),
        ("uneven.npz", {}, "axis x is not evenly spaced"),
        ("misfit.npz", {}, "does not fit its axes"),
        ("two.npz", {}, "variable"),
        ("text.png", {}, "not a picture"),
        ("scattered.csv", {}, "whole grid"),
        ("stack.tif", {}, "several pictures"),
        ("ink.png", {}, "white background"),
    ]:
        with pytest.raises(InputError, match=f"^{name}: .*{message}"):
            read_grid(name, **keys)


@pytest.mark.parametrize("indexing", ["xy", "ij"])
def test_a_meshgrid_puts_a_square_array_in_order(here, indexing):
    x, y = np.meshgrid(X, Y[:4], indexing=indexing)
    savemat("a.mat", {"map": {"X": x, "Y": y, "c": x + 10 * y}})
    grid = read_grid("a.mat")
    assert_array_equal(grid.values, X[:, None] + 10 * Y[:4])
    assert (grid.lower, grid.upper) == ((0, -1), (3, 0.5))
