"""Tables of traces and of sensors, as people and spreadsheets save them."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from femqr.errors import InputError
from femqr.io.sensors import sensor_points
from femqr.io.tables.reader import read_table
from femqr.io.traces.measurements import read_measurements

quick = settings(derandomize=True, database=None, deadline=None, max_examples=120)
RING = {"radius": 0.04, "count": 12}
POINTS = [[-1.5, 0.25], [0, 1200.5], [1, -0.125]]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.csv"


def save(file, rows, header=""):
    np.savetxt(file, rows, delimiter=",", header=header, comments="")
    return file


@quick
@given(
    seed=st.integers(0, 1000),
    dialect=st.sampled_from([(s, d) for s in [",", ", ", ";", "\t", "  ", "|"] for d in ".,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    style=st.sampled_from(["{!r}", "{:.4f}", "{:+.4E}"]),
    extras=st.sets(st.sampled_from(["title", "header", "blank", "end", "quote", "note", "foot"])),
)
def test_any_dialect(file, seed, dialect, encoding, newline, style, extras):
    separator, decimal = dialect
    rng = np.random.default_rng(seed)
    numbers = rng.normal(size=(rng.integers(3, 9), rng.integers(2, 6))).round(4)
    quote = '"' if "quote" in extras or decimal in separator else ""
    cells = [[style.format(x).replace(".", decimal) for x in row] for row in numbers.tolist()]
    rows = [[quote + cell + quote for cell in row] for row in cells]
    if "header" in extras:
        rows.insert(0, [f"p{k} (µPa)" for k in range(numbers.shape[1])])
    lines = [separator.join(row) + separator * ("end" in extras) for row in rows]
    for extra, line in {"blank": separator * 2, "note": "# gain 2, then 3"}.items():
        if extra in extras:
            lines.insert(2, line)
    lines = ["Scan 3 of 12.5.2024", f"Gain{separator}20", ""] * ("title" in extras) + lines
    lines += ["", "End of data"] * ("foot" in extras)
    file.write_bytes(newline.join(lines).encode(encoding))
    assert_array_equal(read_table(file).values, numbers)


@settings(quick, max_examples=300)
@given(st.lists(st.sampled_from([*'01 ,;.\t\n\n"#-e%x', "nan", "1,2\n", "x,y\n"]), max_size=40))
def test_any_text_is_read_or_refused(file, pieces):
    file.write_text("".join(pieces))
    with suppress(InputError):
        assert sensor_points(file, None).ndim == 2
    with suppress(InputError):
        assert len(read_measurements(file, sensors=[[1.0]], sample_rate=1).points) == 1


@pytest.mark.parametrize(
    "text",
    [
        "-1.5 0.25\n0 1200.5\n1 -0.125",
        "# x y\n-1.5 0.25 # left\n0 1200.5\n1 \u22120.125",
        "sep=;\n-1,5;0,25\n0;1.200,5\n1;-0,125",
        "-1,5\t0,25\n0\t1 200,5\n1\t-0,125",
        '-1.5,0.25\n0,"1,200.5"\n1,-1.25D-01',
        "1,-1.5,0.25\n2,0,1200.5\n3,1,-0.125",
        ",0,1\n0,-1.5,0.25\n1,0,1200.5\n2,1,-0.125",
        "Sensor 1, -1.5, 0.25\nSensor 2, 0, 1200.5\nSensor 3, 1, -0.125\nTotal, -0.5, 1200.6",
        "name,x,y\n,-,-\nfar left,-1.5,0.25\ntop,0,1200.5\nright,1,-0.125",
        "id,Y [mm],X [mm],gain\n7,0.25,-1.5,1\n8,1200.5,0,2\n9,-0.125,1,1",
        "x (mm) y (mm) z (mm)\n-1.5 4 0.25\n0 4 1200.5\n1 4 -0.125",
        "-1.5,0,1\n0.25,1200.5,-0.125",
    ],
)
def test_sensor_tables(file, text):
    file.write_text(text, encoding="utf-8")
    assert sensor_points(file, 2).tolist() == POINTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,500;2,250\n-1,500;3,125", 'line 2.*decimal = ","'),
        ("x,y\n1,\n3,\n5,", "1 coordinate"),
        ("1.500;250\n-1.500;125", "thousands separator"),
        ("0.5;1.5\n0.5;2.5\n0,5;3.5", "line 3, column 1"),
        ("x,y\n1,2\n3,oops\n5,6", "line 3, column 2: 'oops'"),
        ("x,y\nabout 1,2\n3,4\n5,6", "line 2, column 1"),
        ("x,y\n,2\n3,4\n5,6", "line 2: a coordinate is missing"),
        ("x,y\n#DIV/0!,2\n3,4\n5,6", "line 2: a coordinate is missing"),
        ("1,2\n3,4\n5", "line 3 has 1 cell"),
        ("1,2\n3,4,5\n6,7", "line 2 has 3 cell"),
        ("angle,radius\n0,1\n90,1", "angles or radii"),
        ("channel,x,y\n2,0,1\n1,1,0\n3,1,1", "order of their numbers"),
        ("0,5,0\n1,6,0\n2,8,0\n3,9,0", "header row"),
        ("x,y", "no rows of numbers"),
    ],
)
def test_doubtful_sensor_tables(file, text, message):
    file.write_text(text)
    with pytest.raises(InputError, match=f"table.csv: .*{message}"):
        sensor_points(file, 2)


@pytest.mark.parametrize("text", ["-1,0,5\n3,0,5", "-1,5,0\n3,5,0"])
def test_a_line_of_sensors_keeps_the_coordinate_that_is_not_zero(file, text):
    file.write_text("x,y,z\n" + text)
    assert sensor_points(file, 2).tolist() == [[-1, 5], [3, 5]]


def test_decimal_settles_the_doubt(file):
    file.write_text("1,500;2,250\n-1,500;3,125")
    assert read_table(file, ",").values[0].tolist() == [1.5, 2.25]
    assert read_table(file, ".").values[0].tolist() == [1500, 2250]


def test_arrangements_of_traces(file, data):
    t, v, count, angles = data.times, data.values.T, np.arange(30), 30.0 * np.arange(12)
    names, rate = ",".join(f"ch{k}" for k in range(12)), {"sample_rate": 2e6}
    tables = [
        (np.c_[v, t], f"{names},Time (s)", {}),
        (np.c_[count, t, v], f",time,{names}", {}),
        (np.c_[count, t, v], "", {}),
        (np.c_[t, v], "time," + ",".join(map(str, angles)), {}),
        (np.c_[count + 1, v], f"sample,{names}", rate),
        (np.c_[count, v], "", rate),
        (np.c_[t.round(7) + 2e-8 * (count % 2), v], "", rate),
        (np.vstack([np.arange(12), v]), "", rate),
        (np.c_[t, v].T, "", {}),
        (np.c_[angles, v.T], "", rate),
        (np.c_[angles, v.T], "angle," + ",".join(map(str, t)), {}),
    ]
    for rows, header, keys in tables:
        read = read_measurements(save(file, rows, header), ring=RING, **keys)
        assert_array_equal(read.values, data.values)
        assert_allclose(read.times, t)


def test_doubtful_tables_of_traces(file, data):
    t, v = data.times, data.values.T
    shuffled = "t," + ",".join(sorted(f"ch{k}" for k in range(12)))
    tables = [
        (v[:12], "", {"sample_rate": 1}, "layout = "),
        (v, "", {}, "add sample_rate"),
        (np.c_[t, v[:, 1:]], "", {"sample_rate": 2e6}, "12 columns .* 12 sensors"),
        (np.c_[v[:, 0], v], "", {"sample_rate": 2e6}, "13 columns .* 12 sensors"),
        (np.c_[np.r_[t[:5], t[4:-1]], v], "", {}, "times must increase"),
        (np.c_[np.r_[np.nan, t[1:]], v], "", {}, "line 1: the time is missing"),
        (np.c_[t, v], shuffled, {}, "ch0, ch1, ch10"),
    ]
    for rows, header, keys, message in tables:
        with pytest.raises(InputError, match=message):
            read_measurements(save(file, rows, header), ring=RING, **keys)
    read = read_measurements(save(file, v[:12]), ring=RING, sample_rate=1, layout="sensors,samples")
    assert_array_equal(read.values, v[:12])


def test_a_blank_named_column_is_a_dead_channel(file):
    file.write_text("t,a,b,c\n" + "".join(f"{k / 2},{k % 3},,{k % 2}\n" for k in range(9)))
    with pytest.raises(InputError, match="sensor 1, sample 0"):
        read_measurements(file, sensors=POINTS)
    read = read_measurements(file, sensors=POINTS, drop_channels="dead")
    assert read.points.tolist() == POINTS[::2]


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("[0.1\n0.2\n0.5\n0.1]", 1),
        ("40 MHz\n0.1\n0.2\n0.5", 1),
        ("tap\nabout 0.125\n0.2\n0.5\n0.1", 2),
        ("1,0.5\n2,(0.5)\n3,(0.25)\n4,(0.1)\n5,(0.2)", 2),
        ("tap\nO.1\n0.2\n0.5", 2),
        ("0.1\n0.2\n0.5\n0.1.", 4),
        ("0.1\n0.2\n0.5\n1e-", 4),
        ("h = np.array([0.1,\n0.2,\n0.5,\n0.1])", 1),
        ("[0.1, 0.2, 0.5, 0.1]", 1),
        ("0.1 0.2 0.5 O.1", 1),
        ("[1, 2, 3],\n[4, 5, 6],\n[7, 8, 9],", 1),
        ("1,O.2,O.3\n4,5,6\n7,8,9", 1),
    ],
)
def test_a_damaged_end_is_no_header_footer_or_label(tmp_path, text, line):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=f"line {line}, column"):
        read_table(tmp_path / "a.csv")


@pytest.mark.parametrize("title", ["p1", "ch1", "2024-01-05", "05.01.2024", "12:30", "h[0]"])
def test_a_title_with_digits_is_no_damaged_number(tmp_path, title):
    (tmp_path / "a.csv").write_text(f"{title}\n0.1\n0.2\n0.5\n{title}")
    assert read_table(tmp_path / "a.csv").values.ravel().tolist() == [0.1, 0.2, 0.5]
