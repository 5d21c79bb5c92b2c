"""Whether MPI, PETSc and DOLFINx are there, and of the kind that femqr needs."""

import os
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from femqr.errors import SetupError

_DOLFINX_VERSION = "0.11"
# What launchers tell their ranks, the most specific first.
_RANK_COUNTS = ("OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "PMI_SIZE")
_SRUN_TASKS = "SLURM_STEP_NUM_TASKS"  # unlike SLURM_NTASKS, not set for a batch script's own lines
_INSTALL = (
    f"`conda install -c conda-forge fenics-dolfinx={_DOLFINX_VERSION} petsc4py 'petsc=*=real*'` "
    "brings MPI, PETSc and DOLFINx; without conda, on Linux x86_64, so does `pip install "
    f"'dolfinx-solver-real=={_DOLFINX_VERSION}.*'` in an environment without another DOLFINx. "
    "femqr's docs/install.md has the details"
)


def require_stack() -> None:
    """Load MPI, PETSc and DOLFINx, in that order, or raise SetupError with the cure."""
    _check_connected(load_mpi().COMM_WORLD.size)
    _check_scalars("PETSc", _load("petsc4py.PETSc").ScalarType)
    dolfinx = _load_dolfinx()
    version = str(getattr(dolfinx, "__version__", "of unknown version"))
    if version.split(".")[:2] != _DOLFINX_VERSION.split("."):
        raise SetupError(f"femqr needs DOLFINx {_DOLFINX_VERSION}, but found {version}. {_INSTALL}")
    if not dolfinx.has_petsc4py:
        raise SetupError(f"this DOLFINx was built without petsc4py, which femqr needs. {_INSTALL}")
    _check_scalars("DOLFINx", dolfinx.default_scalar_type)


def load_mpi() -> ModuleType:
    """mpi4py.MPI, or SetupError: under Open MPI's mpirun, the wheel's MPICH aborts as it loads."""
    foreign = "OMPI_COMM_WORLD_SIZE" in os.environ and find_spec("dolfinx_solver") is not None
    if foreign and "mpi4py.MPI" not in sys.modules:
        raise SetupError(
            f"this mpirun is Open MPI's, but femqr runs on MPICH. Use {_own_launcher()}"
        )
    return _load("mpi4py.MPI")


def _load_dolfinx() -> ModuleType:
    """DOLFINx hands the command line to C++ as it loads, and fails on a word that is not UTF-8."""
    words = sys.argv
    sys.argv = [word.encode(errors="replace").decode() for word in words]
    try:
        return _load("dolfinx")
    finally:
        sys.argv = words


def _load(module: str) -> ModuleType:
    package = module.partition(".")[0]
    try:
        return import_module(module)
    except (ImportError, OSError, RuntimeError) as error:
        absent = isinstance(error, ModuleNotFoundError) and error.name in (package, module)
        reason = " ".join(str(error).split())
        state = "is not installed" if absent else f"does not load ({reason})"
        raise SetupError(f"femqr needs {package}, which {state}. {_INSTALL}") from None


def _check_scalars(library: str, scalar_type: type) -> None:
    if scalar_type.__name__ != "float64":
        raise SetupError(
            f"femqr needs real numbers in double precision, but this {library} computes in "
            f"{scalar_type.__name__}. In the official image, run `source dolfinx-real-mode`. "
            f"{_INSTALL}"
        )


def _check_connected(ranks: int) -> None:
    """Under the wrong launcher, each process may think that it is alone, and do all the work."""
    # A shell from `srun --pty` is a single task, whatever the step's count.
    names = _RANK_COUNTS if "SLURM_PTY_PORT" in os.environ else (*_RANK_COUNTS, _SRUN_TASKS)
    name = next((name for name in names if name in os.environ), "")
    launched = os.environ.get(name, "")
    if ranks > 1 or not launched.isdecimal() or int(launched) <= 1:
        return
    if name == _SRUN_TASKS:
        raise SetupError(
            f"srun started {launched} processes, but they are not connected. Use `srun "
            f"--mpi=pmi2`, or {_own_launcher()}; if each task is a run of its own, unset {name}"
        )
    raise SetupError(
        f"mpirun started {launched} processes, but they are not connected: it belongs to "
        f"another MPI than femqr's. Use {_own_launcher()}"
    )


def _own_launcher() -> str:
    beside = Path(sys.executable).with_name("mpirun")
    return str(beside) if beside.exists() else "the mpirun of the MPI that mpi4py was built with"
