"""The demos run at a reduced size. At their full size, they give the figures in the docs."""

import json
import re
import runpy
import sys
from pathlib import Path

import pytest

import femqr

DEMOS = Path(__file__).parents[1] / "demos"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a demo as a script, and give a reader of its tables as lists of rows."""

    def table(name):
        header, _, *rows = (tmp_path / f"{name}.md").read_text(encoding="utf-8").splitlines()
        cells = [[cell.strip() for cell in line.split("|")[1:-1]] for line in (header, *rows)]
        return [dict(zip(cells[0], row, strict=True)) for row in cells[1:]]

    def script(name, quick=True):
        monkeypatch.syspath_prepend(DEMOS)
        monkeypatch.setattr(sys, "argv", [name, *["--quick"] * quick, "-o", str(tmp_path)])
        runpy.run_path(str(DEMOS / f"{name}.py"), run_name="__main__")
        return table

    return script


@pytest.mark.usefixtures("unexplained_fits")
def test_paper(run, tmp_path):
    table = run("paper")

    for row in table("cutoff"):
        errors = [float(row[f"L2, N = {modes}"]) for modes in (15, 20, 35)]
        assert errors[0] > errors[1] >= errors[2]

    worst = {"klibanov": 0.1, "legendre": 0.1}
    for row in table("bases"):
        errors = [float(row[f"Test {test}"]) for test in (1, 2, 3)]
        assert max(errors) < worst[row["basis"]] if row["basis"] in worst else max(errors) > 0.3

    found, bound = table("convergence")
    for sweep in list(found)[2:]:
        assert 0.9 * float(bound[sweep]) < float(found[sweep]) < 2.2 * float(bound[sweep])

    for kind in ("blurred", "accurate"):
        *runs, mean = table(f"examples-{kind}")
        assert len(runs) == 16
        assert mean["peaks, published"] == "4.1%"
        assert (
            float(mean["L2, robust"]) < {"blurred": 0.47, "accurate": 0.46}[kind]
        )  # with few modes
    assert len(list(tmp_path.glob("*.png"))) == 7


def test_cavities(run):
    (row,) = run("cavities")("cavities")
    assert float(row["L2 error"]) < 0.009


@pytest.mark.parametrize(
    ("name", "engine", "most"),
    [
        ("ring_scanner", "free-space", 0.12),
        ("line_array", "free-space", 0.25),
        ("tank", "stepping", 0.015),
        ("bowl", "free-space", 0.12),
    ],
)
def test_scanners(run, tmp_path, name, engine, most):
    run(name)
    report = json.loads((tmp_path / "report.json").read_text(encoding="utf-8"))
    assert (report["engine"], (tmp_path / "source.pvd").exists()) == (engine, True)
    assert report["relative_error"] < most


@pytest.mark.usefixtures("unexplained_fits")
def test_beaker(run, tmp_path):
    rigid, glass = (float(row["L2 error"]) for row in run("beaker")("beaker"))
    assert glass < 0.03 < 0.2 < rigid
    assert (tmp_path / "beaker.png").exists()


@pytest.mark.usefixtures("unexplained_fits")
def test_body(run):
    water, mapped = (float(row["L2 error"]) for row in run("body")("body"))
    assert mapped < 0.07 < 0.15 < water


def test_own_solver(run):
    plain, nonnegative = (float(row["L2 error"]) for row in run("own_solver")("own_solver"))
    assert nonnegative < 0.03 < 0.3 < plain < 0.4


def test_the_case_of_make_demo_gives_no_warning():
    case = femqr.load_case(DEMOS / "square.toml", data=False)
    data = femqr.simulate(case.domain, case.medium, case.source, case.simulation)
    report = femqr.reconstruct(
        case.domain, case.medium, data, case.method, truth=case.source
    ).report
    assert report["warnings"] == []
    assert report["relative_error"] < 0.245


def test_the_case_of_make_demo_reads_what_it_simulates():
    makefile = (DEMOS.parent / "Makefile").read_text(encoding="utf-8")
    assert "simulate demos/square.toml -o out/demo/data.npz" in makefile
    assert '"../out/demo/data.npz"' in (DEMOS / "square.toml").read_text(encoding="utf-8")
    assert femqr.load_case(DEMOS / "square.toml", data=False).simulation.sensors == 320


def documented(page, pattern):
    """The figures that a page of the docs gives where a pattern's groups are."""
    text = " ".join((DEMOS.parent / "docs" / page).read_text(encoding="utf-8").split())
    return re.search(pattern, text).groups()


def agrees(found, figure):
    """To the figure's last digit, or else to 3%."""
    last = 10.0 ** -len(figure.partition(".")[2])
    return float(found) == pytest.approx(float(figure), abs=last / 2, rel=0.03)


@pytest.mark.full_size
@pytest.mark.parametrize("name", ["ring_scanner", "line_array", "tank", "bowl"])
def test_a_scanner_at_full_size_has_the_documented_error(run, tmp_path, name):
    run(name, quick=False)
    report = json.loads((tmp_path / "report.json").read_text(encoding="utf-8"))
    (figure,) = documented("demos.md", rf"`{name}.py`: .*?he error is (\d\.\d+)")
    assert agrees(report["relative_error"], figure)


@pytest.mark.full_size
def test_own_solver_at_full_size(run):
    found = [row["L2 error"] for row in run("own_solver", quick=False)("own_solver")]
    figures = documented("demos.md", r"has the error (\d\.\d+), and .*? images (\d\.\d+)")
    assert all(map(agrees, found, figures))


@pytest.mark.full_size
def test_the_beaker_at_full_size(run):
    found = [row["L2 error"] for row in run("beaker", quick=False)("beaker")]
    figures = documented("demos.md", r"as rigid, the error is (\d\.\d+); as glass, (\d\.\d+)")
    assert all(map(agrees, found, figures))


@pytest.mark.full_size
def test_the_body_at_full_size(run):
    found = [row["L2 error"] for row in run("body", quick=False)("body")]
    figures = documented(
        "demos.md", r"water's speed, the error is (\d\.\d+); with the map, (\d\.\d+)"
    )
    assert all(map(agrees, found, figures))


@pytest.mark.full_size
def test_cavities_at_full_size(run):
    found = [row["L2 error"] for row in run("cavities", quick=False)("cavities")]
    figures = documented("paper.md", r"\.geo` \|.*?\| (\d\.\d+) \|.*?" * 4)
    assert len(found) == 4
    assert all(map(agrees, found, figures))


@pytest.mark.full_size
def test_the_papers_examples_at_full_size(run):
    mean = run("examples", quick=False)("examples-accurate")[-1]
    figures = documented("paper.md", r"\| accurate \|.*?% \| (\d\.\d+) \| (\d\.\d+) \|")
    assert all(map(agrees, (mean["L2, paper"], mean["L2, robust"]), figures))
