import io
import os
import stat

import pytest

from fddstat import InputError
from fddstat.data.files.writing import atomic_write


@pytest.fixture
def earlier(tmp_path):
    path = tmp_path / "out.csv"
    path.write_bytes(b"earlier")
    return path


def test_the_file_changes_only_when_the_block_ends(earlier):
    with atomic_write(earlier) as file:
        file.write(b"later")
        file.flush()
        assert earlier.read_bytes() == b"earlier"
    assert earlier.read_bytes() == b"later"
    assert list(earlier.parent.iterdir()) == [earlier]


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (KeyError(), KeyError), (OSError(28, "Full"), InputError)],
)
def test_a_failure_leaves_the_earlier_file_and_nothing_else(earlier, failure, raised):
    with pytest.raises(raised), atomic_write(earlier) as file:
        file.write(b"half")
        raise failure
    assert earlier.read_bytes() == b"earlier"
    assert list(earlier.parent.iterdir()) == [earlier]


@pytest.mark.parametrize("name", ["absent/out.csv", ".", "x" * 300, "a\0b"])
def test_an_unwritable_path_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="file"), atomic_write(f"{tmp_path}/{name}"):
        pass
    assert not list(tmp_path.iterdir())


def test_permissions_are_those_of_a_plain_write(earlier):
    fresh = earlier.with_name("fresh")
    with atomic_write(fresh):
        pass
    assert fresh.stat().st_mode == earlier.stat().st_mode
    earlier.chmod(0o600)
    with atomic_write(earlier):
        pass
    assert stat.S_IMODE(earlier.stat().st_mode) == 0o600


def test_a_link_is_followed(earlier):
    link = earlier.with_name("link")
    link.symlink_to(earlier)
    with atomic_write(link) as file:
        file.write(b"later")
    assert link.is_symlink()
    assert earlier.read_bytes() == b"later"


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        with atomic_write(pipe) as file:
            file.write(b"through")
        assert reader.read() == b"through"
    assert pipe.is_fifo()


def test_a_text_wrapper_may_close_the_file(earlier):
    with atomic_write(earlier) as file, io.TextIOWrapper(file, encoding="utf-8") as text:
        text.write("later")
    assert earlier.read_text() == "later"
