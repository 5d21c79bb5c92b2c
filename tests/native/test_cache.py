import fcntl
import tempfile
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from femqr.errors import SetupError
from femqr.native.cache import cached


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    (tmp_path / "tmp").mkdir()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))


def build(scratch):
    (scratch / "module").mkdir()
    (scratch / "module/code.so").write_text("sound")
    return scratch / "module"


def load(entry):
    assert (entry / "code.so").read_text() == "sound"
    return entry


@pytest.mark.parametrize("damage", ["", "soun", "Sound", None])
def test_an_entry_is_reused_until_it_is_damaged(damage):
    entry = cached("key", build, load)
    assert cached("key", pytest.fail, load) == entry
    (entry / "code.so").unlink()
    if damage is not None:
        (entry / "code.so").write_text(damage)
    assert cached("key", build, load) == cached("key", pytest.fail, load) != entry
    assert not entry.exists()


def test_an_entry_that_another_system_built_is_left_to_it():
    foreign = cached("key", build, load)

    def picky(entry):
        if entry == foreign:
            raise ImportError("version GLIBC_2.38 not found")
        return entry

    assert cached("key", build, picky) == cached("key", pytest.fail, picky) != foreign
    assert foreign.exists()


def test_locks_that_exclude_nobody(monkeypatch):
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    together = Barrier(3, timeout=60)

    def at_once(scratch):
        together.wait()
        return build(scratch)

    with ThreadPoolExecutor(3) as pool:
        entries = list(pool.map(lambda _: cached("key", at_once, load), range(3)))
    assert cached("key", pytest.fail, load) in entries


def test_a_cache_that_cannot_be_written(tmp_path):
    (tmp_path / "home").touch()
    assert cached("kernels/key", build, load).is_relative_to(tmp_path / "tmp")
    (tmp_path / "tmp").rename(tmp_path / "gone")
    with pytest.raises(SetupError, match="set XDG_CACHE_HOME"):
        cached("kernels/key", build, load)
