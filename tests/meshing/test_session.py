import os
import subprocess
import sys

import gmsh
import numpy as np
import pytest

from femqr.errors import SetupError
from femqr.meshing.shapes import mesh_shape
from femqr.problem.domain import Disk

DISK = Disk(1, wall="open")
SCRIPT = """
import locale, os, signal, subprocess, sys
from femqr.meshing.shapes import mesh_shape
from femqr.problem.domain import Ball, Disk

def state():
    with open("/proc/self/status") as status:
        masks = [line.split()[1] for line in status if line.startswith(("SigIgn", "SigCgt"))]
    signals = [int(mask, 16) % 2**31 for mask in masks]  # the C library's threads use higher ones
    variables = sorted(subprocess.check_output(["env", "-0"]).split(b"\\0"))
    return signals, variables, signal.getsignal(signal.SIGINT), locale.setlocale(locale.LC_ALL)

before = state()
mesh_shape(Ball(1, wall="open"), None)
print(mesh_shape(Disk(1, wall="open"), 0.3).nodes.tobytes().hex())
assert state() == before, [(a, b) for a, b in zip(before, state()) if a != b]
assert "scipy" not in sys.modules
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_meshing_leaves_the_process_alone_and_ignores_settings_files(tmp_path):
    for name in (".gmshrc", ".gmsh-options"):
        (tmp_path / name).write_text(f'Printf("read") > "{tmp_path}/trace";\n')
    environment = {"HOME": str(tmp_path), "PETSC_OPTIONS": "-log_view", "PATH": os.defpath}
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=os.environ | environment, capture_output=True, text=True
    )
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout == mesh_shape(DISK, 0.3).nodes.tobytes().hex() + "\n"
    assert not (tmp_path / "trace").exists()


def test_a_callers_own_session_neither_matters_nor_changes(capfd):
    expected = mesh_shape(DISK, 0.3)
    gmsh.initialize([], readConfigFiles=False, interruptible=False)
    try:
        gmsh.model.add("mine")
        gmsh.model.occ.addDisk(0, 0, 0, 3, 3)
        gmsh.model.occ.synchronize()
        gmsh.model.add("other")
        gmsh.model.setCurrent("mine")
        gmsh.option.setNumber("Mesh.RecombineAll", 1)
        np.testing.assert_array_equal(mesh_shape(DISK, 0.3).nodes, expected.nodes)
        assert gmsh.model.getCurrent() == "mine"
        assert gmsh.model.getEntities(2) == [(2, 1)]
        assert gmsh.option.getNumber("Mesh.RecombineAll") == 1
    finally:
        gmsh.finalize()
    assert capfd.readouterr() == ("", "")


def test_a_missing_system_library_names_the_cure(tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text("import ctypes\nctypes.CDLL('libGLU-absent.so')\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "gmsh")
    with pytest.raises(SetupError, match=r"libGLU-absent.*apt-get install"):
        mesh_shape(DISK, None)
