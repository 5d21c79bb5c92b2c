import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femqr.errors import InputError
from femqr.meshing.msh.reader import read_mesh
from femqr.meshing.session import gmsh_session
from femqr.problem.fields import Places, evaluate

OCC = 'SetFactory("OpenCASCADE"); Mesh.MeshSizeMax = 0.7; '
DISK = OCC + 'Disk(1) = {0, 0, 0, 1}; Physical Surface("a") = {1}; Mesh.ElementOrder = 2;'
SQUARE = [[0, 0], [2, 0], [2, 2], [0, 2]]


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("Disk(1) = {0, 0, 0, 1}; Physical Curve(1) = {1};", "only curves.*Physical Surface"),
        ("Sphere(1) = {0, 0, 0, 1}; Physical Surface(1) = {1};", "only surfaces.*Physical Volume"),
        ("Disk(1) = {0, 0, 0, 1}; Rotate {{1, 0, 0}, {0, 0, 0}, 1} { Surface{1}; }", "oblique"),
        ("Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 1, 1};", "2 disconnected"),
        ("Point(1) = {0, 0, 0};", "no cells"),
    ],
)
def test_models_that_are_no_cavity(from_gmsh, script, message, version):
    with pytest.raises(InputError, match=f"made.msh: .*{message}"):
        read_mesh(from_gmsh(OCC + script, version))


def test_one_flat_face_of_a_solid_is_not_taken_for_a_plane_cavity(from_gmsh):
    with pytest.raises(InputError, match="Physical Volume"):
        read_mesh(from_gmsh(OCC + "Box(1) = {0, 0, 0, 1, 1, 1}; Physical Surface(1) = {1};"))


@pytest.mark.parametrize(
    ("more_points", "elements", "message"),
    [
        ([[1, 0]], [(2, 0, 1, 2), (2, 0, 4, 1)], "degenerate"),
        ([], [(2, 0, 1, 2), (2, 0, 1, 3)], "fold over"),
        ([[1, -1]], [(2, 0, 1, 2), (2, 0, 1, 3), (2, 0, 1, 4)], "not a manifold"),
        ([[1, 3], [2, 1], [1, 1]], [(9, 0, 1, 2, 4, 5, 6)], "curved cell is tangled"),
        (
            [[1, 1], [1, 4], [4, 4], [4, 1]],  # node 4 hangs on the diagonal
            [(2, 0, 1, 2), (2, 0, 4, 3), (2, 4, 2, 3), (3, 3, 2, 6, 5), (3, 1, 7, 6, 2)],
            "without sharing a facet.*not conforming",
        ),
        (
            [[1, 0], [2, 1], [1.3, 0.7]],
            [(9, 0, 1, 2, 4, 5, 6), (2, 0, 2, 3)],
            "bend differently",
        ),
        ([], [(2, 0, 1, 7)], "node 8"),
        ([[np.nan, 0]], [(2, 0, 1, 4)], "NaN"),
        ([], [(999, 0, 1, 2)], "type 999"),
    ],
)
def test_unsound_cells(from_lists, more_points, elements, message):
    with pytest.raises(InputError, match=message):
        read_mesh(from_lists(SQUARE + more_points, elements))


def test_paths_that_are_no_mesh(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "empty").touch()
    (tmp_path / "old").write_text("$MeshFormat\n4 0 8\n$EndMeshFormat\n")
    messages = {"pipe": "not a file", "empty": "is empty", "old": "format is 4;", "no": "no such"}
    for name, message in messages.items():
        with pytest.raises(InputError, match=message):
            read_mesh(tmp_path / name)


def test_no_script_is_ever_run(from_gmsh, tmp_path):
    script = f'Printf("run") > "{tmp_path}/trace";\n'
    sound = from_gmsh(DISK)
    for name, text in [("a.geo", script), ("a.msh", script), ("b.msh", sound.read_text() + script)]:
        (tmp_path / name).write_text(text)
        with pytest.raises(InputError, match=r"never run|outside any section"):
            read_mesh(tmp_path / name)
    (tmp_path / "made.msh.opt").write_text(script)
    assert read_mesh(sound).order == read_mesh(sound.rename(tmp_path / "c.geo")).order == 2
    assert not (tmp_path / "trace").exists()

    with gmsh_session() as gmsh:
        gmsh.merge(str(tmp_path / "a.msh"))
    assert (tmp_path / "trace").exists(), "Gmsh itself would have run the script"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", [(2.2, False), (2.2, True), (4.1, False), (4.1, True)])
def test_a_damaged_file_is_refused_or_still_sound(from_gmsh, form):
    path = from_gmsh(DISK, *form)
    sound = path.read_bytes()
    patches = st.binary(max_size=8) | st.sampled_from(
        [b"-1", b"0", b" ", b"9" * 30, b"nan", b"1e400", b"\xff" * 8, b"\xff\xff\xff\x7f", b"$"]
    )

    @settings(derandomize=True, database=None, deadline=None, max_examples=100)
    @given(st.integers(0, len(sound) - 2), st.integers(0, 8), patches)
    def check(start, length, patch):
        path.write_bytes(sound[:start])
        with pytest.raises(InputError):
            read_mesh(path)
        path.write_bytes(sound[:start] + patch + sound[start + length :])
        try:
            mesh = read_mesh(path)
        except InputError as error:
            assert str(path) in str(error) and "\n" not in str(error)
        else:
            assert np.isfinite(mesh.nodes).all() and (mesh.volumes > 0).all()

    with gmsh_session():
        check()


def test_groups_that_save_all_dropped(from_gmsh):
    mesh = read_mesh(from_gmsh(DISK + "Mesh.SaveAll = 1;", 2.2))
    places = Places(np.zeros((1, 2)), mesh.groups[:1], mesh.group_names, np.zeros((2, 2)))
    with pytest.raises(InputError, match=r"SaveAll.*4\.1"):
        evaluate("sound_speed", {"a": 1.5}, places)
    assert read_mesh(from_gmsh(DISK + "Mesh.SaveAll = 1;")).group_names == {"a": 1}
