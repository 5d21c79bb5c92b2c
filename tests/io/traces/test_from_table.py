"""Traces as oscilloscopes, LabVIEW and data frames write them."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from femqr import InputError, read_measurements

RING = {"radius": 1, "count": 4}
STEP, START, COUNT = 4e-8, -2e-7, 30
TIMES = START + STEP * np.arange(COUNT)
VALUES = np.random.default_rng(0).normal(size=(COUNT, 4)).round(4)
NAMES = "ch1,ch2,ch3,ch4"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("traces")

    def read(text, name="a.csv", **keys):
        (folder / name).write_text(text, encoding="utf-8")
        return read_measurements(
            folder / name, **({} if "sensors" in keys else {"ring": RING}) | keys
        )

    return read


def rows(*columns, end=""):
    """Lines from columns and blocks of columns."""
    blocks = [np.array(column, dtype=object).reshape(len(columns[0]), -1) for column in columns]
    return "".join(",".join(map(str, row)) + end + "\n" for row in np.hstack(blocks))


def assert_read(data, times=TIMES):
    assert_allclose(data.values, VALUES.T, rtol=1e-12)
    assert_allclose(data.times, times, atol=1e-6 * (times[1] - times[0]))


def labview(x_columns, start=START, units="Volts,Volts,Volts,Volts", values=VALUES):
    gap = ",," if x_columns == "Multi" else ","
    tags = {
        "Samples": COUNT,
        "Time": "10:15:02",
        "X_Dimension": "Time",
        "X0": start,
        "Delta_X": STEP,
    }
    text = f"LabVIEW Measurement,\nX_Columns,{x_columns}\nTime,10:15:02\n***End_of_Header***,\n,\n"
    text += "Channels,4,,,\nY_Unit_Label," + units.replace(",", gap) + ",\n"
    text += "".join(f"{tag},{gap.join([str(value)] * 4)},\n" for tag, value in tags.items())
    names = ("," + "X_Value," * (x_columns == "Multi")).join(f"Voltage_{k}" for k in range(4))
    text += f"***End_of_Header***,,,,\nX_Value,{names},Comment\n"
    if x_columns == "Multi":
        return text + rows(*[column for trace in values.T for column in (TIMES, trace)])
    return text + rows(TIMES if x_columns == "One" else [""] * COUNT, values)


@pytest.mark.parametrize("x_columns", ["One", "No", "Multi"])
@pytest.mark.parametrize("marks", [",.", "\t.", "\t,"])
def test_labview(read, x_columns, marks):
    text = labview(x_columns, units="Volts,mV,Volts,Volts", values=VALUES * [1, 1e3, 1, 1])
    assert_read(read(text.translate(str.maketrans(",.", marks)), "a.lvm"))


def test_labview_with_several_segments_or_clocks(read):
    second = labview("No", start=1e-3).partition("Channels")
    with pytest.raises(InputError, match="second header"):
        read(labview("No") + "".join(second[1:]))
    with pytest.raises(InputError, match="times the channels differently"):
        read(labview("No").replace(f"X0,{START}", "X0,0"))


def side_settings(unit):
    settings = [["Record Length", COUNT, unit], ["Sample Interval", STEP, unit], [""] * 3]
    settings += [["Source", "CH1", ""], *[["Vertical Scale", 0.5, ""]] * 16]
    return settings + [[""] * 3] * (COUNT - len(settings))


@pytest.mark.parametrize("unit", ["", "s"])
def test_settings_beside_the_samples(read, unit):
    side = side_settings(unit)
    assert_read(read(rows(side, TIMES, VALUES, end=",")))
    assert_read(read(rows(TIMES, VALUES, [[""]] * COUNT, side)))
    blocks = [column for trace in VALUES.T for column in (side, TIMES, trace, [""] * COUNT)]
    assert_read(read(rows(*blocks)))
    blocks[5] = TIMES + STEP
    with pytest.raises(InputError, match="several columns of times"):
        read(rows(*blocks))


@pytest.mark.parametrize(
    "header",
    [
        f"X,{NAMES},Start,Increment,\nSequence,Volt,Volt,Volt,Volt,{START},{STEP}",
        f"Sample Interval,{STEP}\nXZero,{START}\n\nindex,{NAMES}",
        f"# Sampling rate: 25 MHz, t0 = -200 ns\n,{NAMES}",
        f"Sample rate (MS/s),25\nStart,-0.2,us\nTime,{NAMES}",
    ],
)
def test_an_index_takes_its_times_from_the_header(read, header):
    text = f"{header}\n{rows(range(COUNT), VALUES, end=',')}"
    assert_read(read(text))
    assert_read(read(text, time_scale=1e6), 1e6 * TIMES)
    assert_read(read(text, sample_rate=25), 1e6 * TIMES)
    assert_read(read(text, start_time=0), TIMES - START)
    with pytest.raises(InputError, match="disagrees"):
        read(text, sample_rate=30)


@pytest.mark.parametrize("header", ["", f"X,{NAMES}", f",{NAMES}", f"#,{NAMES}", ",0,1,2,3", NAMES])
def test_an_index_is_neither_time_nor_data(read, header):
    text = f"{header}\n{rows(range(COUNT), VALUES)}"
    with pytest.raises(InputError, match="add sample_rate"):
        read(text)
    assert_read(read(text, sample_rate=2), np.arange(COUNT) / 2)
    with pytest.raises(InputError, match="does not fit 5 sensors"):
        read(text, ring=RING | {"count": 5}, sample_rate=2)


@pytest.mark.parametrize("header", ["", "X,t,a,b,c"])
def test_an_index_and_times_make_up_for_no_missing_trace(read, header):
    with pytest.raises(InputError, match="does not fit"):
        read(f"{header}\n{rows(range(COUNT), TIMES, VALUES[:, 1:])}", sample_rate=1 / STEP)


def test_a_time_by_name_may_have_a_step_of_one(read):
    assert_read(read(f"t (us),{NAMES}\n{rows(range(COUNT), VALUES)}"), np.arange(COUNT))


def test_samples_numbered_from_elsewhere_need_a_start(read):
    text = f"sample,{NAMES}\n{rows(range(-5, COUNT - 5), VALUES)}"
    with pytest.raises(InputError, match=r"numbered from -5.*start_time"):
        read(text, sample_rate=1 / STEP)
    assert_read(read(text, sample_rate=1 / STEP, start_time=START))


def test_data_frames_without_names(read):
    assert_read(read(f"0,1,2,3,4\n{rows(TIMES, VALUES)}"))
    assert_read(read(f",0,1,2,3,4\n{rows(range(COUNT), TIMES, VALUES)}"))
    numbers, keys = ",".join(map(str, range(COUNT))), {"sample_rate": 25e6, "start_time": START}
    assert_read(read(f",{numbers}\n{rows(range(4), VALUES.T)}", **keys))
    assert_read(read(f",{numbers}\n{rows(NAMES.split(','), VALUES.T)}", **keys))
    assert_read(read(f"{numbers}\n{rows(VALUES.T)}", **keys))


@pytest.mark.parametrize(
    "header",
    [
        "Time,A,B,C,D\n(us),(V),(mV),(V),(uV)\n",
        "Time,A,B,C,D\ns,Volt,mV,V,\u00b5V",
        "t [s],a [V],b [mV],c [V],d [uV]",
        "Time (s),Channel A (V),Channel B (mV),Channel C (V),Channel D (uV)",
        "t,CH1V,CH2mV,CH3V,CH4uV",
        "t_s,ch1_V,ch2_mV,ch3_V,ch4_uV",
        "T,CH1 (V),CH2 (MV),CH3 (V),CH4 (UV)",
        "t/s,p1/kPa,p2/Pa,p3/kPa,p4/mPa",
    ],
)
@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_channels_are_put_in_one_unit(read, header, separator):
    text = f"{header}\n{rows(TIMES, VALUES * [1, 1e3, 1, 1e6])}"
    assert_read(read(text.replace(",", separator)))


def test_units_of_rows(read):
    labels = ["time (s)", "ch1 (V)", "ch2 (mV)", "ch3 (V)", "ch4 (V)"]
    assert_read(read(rows(labels, np.c_[TIMES, VALUES * [1, 1e3, 1, 1]].T)))


@pytest.mark.parametrize("units", ["s,V,Pa,V,V", "s,V,mV,,V"])
def test_units_that_cannot_be_reconciled(read, units):
    with pytest.raises(InputError, match="units in the table differ"):
        read(f"t,{NAMES}\n{units}\n{rows(TIMES, VALUES)}")


@pytest.mark.parametrize(
    "names",
    [
        "ch1 (V),ch3 (V),ch2 (V),ch4 (V)",
        "Dev1/ai0,Dev1/ai1,Dev1/ai10,Dev1/ai2",
        "Channel B,Channel A,Channel C,Channel D",
        "p[1],p[0],p[2],p[3]",
        "0,2,1,3",
    ],
)
def test_channels_out_of_order(read, names):
    with pytest.raises(InputError, match="not in the order"):
        read(f"time,{names}\n{rows(TIMES, VALUES)}")
    with pytest.raises(InputError, match="not in the order"):
        read(rows(names.split(","), VALUES.T), sample_rate=1)


@pytest.mark.parametrize(
    "names", ["N,E,S,W", "x=0.25,x=0.5,x=0.75,x=1.0", "SN9041,SN2210,SN5,SN77"]
)
def test_names_that_state_no_order(read, names):
    assert_read(read(f"time,{names}\n{rows(TIMES, VALUES)}"))


def test_traces_and_sensors_with_the_same_names(read, tmp_path):
    (tmp_path / "s.csv").write_text("name,x,y\nright,1,0\ntop,0,1\nleft,-1,0\nbottom,0,-1")
    keys, body = {"sensors": tmp_path / "s.csv"}, rows(TIMES, VALUES)
    assert_read(read(f"t,right,top,left,bottom\n{body}", **keys))
    with pytest.raises(InputError, match="same order"):
        read(f"t,bottom,left,right,top\n{body}", **keys)


@settings(max_examples=60)
@given(
    rate=st.floats(5, 70),
    style=st.sampled_from(["{:.1f}", "{:.2f}", "{:.3f}", "{:.1e}", "{:.3g}"]),
    header=st.sampled_from(["", f"time,{NAMES}"]),
)
def test_rounded_times_give_way_to_the_sample_rate(read, rate, style, header):
    times = np.arange(COUNT) / rate
    text = f"{header}\n{rows([style.format(t) for t in times], VALUES)}"
    assert_read(read(text, sample_rate=rate), times)
    with pytest.raises(InputError, match="disagrees"):
        read(text, sample_rate=2 * rate)


def test_rounded_times_without_a_sample_rate(read):
    times = np.arange(COUNT) / 30
    with pytest.raises(InputError, match=r"rounded.*add sample_rate"):
        read(rows(times.round(1), VALUES))
    assert_allclose(read(rows(times.round(2), VALUES)).times, times, atol=5e-4)
    with pytest.raises(InputError, match="does not fit"):
        read(rows(times.round(1), VALUES[:, 1:]), sample_rate=30)


def test_a_missing_sample_is_not_taken_for_rounding(read):
    times = (np.delete(np.arange(COUNT + 1), 15) / 10).round(1)
    assert_read(read(rows(times, VALUES)), times)
    with pytest.raises(InputError, match="disagrees"):
        read(rows(times, VALUES), sample_rate=10)


@pytest.mark.filterwarnings("error")
@settings(max_examples=200)
@given(st.data())
def test_a_damaged_export_is_read_or_refused(read, data):
    text = data.draw(st.sampled_from([labview("No"), rows(side_settings(""), TIMES, VALUES)]))
    start = data.draw(st.integers(0, 600))
    patch = data.draw(st.sampled_from(["", ",", "\n", "#", "(", "nan", "inf", "0", "1e999", '"']))
    with suppress(InputError):
        read(text[:start] + patch + text[start + data.draw(st.integers(0, 40)) :])
