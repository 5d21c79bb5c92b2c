"""Fields in tables, as data frames, spreadsheets and ParaView write them."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from femqr import InputError, read_grid

X, Y = np.linspace(-20, 20, 5), np.linspace(-25, 25, 6)
ROUGH = np.random.default_rng(0).normal(size=(5, 6)).round(3)
FIELDS = [1500 + 10 * ROUGH, ROUGH, np.full((5, 6), 1.5), 1500.25 + X[:, None] + 0.3 * Y]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    file = tmp_path_factory.mktemp("grids") / "a.csv"

    def read(header, numbers, **keys):
        lines = [header, *(",".join(map(str, row)) for row in np.asarray(numbers).tolist())]
        file.write_text("\n".join(lines))
        return read_grid(file, **keys)

    return read


def listed(numbers):
    return ",".join(map(str, numbers))


def points(columns, values=ROUGH):
    x, y = (axis.ravel() for axis in np.meshgrid(X, Y, indexing="ij"))
    known = {"x": x, "y": y, "c": values.ravel(), "i": np.arange(30), "0": 0 * x, "m": y / 1e3}
    return np.transpose([known[column] for column in columns])


def assert_placed(grid, values):
    assert_array_equal(grid.values, values)
    assert_allclose([grid.lower, grid.upper], [[-20, -25], [20, 25]])


@pytest.mark.parametrize("values", FIELDS)
@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("y_mm,x_mm,c", "yxc"),
        ("speed,Center Y,Center X", "cyx"),
        (",x_mm,y_mm,c", "ixyc"),
        ("Unnamed: 0,x,y,c", "ixyc"),
        ('"c","Points:0","Points:1","Points:2"', "cxy0"),
        ("Point ID,Points_0,Points_1,Points_2,c", "ixy0c"),
        ("x,y,z,c", "xy0c"),
        ("x,y,z", "xyc"),
        ("x (mm),y (m),c (m/s)", "xmc"),
        ("", "xyc"),
        ("", "ixyc"),
        ("", "xy0c"),
        ("0,1,2", "xyc"),
        (",0,1,2", "ixyc"),
    ],
)
def test_lists_of_points(read, values, header, columns):
    assert_placed(read(header, points(columns, values)), values)


def test_variable_chooses_among_columns(read):
    with pytest.raises(InputError, match=r"variable = .* rho, c \(m/s\)"):
        read("x,y,rho,c (m/s)", points("xy0c"))
    assert_placed(read("x,y,rho,c (m/s)", points("xy0c"), variable="c"), ROUGH)


@pytest.mark.parametrize("header", ["", "x,y,c", "a,b,c"])
@pytest.mark.parametrize(
    "rows", [np.arange(29), np.r_[:30, 4], np.r_[:29, 4], np.r_[1:5, 6:24, 25:29], np.r_[:6, 12:30]]
)
def test_a_list_with_gaps_is_no_matrix(read, header, rows):
    with pytest.raises(InputError, match=r"whole.*grid|not evenly spaced"):
        read(header, points("xyc")[rows])


@pytest.mark.parametrize("values", FIELDS)
def test_numbered_rows_and_columns_are_no_values(read, values):
    for header, numbers in [
        ("", values),
        (listed(["", *range(6)]), np.c_[range(5), values]),
        (listed(["", *range(1, 7)]), np.c_[range(1, 6), values]),
        (listed(range(6)), values),
        ("X1,X2,X3,X4,X5,X6", values),
        (listed(f"y={y}" for y in Y), values),
        ("", np.c_[range(5), values]),
        (",V1,V2,V3,V4,V5,V6", np.c_[range(1, 6), values]),
        (listed(["", *range(6)]), np.c_[list("abcde"), values]),
    ]:
        grid = read(header, numbers)
        assert_array_equal(grid.values, values)
        assert grid.lower is None


@pytest.mark.parametrize("values", FIELDS)
@pytest.mark.parametrize("corner", ["", "x\\y", "x", "0", "nan"])
def test_coordinates_in_the_margins(read, values, corner):
    assert_placed(read(listed([corner, *Y]), np.c_[X, values]), values)
    assert_placed(read(listed([corner, *Y[::-1]]), np.c_[X, values[:, ::-1]]), values)
    assert_placed(read(listed(["y/x", *X]), np.c_[Y, values.T]), values)


@pytest.mark.parametrize(
    "values",
    [
        np.arange(30.0).reshape(5, 6),
        np.add.outer(range(5), range(6)),
        np.outer(range(1, 6), range(6)),
        np.outer(X, Y),
        np.random.default_rng(0).normal(size=(30, 3)),
        np.repeat([[1, 1, 1], [1, 2, 1], [2, 2, 2]], 10, axis=0),
    ],
)
def test_a_matrix_that_only_resembles_labels(read, values):
    assert_array_equal(read("", values).values, values)


@pytest.mark.parametrize("values", FIELDS)
def test_a_missing_first_value(read, values):
    with pytest.raises(InputError, match="fill it in"):
        read(listed(["", *np.sort(values[0, 1:])]), values[1:])


def test_a_last_column_without_values(read):
    with pytest.raises(InputError, match="line 2: a number is missing"):
        read(listed(["", *Y]), np.c_[X, ROUGH[:, :-1], [""] * 5])


def test_a_margin_that_may_only_number(read):
    table = listed(["", *range(6)]), np.c_[X, ROUGH]
    with pytest.raises(InputError, match="give lower and upper"):
        read(*table)
    assert_placed(read(*table, lower=[-20, -25], upper=[20, 25]), ROUGH)


@settings(max_examples=300)
@given(
    st.sampled_from(["", "x,y,c", ",0,1", "x", "x,y,z,c", "i,c", "y\\x,1,2,3", "0,1,2"]),
    st.integers(1, 4).flatmap(
        lambda n: st.lists(
            st.lists(st.sampled_from([*"0123", "", "a", "inf"]), min_size=n, max_size=n),
            min_size=1,
            max_size=5,
        )
    ),
)
def test_any_small_table_is_read_or_refused(read, header, cells):
    with suppress(InputError):
        assert np.isfinite(read(header, cells).values).all()
