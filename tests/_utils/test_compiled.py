"""Numba's cache is used where it can be, and never stops a call."""

import errno
import runpy

import numba
import pytest
from numba.core import caching

from fddstat._utils import compiled

SOURCE = """
from fddstat._utils.compiled import compiled

@compiled
def double(x):
    return 2 * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Each call defines the function anew, as a new process does."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "doubling.py").write_text(SOURCE)
    return lambda: runpy.run_path(str(tmp_path / "doubling.py"), run_name=__name__)["double"]


def test_compiled_code_is_loaded_from_the_cache(load):
    assert load()(2) == 4
    again = load()
    assert again(3) == 6
    assert sum(again.stats.cache_hits.values()) == 1


def test_with_no_writable_folder_it_runs_uncached(load, tmp_path, monkeypatch):
    (blocked := tmp_path / "__pycache__").touch()  # A file in a folder's place stops even root.
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(blocked))
    double = load()
    assert double(2) == 4
    assert double.stats.cache_path is None


def test_a_full_disk_does_not_stop_the_call(load, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "save", full)
    assert load()(2) == 4


def test_a_cache_that_was_cut_short_is_passed_over(load, tmp_path):
    load()(2)
    (index,) = tmp_path.glob("__pycache__/*.nbi")
    index.write_bytes(index.read_bytes()[:10])
    assert load()(3) == 6


def test_compiling_is_announced_once_and_loading_never(load, tmp_path, monkeypatch, capsys):
    def ours():
        return runpy.run_path(str(tmp_path / "doubling.py"), run_name="fddstat.doubling")["double"]

    monkeypatch.setattr(compiled._Announcer, "has_spoken", False)
    load()(2)
    with compiled.announcing():
        ours()(2)
        assert not capsys.readouterr().err
        ours()(2.5), ours()(2j)
    assert capsys.readouterr().err.count("is compiling") == 1
