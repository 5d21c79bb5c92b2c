"""The names, units and labels in tables of sensors."""

import pytest
from numpy.testing import assert_allclose

from femqr.errors import InputError
from femqr.io.sensors import sensor_points

POINTS = [[-1.5, 0.25], [0.5, 12.5], [1.25, -0.125]]


def read(here, header, row, numbers=(1, 2, 3)):
    lines = [
        row.format(n=n, x=x, y=y, mm=1e3 * y) for n, (x, y) in zip(numbers, POINTS, strict=True)
    ]
    (here / "a.txt").write_text("\n".join([header, *lines]))
    return sensor_points("a.txt", 2)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Center Y,Center X", "{y},{x}"),
        ("Center Y  Center X", "{y} {x}"),
        ("Center Y Center X", "{y} {x}"),
        ("CenterY;CenterX;Normal X", "{y};{x};1"),
        ("Y_MM,X_MM", "{y},{x}"),
        ("element_pos_y,element_pos_x", "{y},{x}"),
        ("x2,x1", "{y},{x}"),
        ('"p","Points:1","Points:0","Points:2"', "7.5,{y},{x},0"),
        ("#\tx\ty", "{n}\t{x}\t{y}"),
        ("# y x", "{n} {y} {x}"),
        ("# y x", "{y} {x}"),
        ("#\tx\ty", "{x}\t{y}"),
        ('"y" "x"', '"s{n}" {y} {x}'),
        ("x (m),y (mm)", "{x},{mm}"),
        ("x,y\nm,mm", "{x},{mm}"),
        ("sensor_id,a,b", "1{n},{x},{y}"),
    ],
)
def test_names_and_units_count(here, header, row):
    assert_allclose(read(here, header, row), POINTS)


def test_coordinates_in_labelled_rows(here):
    (here / "a.csv").write_text("y,0.25,12.5\nx,-1.5,0.5")
    assert sensor_points("a.csv", 2).tolist() == POINTS[:2]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("name,x,y", "ch{n},{x},{y}"),
        ("", "Sensor {n},{x},{y}"),
        ("x,y,label", "{x},{y},E0{n}"),
        ("#\tx\ty", "{n}\t{x}\t{y}"),
        (",x,y", "{n},{x},{y}"),
        ("id,x,y", "10{n},{x},{y}"),
    ],
)
def test_rows_out_of_order(here, header, row):
    with pytest.raises(InputError, match="not in the order of their numbers"):
        read(here, header, row, (1, 3, 2))
