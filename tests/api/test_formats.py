"""One measurement gives one image, whatever its format and its units."""

import numpy as np
import pytest
from data_files import write_ipasc, write_mat73
from scipy.io import savemat
from scipy.special import jnp_zeros, jv

import femqr

RADIUS, SPEED, RATE = 0.02, 1500.0, 1.5e6
TIMES = np.arange(61) / RATE
ANGLES = np.arange(32) * np.pi / 16
POINTS = RADIUS * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
RING = f"ring = {{ radius = {RADIUS}, count = 32 }}\nsample_rate = {RATE}"


def wave(x, y, t):
    """Two standing waves of the rigid disk. No turn or mirror image leaves their sum alone."""
    radius, angle = np.hypot(x, y), np.arctan2(y, x)
    numbers = {order: jnp_zeros(order, 1)[0] / RADIUS for order in (1, 2)}
    return sum(
        jv(order, k * radius) * np.cos(order * angle - 1) * np.cos(SPEED * k * t)
        for order, k in numbers.items()
    )


NOISE = 0.005 * np.random.default_rng(0).normal(size=(len(POINTS), len(TIMES)))
VALUES = wave(*POINTS.T[..., None], TIMES) + NOISE


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    order = np.random.default_rng(1).permutation(len(POINTS))
    np.savez(folder / "si.npz", times=TIMES, points=POINTS, values=VALUES)
    np.savez(folder / "mm.npz", times=1e6 * TIMES, points=1e3 * POINTS[order], values=VALUES[order])
    write_ipasc(folder / "ipasc.hdf5", VALUES.astype("f4"), np.insert(POINTS, 1, 0, axis=1), RATE)
    savemat(folder / "v5.mat", {"sinogram": VALUES.T})
    write_mat73(folder / "v73.mat", {"sensor_data": VALUES, "t": TIMES, "sensors": POINTS.T})
    rows = [";".join(f"{x:.5g}" for x in row) for row in np.column_stack([TIMES, VALUES.T])]
    (folder / "sheet.csv").write_text("\r\n".join(["Scan", *rows]).replace(".", ","), "utf-16")
    np.savetxt(folder / "sensors.txt", 1e3 * POINTS, fmt="%.2f", header="x y")
    return folder


def reconstruct(folder, file, keys="", metre=1, second=1):
    (folder / "case.toml").write_text(
        f'[domain]\nshape = "disk"\nradius = {RADIUS * metre}\nwall = "neumann"\n'
        f'[medium]\nsound_speed = {SPEED * metre / second}\n[data]\nfile = "{file}"\n{keys}'
    )
    case = femqr.load_case(folder / "case.toml")
    return femqr.reconstruct(case.domain, case.medium, case.data)


def distance(image, reference):
    return np.sqrt(np.nansum((image - reference) ** 2) / np.nansum(reference**2))


@pytest.fixture(scope="module")
def reference(folder):
    return reconstruct(folder, "si.npz")


def test_the_image_is_the_source(reference):
    truth = wave(*np.meshgrid(*reference.axes, indexing="ij"), 0)
    assert distance(truth, reference.source) < 0.02


@pytest.mark.parametrize(
    ("file", "keys", "metre", "second"),
    [
        ("mm.npz", "", 1e3, 1e6),
        ("mm.npz", "length_scale = 1e-3\ntime_scale = 1e-6", 1, 1),
        ("ipasc.hdf5", "length_scale = 1e3", 1e3, 1),
        ("v5.mat", RING, 1, 1),
        ("v73.mat", "", 1, 1),
        ("sheet.csv", 'sensors = "sensors.txt"\nlength_scale = 1e-3', 1, 1),
    ],
    ids=["millimetres", "converted", "ipasc", "mat5", "mat73", "spreadsheet"],
)
def test_the_same_image(folder, reference, file, keys, metre, second):
    result = reconstruct(folder, file, keys, metre, second)
    np.testing.assert_allclose(result.axes, metre * np.array(reference.axes), atol=1e-9 * metre)
    assert np.mean(np.isnan(result.source) != np.isnan(reference.source)) < 1e-3
    assert distance(result.source, reference.source) < 5e-3
