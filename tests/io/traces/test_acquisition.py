"""Files of a sensor's response, and what an .npz keeps beside the traces."""

from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal
from scipy.io import savemat

from femqr import InputError, load_case, read_measurements, write_measurements
from femqr.io.traces.acquisition import read_response

TAPS = [0.25, 1.5, -0.5, 0.125]
TEXTS = [
    "0.25\n1.5\n-0.5\n0.125",
    "0.25,1.5,-0.5,0.125",
    "Impulse response\ntap (V)\n0,25\n1,5\n-0,5\n0,125",
    ",0\n0,0.25\n1,1.5\n2,-0.5\n3,0.125",
    "sample;h\n1;0.25\n2;1.5\n3;-0.5\n4;0.125",
]


def test_taps_in_any_format(here):
    for number, text in enumerate(TEXTS):
        Path(f"{number}.csv").write_text(text)
    np.save("a.npy", TAPS)
    np.savez("a.npz", taps=TAPS, t=range(4))
    savemat("a.mat", {"h": TAPS, "fs": 2e6})
    for file in here.iterdir():
        response = read_response({"file": file, "origin": 1})
        assert (response.taps.tolist(), response.origin) == (TAPS, 1)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (TEXTS[0], {}, "lacks the key 'origin'"),
        (TEXTS[0], {"origin": 4}, "from 0 to 3"),
        (TEXTS[0], {"origin": 0, "center": 1}, "unknown key 'center'"),
        ("t,h\n0,1\n0.5,2", {"origin": 0}, "keep only the taps"),
        ("1\nnan\n2", {"origin": 0}, "line 2: a tap is missing"),
        ('tap\n""\n1\n2', {"origin": 0}, "line 2: a tap is missing"),
        ("0\n0", {"origin": 0}, "all zero"),
    ],
)
def test_faults(here, text, keys, message):
    Path("a.csv").write_text(text)
    with pytest.raises(InputError, match=f"^response .*{message}"):
        read_response({"file": "a.csv"} | keys)


@pytest.mark.parametrize(
    "response", [{"center": 2.5, "bandwidth": 0.8}, {"taps": TAPS, "origin": 1}]
)
def test_an_npz_keeps_the_acquisition_and_keys_override_it(here, data, response):
    weights = np.linspace(0, 1, 30)
    data = replace(data, spreading="spherical", response=response, sample_weights=weights)
    write_measurements("a.npz", data)
    read = read_measurements("a.npz", end_time=data.times[19])
    assert read.spreading == "spherical"
    assert_equal(asdict(read.response), response)
    assert_array_equal(read.sample_weights, weights[:20])
    other = {"center": 1, "bandwidth": 1}
    read = read_measurements("a.npz", spreading="Cylindrical", response=other)
    assert (read.spreading, asdict(read.response)) == ("cylindrical", other)


def test_plain_data_add_nothing_and_muted_samples_are_unknown(here, data):
    write_measurements("a.npz", data)
    assert sorted(np.load("a.npz")) == ["points", "times", "values"]
    assert read_measurements("a.npz").sample_weights is None
    muted = read_measurements("a.npz", mute=4.5 / 2e6)
    assert_array_equal(muted.sample_weights, np.arange(30) > 8)  # with four samples of fading in


def test_a_case_finds_the_file_beside_it_and_takes_words_in_any_case(here, data):
    write_measurements("scan/a.npz", data)
    Path("scan/h.csv").write_text(TEXTS[0])
    Path("scan/a.toml").write_text(
        'domain = { shape = "Disk", radius = 0.04, wall = "Neumann" }\n'
        'medium = { sound_speed = 1500 }\nmethod = { prior = "TV", basis = "Legendre" }\n'
        '[data]\nfile = "a.npz"\nresponse = { file = "h.csv", origin = 1 }\ndrop_channels = "Dead"'
    )
    case = load_case("scan/a.toml")
    assert case.data.response.taps.tolist() == TAPS
    assert (case.domain.wall, case.method.prior, case.method.basis) == ("neumann", "tv", "legendre")
