"""The command as users run it, in processes of its own."""

import json
import os
import pty
import shutil
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from standing_waves import distance, square

import femqr
from femqr.cli.arguments import parse

MPIRUN = shutil.which("mpirun", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
CASE = """
[domain]
shape = "box"
lower = [-1, -1]
upper = [1, 1]
wall = "neumann"
[medium]
sound_speed = 1
damping = 0.3
[data]
file = "data.npz"
[method]
modes = 14
mesh_size = 0.5
"""
RECONSTRUCT = ["reconstruct", "case.toml", "-o", "out", "--no-plots"]


def command(ranks):
    return [*([MPIRUN, "-n", str(ranks)] if ranks > 1 else []), sys.executable, "-m", "femqr"]


def run(*words, ranks=1):
    return subprocess.run([*command(ranks), *words], capture_output=True, text=True, timeout=300)


def report(folder="out"):
    return json.loads(Path(folder, "report.json").read_text())


@pytest.fixture(autouse=True)
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    femqr.write_measurements("data.npz", square().data())
    Path("case.toml").write_text(CASE)
    return Path("case.toml")


def test_a_new_case_simulates_reconstructs_and_meshes_as_it_stands():
    assert run("init", "new/scan").returncode == 0
    assert run("simulate", "new/scan.toml", "-o", "new/data.npz", ranks=2).returncode == 0
    done = run("reconstruct", "new/scan.toml", "-o", "out", ranks=2)
    assert (done.returncode, done.stderr, done.stdout.count("converged in")) == (0, "", 1)
    assert {"source.pvd", "source.npz", "source.png"} < {p.name for p in Path("out").iterdir()}
    assert report()["relative_error"] < 0.02
    assert (report()["format_version"], report()["ranks"], report()["warnings"]) == (1, 2, [])
    assert run("mesh", "new/scan.toml", "-o", "disk.msh").returncode == 0
    assert Path("disk.msh").read_text().startswith("$MeshFormat")


def test_four_ranks_give_the_serial_image(case):
    """Outnumbering the modes, with sensors on one side only, and with a fault to report."""
    method = "modes = 3\nranks_per_shift = 2"
    data = square().data()
    femqr.write_measurements(
        "data.npz", replace(data, points=data.points[:24], values=data.values[:24] + 5)
    )
    case.write_text(CASE.replace("modes = 14", f"{method}\ntolerance = 1e-4"))
    assert run(*RECONSTRUCT, ranks=4).returncode == 0
    assert report()["settings"]["ranks_per_shift"] == 1
    assert any("ranks_per_shift has no effect" in note for note in report()["notes"])
    loaded = femqr.load_case(case)
    serial = femqr.reconstruct(loaded.domain, loaded.medium, loaded.data, loaded.method)
    assert distance(np.load("out/source.npz")["source"], serial.source) < 1e-3


def test_petsc_options_work_and_an_unconverged_run_spares_earlier_results():
    done = run(*RECONSTRUCT, "-ksp_monitor")
    assert done.stdout.count("KSP Residual norm") == report()["iterations"] + 1
    failed = run(*RECONSTRUCT, "-ksp_max_it", "2", ranks=2)
    assert failed.returncode == 1
    assert failed.stderr.count("did not converge") == 1
    assert (report()["converged"], report("out/unconverged")["converged"]) == (True, False)


def test_a_terminal_gets_a_progress_bar_under_mpirun():
    ours, theirs = pty.openpty()
    with subprocess.Popen([*command(2), *RECONSTRUCT], stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while more := os.read(ours, 4096):
                shown += more
    os.close(ours)
    assert process.returncode == 0
    assert b"solving" in shown


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("data.npz", "lost.npz", "lost.npz"),
        ("modes", "mdoes", "did you mean 'modes'"),
        ("sound_speed = 1", 'sound_speed = "x"', "sound_speed"),
        ("[-1, -1]\nupper = [1, 1]", "[-1e-3, -1e-3]\nupper = [1e-3, 1e-3]", "units"),
        ("mesh_size = 0.5", "mesh_size = 1e-3", "raise mesh_size"),
        ('[data]\nfile = "data.npz"', "", "no [data]"),
        ("[method]", '[source]\nexpression = "log(x - 0.9)"\n[method]', "source"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(case, old, new, words):
    case.write_text(CASE.replace(old, new))
    refused = run(*RECONSTRUCT, ranks=2)
    assert refused.returncode == 2
    assert refused.stderr.count("\n") == 1
    assert words in refused.stderr
    assert not Path("out").exists()


@pytest.mark.parametrize("option", [["-ksp_type", "nonesuch"], ["-ksp_rtol", "small"], ["--plots"]])
def test_a_bad_option_is_bad_input(option):
    refused = run(*RECONSTRUCT, *option, ranks=2)
    assert refused.returncode == 2
    assert refused.stderr.count("\n") == 1
    assert option[-1] in refused.stderr


def test_results_never_replace_an_input(case):
    data = Path("data.npz").rename("source.npz").read_bytes()
    case.write_text(CASE.replace("data.npz", "source.npz"))
    refused = run("reconstruct", "case.toml", "-o", ".")
    assert (refused.returncode, Path("source.npz").read_bytes()) == (2, data)
    assert "would replace" in refused.stderr


def test_results_are_saved_before_the_cause_of_a_poor_fit_is_sought():
    Path("case.toml").write_text(CASE.replace("sound_speed = 1", "sound_speed = 1.2"))
    script = (
        "import os, sys, femqr.api.reconstruction as module; from femqr.cli.main import main\n"
        "module.explanation = lambda *_: os._exit(9)\n"
        "sys.exit(main())"
    )
    words = [sys.executable, "-c", script, *RECONSTRUCT, "--validate"]
    assert subprocess.run(words, capture_output=True, timeout=120).returncode == 9
    first = json.loads(Path("out/report.json").read_text())
    assert Path("out/source.npz").exists()
    assert first["agreement"] > 0.5
    assert run(*RECONSTRUCT, ranks=2).returncode == 0
    assert len(json.loads(Path("out/report.json").read_text())["warnings"]) > len(first["warnings"])


def test_a_rank_that_fails_alone_ends_the_others():
    script = (
        "import sys; from mpi4py import MPI; from femqr.cli.main import main\n"
        "from femqr.io.cases import case_file\n"
        "if MPI.COMM_WORLD.rank == 1: case_file.open_case = None\n"
        "sys.exit(main())"
    )
    words = [MPIRUN, "-n", "2", sys.executable, "-c", script, *RECONSTRUCT]
    assert subprocess.run(words, capture_output=True, timeout=120).returncode == 1


def test_petsc_options_are_told_from_femqrs():
    words = "reconstruct -ksp_monitor a.toml -ksp_rtol 1e-4 -o out -options_left --prior tv"
    arguments, petsc = parse(words.split())
    assert (arguments.case, arguments.output, arguments.prior) == (
        Path("a.toml"),
        Path("out"),
        "tv",
    )
    assert petsc == ["-ksp_monitor", "-ksp_rtol", "1e-4", "-options_left"]


@pytest.mark.parametrize("module", ["mpi4py.MPI", "dolfinx"])
def test_an_interrupt_while_libraries_load(module):
    script = (
        "import signal, sys; from femqr.cli.main import main\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "class Finder:\n"
        "    def find_spec(name, *_):\n"
        f"        if name == {module!r}: signal.raise_signal(signal.SIGINT)\n"
        "sys.meta_path.insert(0, Finder); sys.exit(main())"
    )
    done = subprocess.run([sys.executable, "-c", script, *RECONSTRUCT], capture_output=True)
    assert (done.returncode, done.stderr) == (1, b"femqr: interrupted\n")


def test_a_name_that_is_not_utf8_and_an_option_that_nothing_uses():
    name = os.fsdecode(b"lat\xe9n")
    done = run("reconstruct", "case.toml", "-o", name, "--no-plots", "-mat_nonesuch", "-log_view")
    assert (done.returncode, done.stderr) == (0, "femqr: nothing in this run used -mat_nonesuch\n")
    assert report(name)["converged"]
    with pytest.raises(femqr.InputError, match="not UTF-8"):
        parse(["simulate", "case.toml", "-o", "a.npz", "--wave", f"{name}.pvd"])


def test_damaged_compiled_code_is_built_again(tmp_path, monkeypatch):
    assert run(*RECONSTRUCT).returncode == 0
    usual = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "femqr"
    if not usual.is_dir():
        pytest.skip("the cache is a temporary one")
    shutil.copytree(usual, tmp_path / "cache/femqr")
    for library in tmp_path.glob("cache/femqr/*/*.so"):
        os.truncate(library, 5000)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    done = run(*RECONSTRUCT, ranks=2)
    assert (done.returncode, done.stderr) == (0, "")
