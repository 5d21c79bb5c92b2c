"""Earlier results stay whole, and two runs are never mixed."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

from femqr.api.result import Result
from femqr.errors import InputError
from femqr.output.folder import check_writable, replacing
from femqr.problem.domain import Box

LINE = Box([0], [1], wall="neumann")


def contents(folder):
    return {p.relative_to(folder): p.is_dir() or p.read_bytes() for p in folder.rglob("*")}


def write(folder, text):
    with replacing(folder, ["a", "b"]) as stage:
        for name in "ab":
            (stage / name).write_text(text)


def test_stale_files_go_and_the_users_stay(solution_of, tmp_path):
    Result(solution_of(LINE, np.sin, np.cos), MPI.COMM_SELF).save(tmp_path, plots=False)
    for name in ("source.png", "source_3d.png", "traces.png", "data.npz", "source.txt"):
        (tmp_path / name).touch()
    Result(solution_of(LINE, np.exp), MPI.COMM_SELF).save(tmp_path, plots=False)
    assert set(map(str, contents(tmp_path))) == {
        *("data.npz", "source.txt", "source.npz", "source.pvd", "report.json", "sensors.vtu"),
        *("open_in_paraview.py", "source.pieces", "source.pieces/0000.vtu"),
    }


@pytest.mark.mpi
def test_a_full_disk_is_an_error_on_every_rank(solution_of, common_folder, monkeypatch):
    Result(solution_of(LINE, np.sin), MPI.COMM_WORLD).save(common_folder, plots=False)
    before = contents(common_folder)
    MPI.COMM_WORLD.barrier()
    monkeypatch.setattr(np, "savez", lambda *_, **__: Path("/dev/full").write_text("data"))
    with pytest.raises(OSError, match="No space"):
        Result(solution_of(LINE, np.cos), MPI.COMM_WORLD).save(common_folder, plots=False)
    assert contents(common_folder) == before


def test_an_unconverged_run_keeps_earlier_results(solution_of, tmp_path):
    good = Result(solution_of(LINE, np.sin), MPI.COMM_SELF)
    bad = Result(solution_of(LINE, np.cos, converged=False), MPI.COMM_SELF)
    assert bad.save(tmp_path, plots=False) == tmp_path
    good.save(tmp_path, plots=False)
    before = contents(tmp_path)
    for _ in range(2):
        assert bad.save(tmp_path, plots=False) == tmp_path / "unconverged"
    assert before.items() < contents(tmp_path).items()
    assert json.loads((tmp_path / "unconverged" / "report.json").read_text()) == bad.report
    assert [item["code"] for item in bad.report["diagnostics"]] == ["output"]
    good.save(tmp_path, plots=False)
    assert contents(tmp_path).keys() == before.keys()


@pytest.mark.parametrize("step", range(4))
@pytest.mark.parametrize(("trouble", "left"), [(OSError, b"old"), (KeyboardInterrupt, b"new")])
def test_trouble_while_files_are_swapped(tmp_path, monkeypatch, step, trouble, left):
    write(tmp_path, "old")
    rename, steps = Path.rename, iter(range(100))

    def troubled(start, end):
        assert len({path.read_text() for path in tmp_path.glob("[ab]")}) <= 1
        if next(steps) == step:
            if trouble is OSError:
                raise OSError
            signal.raise_signal(signal.SIGINT)
        rename(start, end)

    monkeypatch.setattr(Path, "rename", troubled)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(trouble):
        write(tmp_path, "new")
    assert signal.signal(signal.SIGINT, usual) is signal.default_int_handler
    assert contents(tmp_path) == {Path("a"): left, Path("b"): left}


def test_the_stage_of_a_killed_run_goes_but_not_that_of_a_live_one(tmp_path):
    write(tmp_path, "old")
    script = (
        "import os, pathlib, sys; from femqr.output.folder import replacing\n"
        "with replacing(pathlib.Path(sys.argv[1]), ['a', 'b']) as stage:\n"
        "    (stage / 'a').write_text('killed'); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path]).returncode == -9
    assert (tmp_path / "a").read_text() == "old"
    with replacing(tmp_path, ["c"]) as stage:
        write(tmp_path, "new")
        (stage / "c").write_text("new")
    assert contents(tmp_path) == {Path(name): b"new" for name in "abc"}


def test_a_live_stage_stays_where_locks_exclude_nobody(tmp_path, monkeypatch):
    monkeypatch.setattr("fcntl.flock", lambda *_: None)
    recent, ancient = (tmp_path / f".femqr-incomplete-elsewhere-1-{name}" for name in "ab")
    recent.mkdir()
    ancient.mkdir()
    os.utime(ancient, (0, 0))
    with replacing(tmp_path, ["c"]) as stage:
        write(tmp_path, "new")
        (stage / "c").write_text("new")
    assert (tmp_path / "c").read_text() == "new"
    assert (recent.exists(), ancient.exists()) == (True, False)


def test_checking_a_folder_creates_nothing(tmp_path):
    check_writable(tmp_path / "a" / "b")
    assert not contents(tmp_path)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("file", "file is not a folder"),
        ("file/below", "file is not a folder"),
        ("link", "link is not a folder"),
        ("x" * 300, "too long"),
        ("/proc/femqr", "choose another folder"),
    ],
    ids=lambda text: text[:12],
)
def test_a_bad_folder(tmp_path, name, message):
    (tmp_path / "file").touch()
    (tmp_path / "link").symlink_to("nowhere")
    with pytest.raises(InputError, match=message):
        check_writable(tmp_path / name)
