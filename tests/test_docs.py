"""The examples in README.md and docs/ work, and their links lead somewhere.

Each page runs from top to bottom in a folder of its own, which starts with the project's demos and
meshes and with small stand-ins for the files that the examples name.

- `python` blocks are executed, in one namespace for the page.
- `toml` blocks are loaded as cases, with [domain] and [medium] supplied if they are left out.
  A block whose first line is a comment like `# scan.toml` is also saved under that name.
- In shell blocks, femqr must accept its commands' arguments, and scripts and targets must exist.
"""

import ast
import json
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from data_files import write_patato
from PIL import Image

import femqr
from femqr.cli.arguments import parse
from femqr.cli.inspection import inspect
from femqr.meshing.msh.writer import write_mesh
from femqr.meshing.shapes import mesh_shape

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
SUPPLIED = {
    "domain": '[domain]\nshape = "disk"\nradius = 0.04\nwall = "neumann"\n',
    "medium": "[medium]\nsound_speed = 1500\n",
}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stand-ins")
    for name in ("demos", "meshes"):
        shutil.copytree(ROOT / name, folder / name)
    angles = np.arange(128) * np.pi / 64
    points = 0.04 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    values = np.random.default_rng(0).normal(size=(128, 150))
    np.savez(folder / "data.npz", times=np.arange(150) / 2e6, points=points[:, :2], values=values)
    np.savetxt(folder / "beaker.csv", values.T, delimiter=",")
    write_patato(folder / "scan.hdf5", values[None, None], points, 2e6, np.eye(150)[75])
    (earlier := folder / "calibration").mkdir()
    found = {"gains": [1] * 128, "delays": [0] * 128, "sensors": points[:, :2].tolist()}
    (earlier / "report.json").write_text(json.dumps({"calibration": found}), encoding="utf-8")
    np.savez(earlier / "source.npz", source=np.zeros((4, 4)), sound_speed=np.full((4, 4), 1500))
    np.save(folder / "speed.npy", np.full((4, 4), 1500))
    for name in ("damping.png", "phantom.png"):
        Image.linear_gradient("L").save(folder / name)
    write_mesh(folder / "cavity.msh", mesh_shape(femqr.Disk(1, wall="neumann"), None))
    return folder


def load(text):
    if name := re.match(r"# ([\w-]+\.toml)\b", text):
        Path(name[1]).write_text(text, encoding="utf-8")
    missing = [lines for section, lines in SUPPLIED.items() if section not in tomllib.loads(text)]
    Path("example.toml").write_text("".join([*missing, text]), encoding="utf-8")
    femqr.load_case("example.toml")


def check_commands(text):
    text = re.sub(r"#.*", "", text)
    for words in re.findall(r"(?:^|\$ |-n \d+ |srun )femqr (.*)", text, re.MULTILINE):
        parse(shlex.split(words))
    for path in re.findall(r"\b(?:demos|benchmarks|docker)/[\w.-]+", text):
        assert (ROOT / path).exists()
    for target in re.findall(r"\bmake ([a-z-]+)", text):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text(encoding="utf-8")


@each_page
def test_examples(page, stand_ins, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(stand_ins, tmp_path / "page"))
    monkeypatch.setenv("MPLBACKEND", "agg")
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        language, code = block.groups()
        if language == "toml":
            load(code)
        elif language in ("sh", "console"):
            check_commands(code)
        elif language == "python":
            tree = ast.increment_lineno(ast.parse(code), text.count("\n", 0, block.start(2)))
            exec(compile(tree, page, "exec"), namespace)


def test_the_readme_turns_a_patato_file_into_a_case_with_a_speed_map(stand_ins, tmp_path):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    line, name = re.search(r"^echo '(.*)' >> (\S+)", readme, re.MULTILINE).groups()
    inspect(stand_ins / "scan.hdf5", tmp_path)
    with (tmp_path / name).open("a", encoding="utf-8") as case:
        print(line, file=case)
    assert femqr.load_case(tmp_path / name).method.calibrate == ("speed_map", "phase")


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@each_page
def test_links(page):
    broken = []
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", prose(page)):
        target = page.parent / (path or page.name)
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{path}#{anchor}")
    assert not broken
