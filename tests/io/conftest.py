"""One measurement, and a folder to save it in."""

import numpy as np
import pytest

from femqr.problem.measurements import Measurements
from femqr.problem.ring import Ring


@pytest.fixture
def data():
    """12 sensors on a ring of 40 mm, and 30 samples at 2 MHz."""
    values = np.random.default_rng(0).normal(size=(12, 30))
    return Measurements(np.arange(30) / 2e6, Ring(radius=0.04, count=12).points(), values)


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path
