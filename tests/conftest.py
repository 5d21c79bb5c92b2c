import gc
import os
import shutil
import tempfile
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")
if "PYTEST_XDIST_WORKER" in os.environ:  # a test's own mpirun shares the cores with other tests
    os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
    os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "30")

import femqr  # noqa: F401  (before MPI starts, since the ranks may outnumber the cores)

# isort: split
import pytest
from hypothesis import settings
from mpi4py import MPI

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _ranks_in_step(request):
    """Objects that hold communicators are freed on all ranks together."""
    yield
    if MPI.COMM_WORLD.size > 1 and request.node.get_closest_marker("mpi"):
        gc.collect()
        MPI.COMM_WORLD.Barrier()


@pytest.fixture
def common_folder():
    """An empty folder that is the same on all ranks."""
    world = MPI.COMM_WORLD
    folder = world.bcast(tempfile.mkdtemp() if world.rank == 0 else None)
    yield Path(folder)
    world.Barrier()
    if world.rank == 0:
        shutil.rmtree(folder)


@pytest.fixture
def patient(monkeypatch):
    """The search for a poor fit's cause is not cut short, however busy the machine is."""
    monkeypatch.setattr("femqr.api.reconstruction._EXPLAINING", 60)


@pytest.fixture
def unexplained_fits(monkeypatch):
    """For tests that fit a wrong model on purpose: the search for the cause takes twenty solves."""
    monkeypatch.setattr("femqr.api.reconstruction.explanation", lambda *_: [])
