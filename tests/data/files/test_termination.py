import os
import signal
import subprocess
import sys

import pytest

from fddstat.data.files.writing import unwinding_on_termination

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

WRITER = """
import signal, sys, tempfile
from fddstat.data.files.writing import unwinding_on_termination
from fddstat.data.files.writing import atomic_write

number = int(sys.argv[1])
signal.signal(number, signal.SIG_DFL)
{block}
    file.write(b"patients")
    signal.raise_signal(number)
"""
BLOCKS = [
    'with atomic_write("model") as file:',
    'with unwinding_on_termination(), tempfile.TemporaryDirectory(dir="."), atomic_write("model") as file:',
]


@pytest.mark.parametrize("block", BLOCKS)
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_terminated_writer_leaves_only_the_earlier_file_and_dies_of_the_signal(tmp_path, block, name):
    (tmp_path / "model").write_text("earlier")
    number = getattr(signal, name)
    done = subprocess.run([sys.executable, "-c", WRITER.format(block=block), str(int(number))], cwd=tmp_path)
    assert done.returncode == -number
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"model": "earlier"}


@pytest.mark.parametrize("handler", [signal.SIG_DFL, signal.SIG_IGN, print])
def test_the_callers_handler_is_respected_and_restored(handler):
    before = signal.signal(signal.SIGTERM, handler)
    try:
        with unwinding_on_termination():
            assert (signal.getsignal(signal.SIGTERM) is handler) == (handler is not signal.SIG_DFL)
        assert signal.getsignal(signal.SIGTERM) is handler
    finally:
        signal.signal(signal.SIGTERM, before)
