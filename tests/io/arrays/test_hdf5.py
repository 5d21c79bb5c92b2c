"""Links, virtual datasets and declared sizes."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from femqr import InputError, load_case, read_measurements

BARE = {"ring": {"radius": 0.04, "count": 12}, "sample_rate": 2e6}


@pytest.fixture(autouse=True)
def scans(here):
    """The files lie elsewhere than the working folder."""
    Path("scans").mkdir()


def save(name, **items):
    with h5py.File(f"scans/{name}", "w") as file:
        for key, item in items.items():
            if isinstance(item, h5py.VirtualLayout):
                file.create_virtual_dataset(key, item)
            else:
                file[key] = item
    return f"scans/{name}"


def virtual(*sources):
    layout, rows = h5py.VirtualLayout((12, 30), float), 12 // len(sources)
    for index, source in enumerate(sources):
        layout[index * rows : (index + 1) * rows] = h5py.VirtualSource(*source, shape=(rows, 30))
    return layout


def test_links_are_followed(data):
    v = data.values
    save("raw.h5", **{"run/p": v})
    for items in [
        {"values": h5py.ExternalLink("raw.h5", "run/p"), "background": 0 * v},
        {"sensor_data": h5py.ExternalLink("raw.h5", "run"), "background": 0 * v},
        {"values": h5py.SoftLink("/b"), "a": 0 * v, "b": v},
        {"scan": v, "latest": h5py.SoftLink("/scan"), "loop": h5py.SoftLink("/")},
        {"values": v, "camera": h5py.ExternalLink("lost.h5", "frames")},
    ]:
        assert_array_equal(read_measurements(save("a.h5", **items), **BARE).values, v)


@pytest.mark.parametrize("link", [h5py.ExternalLink("lost.h5", "p"), h5py.SoftLink("/lost")])
def test_a_broken_link_is_never_passed_over(data, link):
    for name, other, variable, message in [
        ("values", "background", None, "values is a link to .*lost"),
        ("times", "values", None, "times is a link to .*lost"),
        ("run", "background", "run/p", "run is a link to .*lost"),
        ("scan", "background", None, r"unclear.*scan \(a broken link\)"),
    ]:
        file = save("a.h5", **{name: link, other: data.values})
        with pytest.raises(InputError, match=message):
            read_measurements(file, variable=variable, **BARE)


def test_virtual_datasets(data):
    save("card.h5", values=data.values[6:])
    file = save("a.h5", card=data.values[:6], values=virtual((".", "card"), ("card.h5", "values")))
    nested = save("b.h5", values=virtual(("a.h5", "values")))
    for name in (file, nested):
        assert_array_equal(read_measurements(name, **BARE).values, data.values)
    for spoil in (lambda: save("card.h5", other=data.values), Path("scans/card.h5").unlink):
        spoil()
        for name in (file, nested):
            with pytest.raises(InputError, match=r"values in card\.h5 cannot be found"):
                read_measurements(name, **BARE)


@pytest.mark.parametrize("source", [".", "a.h5", "b.h5"])
def test_a_virtual_dataset_that_is_its_own_source(source):
    save("b.h5", values=virtual(("a.h5", "values")))
    with pytest.raises(InputError, match="its own source"):
        read_measurements(save("a.h5", values=virtual((source, "values"))), **BARE)


def test_packed_values_in_a_file_that_is_still_open(data):
    with h5py.File("a.h5", "w") as file:
        file["values"] = np.rint(1e3 * (data.values + 5)).astype(np.uint16)
        file["values"].attrs.update(scale_factor=1e-3, add_offset=-5)
        file.flush()
        assert_allclose(read_measurements("a.h5", **BARE).values, data.values, atol=5e-4)


def test_only_the_wanted_part_is_read(data):
    """Each dataset declares terabytes."""
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("camera", (10**6, 1024, 1024), "u2", chunks=(1, 64, 64))
        file.create_dataset("values", (10**9, 12, 30), float, chunks=(1, 12, 30))[7] = data.values
        file.create_dataset("long", (12, 10**11), float, chunks=(12, 30))[:, :30] = data.values
    keys = BARE | {"layout": "frames x sensors x samples"}
    assert_array_equal(read_measurements("a.h5", frames=7, **keys).values, data.values)
    read = read_measurements("a.h5", variable="long", end_time=data.times[-1], **BARE)
    assert_array_equal(read.values, data.values)
    for wanted in (keys, BARE | {"variable": "long"}):
        with pytest.raises(InputError, match=r"GB of memory.*frames or end_time"):
            read_measurements("a.h5", **wanted)


def test_a_declared_record_is_judged_before_it_is_read():
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("values", (12, 10**6), float, chunks=(1, 1000))
    with pytest.raises(InputError, match="never written"):
        read_measurements("a.h5", **BARE)
    Path("a.toml").write_text(
        'domain = { shape = "disk", radius = 1, wall = "open" }\nmedium = { sound_speed = 1 }\n'
        'data = { file = "a.h5", sample_rate = 80, ring = { radius = 1, count = 12 } }'
    )
    with pytest.raises(InputError, match=r"the record lasts 1\.25e\+04.*end_time"):
        load_case("a.toml")
