"""Films are saved as they go, and a resumed one equals one that was never interrupted."""

import errno
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import pyvista
from mpi4py import MPI
from open_water import SPOTS, Blobs, error, noisy, ring
from standing_waves import StandingWaves, distance

import femqr
from femqr.api.solver import Solver
from femqr.cli import commands
from femqr.cli.arguments import parse
from femqr.output import unfinished
from femqr.runtime.parallel import on_root

WORLD = MPI.COMM_WORLD
MPIRUN = shutil.which("mpirun", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
LINE = """
[domain]
shape = "box"
lower = [-1]
upper = [1]
wall = "neumann"
[medium]
sound_speed = 1
damping = 0.3
[data]
file = "film.npz"
[method]
modes = 12
"""
WATER = """
[domain]
shape = "disk"
radius = 1
wall = "open"
[medium]
sound_speed = 1
[data]
file = "film.npz"
[method]
"""
# Frame 11 is the strongest. No two have the same source.
WAVES = [StandingWaves("neumann", {(1,): 1 + (k == 11), (2,): k / 20}) for k in range(20)]
RING, TIMES = ring(1.6, 32), np.linspace(0, 3.2, 130)
SHARP, FINE = Blobs((((0.3, 0.1), 0.03, 0.1),)), (ring(1.5, 128), np.linspace(0, 2.7, 230))


def write_case(text, frames):
    def write():
        values = np.array([frame.values for frame in frames])
        femqr.write_measurements("film.npz", replace(frames[0], values=values))
        Path("case.toml").write_text(text)

    on_root(WORLD, write)


@pytest.fixture(autouse=True)
def line(common_folder, monkeypatch):
    monkeypatch.chdir(common_folder)
    write_case(LINE, [waves.data() for waves in WAVES])


def run(*words, out="out"):
    return commands.reconstruct(
        parse(["reconstruct", "case.toml", "-o", out, "--no-plots", *words])[0]
    )


def report(folder="out"):
    return json.loads(Path(folder, "report.json").read_text())


def images(folder="out"):
    with np.load(f"{folder}/source.npz") as file:
        return dict(file)


def contents(folder="out"):
    return {p.relative_to(folder): p.is_dir() or p.read_bytes() for p in Path(folder).rglob("*")}


def check_line(folder="out"):
    found = images(folder)
    assert len(found["source"]) == len(report(folder)["frames"]) == len(WAVES)
    for image, waves in zip(found["source"], WAVES, strict=True):
        assert distance(image, waves.source(found["x"])) < 0.01
    assert not Path(folder, "unfinished").exists()


def check_unfinished(folder="out/unfinished"):
    """The numbers of the frames that it lists. All that it holds is whole and right."""
    for path in Path(folder, "source.frames").glob("*.npz"):
        with np.load(path) as frame:
            assert distance(frame["source"], WAVES[int(path.stem)].source(frame["x"])) < 0.01
    said, series = report(folder), pyvista.get_reader(f"{folder}/source.pvd")
    numbers = [n for first, last in said["whole_frames"] for n in range(first, last + 1)]
    assert (said["frames_done"], said["frames_total"]) == (len(numbers), len(WAVES))
    assert set(numbers) <= set(series.time_values)
    series.set_active_time_value(numbers[-1])
    piece = series.read()[0]
    assert distance(piece["source"], WAVES[numbers[-1]].source(piece.points[:, 0])) < 0.01
    return numbers


@contextmanager
def full_disk(frames):
    """After so many frames, a file breaks off."""
    savez, room = np.savez, iter(range(frames))

    def failing(file, **arrays):
        if next(room, None) is None:
            getattr(file, "write", len)(b"PK")
            raise OSError(errno.ENOSPC, "No space left on device")
        savez(file, **arrays)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(np, "savez", failing)
        yield
    WORLD.barrier()


@pytest.fixture
def solved(monkeypatch):
    """The sizes of the batches."""
    sizes, solve = [], Solver.solve

    def counting(self, traces, *rest):
        sizes.append(len(traces.values))
        return solve(self, traces, *rest)

    monkeypatch.setattr(Solver, "solve", counting)
    return sizes


@pytest.mark.mpi
@pytest.mark.parametrize("room", [6, len(WAVES)], ids=["for some frames", "for all frames"])
def test_a_full_disk_loses_no_saved_frame(room, solved, capsys):
    with full_disk(room):
        run()
    assert len(check_unfinished()) == room
    assert (f"{room} of 20 frames are saved" in capsys.readouterr().out) == (WORLD.rank == 0)
    assert not [*Path("out").rglob("*.part"), *Path("out").glob("report.json")]
    solved.clear()
    assert run("--resume") == 0
    assert sum(solved) == len(WAVES) - room
    assert max(solved, default=0) <= 8 * WORLD.size
    check_line()


def test_a_limit_on_the_size_of_files():
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    run(out="whole")
    limit = Path("whole/source.npz").stat().st_size - 1
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, usual[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            run()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert len(check_unfinished()) == len(WAVES)


def test_the_folder_can_be_resumed_as_it_is_at_any_moment(monkeypatch):
    """A copy, made just before a file is moved, is what a kill would leave."""
    moments = iter(range(1000))

    def watched(move):
        def copy_first(start, end):
            if (moment := next(moments)) % 11 == 0:
                shutil.copytree("out", f"killed/{moment}")
            return move(start, end)

        return copy_first

    with monkeypatch.context() as patch:
        for name in ("rename", "replace"):
            patch.setattr(Path, name, watched(getattr(Path, name)))
        run()
    folders = list(Path("killed").iterdir())
    assert len(folders) >= 6
    for folder in folders:
        if (folder / "unfinished/resume.json").exists():
            check_unfinished(folder / "unfinished")
        for stage in folder.rglob(".femqr-incomplete-*"):  # whose maker, this process, lives
            os.utime(stage, (0, 0))
        run("--resume", out=str(folder))
        check_line(folder)


@pytest.mark.parametrize(("ranks", "number"), [(2, signal.SIGKILL), (1, signal.SIGINT)])
def test_a_signal_and_a_resume_on_other_ranks(ranks, number):
    script = (
        "import itertools, os, signal, sys, numpy; from femqr.cli.main import main\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "savez, calls = numpy.savez, itertools.count()\n"
        "def last(*words, **arrays):\n"
        "    savez(*words, **arrays)\n"
        f"    if next(calls) == 18: os.kill(os.getpid(), {number})\n"
        "numpy.savez = last; sys.exit(main())"
    )
    launcher = [MPIRUN, "-n", str(ranks)] if ranks > 1 else []
    words = [*launcher, sys.executable, "-c", script, "reconstruct", "case.toml", "-o", "out"]
    ended = subprocess.run(words, capture_output=True, text=True, timeout=120)
    assert ended.returncode
    assert number == signal.SIGKILL or ended.stderr == "femqr: interrupted\n"
    assert len(list(Path("out/unfinished/source.frames").glob("*.npz"))) == 18
    assert 11 in check_unfinished()
    assert run("--resume") == 0
    check_line()


def test_frames_that_a_power_cut_spoiled_are_solved_again(solved):
    with full_disk(len(WAVES)):
        run()
    with Path("out/unfinished/source.frames/0003.npz").open("r+b") as file:
        file.seek(10_000)
        file.write(bytes(100))
    os.truncate("out/unfinished/source.pieces/0005.vtu", 1000)
    shutil.copy("out/unfinished/source.pieces/0007.vtu", "kept.vtu")
    Path("out/unfinished/source.frames/0007.npz").unlink()
    solved.clear()
    run("--resume")
    assert solved == [3]
    check_line()
    new, old = (pyvista.read(path) for path in ("out/source.pieces/0007.vtu", "kept.vtu"))
    assert distance(new["source"], old["source"]) < 1e-6


@pytest.mark.parametrize("is_finished", [False, True])
def test_the_folder_of_another_case_is_refused_and_kept(is_finished):
    if is_finished:
        run()
    else:
        with full_disk(4):
            run()
    before, frames = contents(), [waves.data() for waves in WAVES]
    for text, values, words, name in [
        (LINE.replace("0.3", "0.31"), frames, [], r"\[medium\];"),
        (LINE.replace("12", "13"), frames, [], "modes;"),
        (LINE, frames, ["--prior", "tv"], "prior;"),
        (LINE, frames[:-1], [], r"\[data\];"),
        (LINE, frames[:1], [], r"\[data\];"),
        (LINE, [*frames[:-1], noisy(frames[-1], 1e-6)], [], r"\[data\];"),
    ]:
        write_case(text, values)
        with pytest.raises(femqr.InputError, match=f"cannot resume.* differs in {name}"):
            run("--resume", *words)
        assert contents() == before


def test_results_of_unknown_origin_and_a_damaged_record_are_refused():
    WAVES[0].reconstruct(modes=12).save("out", plots=False)
    with pytest.raises(femqr.InputError, match="do not say which case"):
        run("--resume")
    with full_disk(4):
        run()
    record = Path("out/unfinished/resume.json")
    whole = record.read_text()
    for text in (
        whole[:100],
        "[]",
        whole.replace('"Setup"', '"Path"'),
        whole.replace('"eA', '"AA'),
    ):
        record.write_text(text)
        with pytest.raises(femqr.InputError, match="damaged"):
            run("--resume")


@pytest.mark.parametrize("count", [1, 3])
def test_resuming_an_empty_folder_starts_and_a_finished_one_is_left(count, solved, capsys):
    write_case(LINE, [waves.data() for waves in WAVES[:count]])
    assert run("--resume") == 0
    before = contents()
    Path("film.npz").rename("moved.npz")
    Path("case.toml").write_text(LINE.replace("film.npz", "moved.npz") + "max_memory_gb = 3")
    assert run("--resume") == 0
    assert (sum(solved), contents()) == (count, before)
    assert "nothing to resume" in capsys.readouterr().out


def test_earlier_results_and_frames_stay_until_there_are_new_ones():
    run()
    finished = contents()
    with full_disk(5):
        run("--nonnegative")
    both = contents()
    assert finished.items() < both.items()
    with full_disk(0):
        run()
    assert contents() == both
    with full_disk(2):
        run()
    assert len(check_unfinished()) == len(list(Path("out/unfinished/source.frames").iterdir())) == 2


def test_an_unconverged_film_spares_earlier_results():
    run()
    before = contents()
    Path("case.toml").write_text(LINE + 'solver = "iterative"\nmax_iterations = 1')
    with full_disk(3):
        run()
    assert [run("--resume"), run("--resume")] == [1, 1]
    assert before.items() < contents().items()
    assert len(images("out/unconverged")["source"]) == len(WAVES)
    assert not Path("out/unfinished").exists()


def test_a_folder_in_use_and_results_in_the_way_are_refused():
    other = unfinished.UnfinishedFilm(Path("out"), 2)
    other.lock()
    with pytest.raises(femqr.InputError, match="another run is writing"):
        run()
    other.close()
    run(out="out/unfinished")
    with pytest.raises(femqr.InputError, match="in the way"):
        run()
    check_line("out/unfinished")


def test_a_run_that_would_choose_otherwise_is_refused():
    with full_disk(2):
        run()
    record = Path("out/unfinished/resume.json")
    record.write_text(record.read_text().replace(" cells, up to", "0 cells, up to"))
    with pytest.raises(femqr.InputError, match="the same memory"):
        run("--resume")


@pytest.mark.usefixtures("unexplained_fits")
def test_a_resumed_film_has_the_files_and_the_report_of_one_in_memory():
    """With a prior, a blank frame, one with a dead channel and one that fits badly."""
    frames = [noisy(SPOTS.far_data(RING, TIMES), seed=seed) for seed in range(5)]
    frames[1] = replace(frames[1], values=0 * frames[1].values)
    frames[2] = replace(frames[2], values=frames[2].values * (np.arange(32) != 5)[:, None])
    frames[4] = replace(frames[4], values=np.roll(frames[4].values, 4, axis=1) / 2)
    write_case(WATER + "nonnegative = true\nvalidate = true", frames)
    with full_disk(4):
        run()
    commands.reconstruct(parse(["reconstruct", "case.toml", "-o", "out", "--resume"])[0])
    case = femqr.load_case("case.toml")
    femqr.reconstruct(case.domain, case.medium, case.data, case.method).save("memory")

    assert contents().keys() == contents("memory").keys()
    assert images().keys() == images("memory").keys()
    for name, values in images("memory").items():
        np.testing.assert_allclose(images()[name], values, atol=1e-3, strict=True)
    for name in ("sensors.vtu", "source.pieces/0003.vtu"):
        ours, theirs = (pyvista.read(f"{folder}/{name}") for folder in ("out", "memory"))
        for key in theirs.array_names:
            np.testing.assert_allclose(ours[key], theirs[key], atol=1e-3)
    ours, theirs = report(), report("memory")
    assert (ours.keys(), ours["timings"].keys()) == (theirs.keys(), theirs["timings"].keys())
    assert ours["frames"] == [pytest.approx(row, rel=1e-2) for row in theirs["frames"]]
    assert ours["agreement"] == pytest.approx(theirs["agreement"], rel=1e-2)
    assert [text[:25] for text in ours["warnings"] + ours["notes"]] == [
        text[:25] for text in theirs["warnings"] + theirs["notes"]
    ]
    assert any(text.startswith("Frame 2: ") for text in ours["warnings"] + ours["notes"])
    assert any("fit of frame 4" in text for text in ours["warnings"])


def test_a_weak_sharp_frame_is_not_blurred_in_any_order():
    frames = [each.far_data(*FINE) for each in (SPOTS, SHARP)]
    found = []
    for order in ([0, 0, 1], [1, 0, 0]):
        write_case(WATER, [noisy(frames[kind], 0.01) for kind in order])
        run()
        found.append(images()["source"][[order.index(0), order.index(1)]])
    x = images()["x"]
    assert len(x) > 400
    assert error(found[0][1], SHARP.source(*np.ix_(x, x))) < 0.1
    np.testing.assert_allclose(*found, atol=1e-4)


@pytest.mark.mpi
def test_a_calibration_is_not_repeated(monkeypatch):
    frames = [noisy(SPOTS.far_data(RING, TIMES), seed=seed) for seed in range(5)]
    text = WATER.replace("speed = 1", "speed = 1.03") + 'calibrate = ["sound_speed", "phase"]'
    write_case(text, frames)
    with full_disk(4):
        run()
    monkeypatch.setattr("femqr.api.solver.calibrate", None)
    run("--resume")
    found = images()
    assert report()["calibration"]["sound_speed"] == pytest.approx(1, abs=0.003)
    assert (
        max(error(v, SPOTS.source(*np.ix_(found["x"], found["y"]))) for v in found["source"]) < 0.1
    )


def test_a_frame_that_is_finer_than_the_grid_is_named(monkeypatch):
    monkeypatch.setattr("femqr.api.film.sharpest_frames", lambda *_: set())
    monkeypatch.setattr("femqr.inverse.pixels._GRID", {2: (33, 65)})
    write_case(WATER, [noisy(each.far_data(*FINE), 0.01) for each in (SPOTS, SHARP)])
    run()
    assert any("frames [1] has finer detail" in text for text in report()["warnings"])
    found = images()
    assert error(found["source"][1], SHARP.source(*np.ix_(found["x"], found["y"]))) < 0.1
