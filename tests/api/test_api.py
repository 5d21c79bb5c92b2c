import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from standing_waves import square

import femqr
from femqr.fem import compilation


def test_every_public_name_is_documented_in_its_docstring():
    assert all(getattr(femqr, name).__doc__ for name in femqr.__all__)


def test_reading_files_needs_no_solver():
    script = "import sys, femqr; femqr.load_case, femqr.Disk; print('dolfinx' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


def test_adding_noise_does_not_start_mpi():
    script = "import sys, femqr; femqr.add_noise; print('mpi4py.MPI' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


def test_swapped_arguments_are_named():
    waves = square()
    with pytest.raises(femqr.InputError, match="domain must be a shape"):
        femqr.reconstruct(waves.medium, waves.domain, waves.data())


@pytest.mark.usefixtures("unexplained_fits")
def test_a_new_medium_mesh_wall_or_number_of_modes_compiles_nothing(monkeypatch):
    waves = square()
    waves.reconstruct(modes=6, mesh_size=0.9)
    compiled = []
    monkeypatch.setattr(compilation, "_compile", compiled.append)
    data = waves.data()
    data = replace(data, points=data.points / np.linalg.norm(data.points, axis=1, keepdims=True))
    medium = femqr.Medium("1 + 0.1 * x", damping="1 + y", drift=[1, 2], potential=3)
    femqr.reconstruct(femqr.Disk(1, wall="dirichlet"), medium, data, femqr.Method(modes=9))
    assert compiled == []
