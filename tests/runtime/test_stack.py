import subprocess
import sys

import numpy as np
import pytest

from femqr.errors import SetupError
from femqr.runtime.stack import require_stack


@pytest.fixture(autouse=True)
def loaded_stack():
    require_stack()


@pytest.mark.mpi
def test_the_installed_stack_is_accepted():
    assert sys.modules["dolfinx"].__version__.startswith("0.11.")


def test_importing_the_check_loads_none_of_the_stack():
    script = "import sys, femqr.runtime.stack; "
    script += "print({'mpi4py', 'petsc4py', 'dolfinx'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.parametrize("module", ["mpi4py.MPI", "petsc4py.PETSc", "dolfinx"])
def test_a_missing_package(monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(SetupError, match=f"{module.split('.')[0]}, which is not installed.*pip"):
        require_stack()


def test_a_package_that_does_not_load(monkeypatch, tmp_path):
    (tmp_path / "dolfinx.py").write_text("raise ImportError('libpetsc.so: cannot open')\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "dolfinx")
    with pytest.raises(SetupError, match=r"does not load \(libpetsc"):
        require_stack()


@pytest.mark.parametrize(
    ("module", "name", "value", "message"),
    [
        ("petsc4py.PETSc", "ScalarType", np.complex128, "complex128.*dolfinx-real-mode"),
        ("dolfinx", "default_scalar_type", np.float32, "double precision"),
        ("dolfinx", "__version__", "0.10.0", "needs DOLFINx 0.11, but found 0.10.0"),
        ("dolfinx", "__version__", "0.110.0", "but found"),
        ("dolfinx", "has_petsc4py", False, "without petsc4py"),
    ],
)
def test_the_wrong_build(monkeypatch, module, name, value, message):
    monkeypatch.setattr(sys.modules[module], name, value)
    with pytest.raises(SetupError, match=message):
        require_stack()


def test_the_launcher_of_another_mpi(monkeypatch):
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "1")
    require_stack()
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "4")
    with pytest.raises(SetupError, match=r"started 4 processes.*another MPI"):
        require_stack()


def test_open_mpis_launcher_is_refused_before_mpich_aborts(monkeypatch):
    pytest.importorskip("dolfinx_solver")
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "1")
    monkeypatch.delitem(sys.modules, "mpi4py.MPI")
    with pytest.raises(SetupError, match=r"Open MPI's.*Use .*mpirun"):
        require_stack()


def test_tasks_that_srun_did_not_connect(monkeypatch):
    monkeypatch.setenv("SLURM_NTASKS", "32")
    require_stack()  # a line of a batch script
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "32")
    with pytest.raises(SetupError, match=r"srun started 32 processes.*not connected.*--mpi=pmi2"):
        require_stack()
    monkeypatch.setenv("SLURM_PTY_PORT", "4000")
    require_stack()  # an interactive shell
