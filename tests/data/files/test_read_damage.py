"""Truncated, damaged and oversized text gives the right table or a refusal."""

import gzip
import io
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from fddstat import FddstatWarning, InputError
from fddstat._utils import limits
from fddstat._utils.limits import MAX_COLUMNS, MAX_LINE
from fddstat.data.files.read import read_table

ROWS = 12
CLEAN = "id,arm,time,site\n" + "".join(
    f'{row},"{"Drug, low" if row % 2 else "Placebo"}",{row * 7.25 + 0.5},S{row % 3}\n' for row in range(ROWS)
)
TABLE = pd.read_csv(io.StringIO(CLEAN))
BODY = CLEAN.index("\n") + 1
seeded = settings(derandomize=True, deadline=None, max_examples=150)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("damage") / "table.csv"

    def read(content, **options):
        """The table, or None if it was refused or came with a warning."""
        path.write_bytes(content)
        with warnings.catch_warnings():
            warnings.simplefilter("error", FddstatWarning)
            try:
                return read_table(path, **options)
            except (InputError, FddstatWarning):
                return None

    return read


@seeded
@given(st.integers(BODY, len(CLEAN)), st.sampled_from(["utf-8", "utf-16"]))
def test_a_truncated_table_has_every_row_that_it_starts(read, end, encoding):
    table = read(CLEAN[:end].encode(encoding))
    if table is None:
        assert not CLEAN[:end].endswith("\n")
        return
    assert len(table) == len(CLEAN[:end].splitlines()) - 1
    # A cut within the very last value leaves a valid file.
    assert table.to_numpy().ravel().tolist()[:-1] == TABLE.head(len(table)).to_numpy().ravel().tolist()[:-1]


@seeded
@given(st.integers(BODY, len(CLEAN) - 1), st.sampled_from([b"", *(bytes([b]) for b in b'",;\n\r\0\xff x')]))
@example(CLEAN.index('low"') + 3, b"\n")
def test_a_damaged_byte_changes_no_other_row(read, position, byte):
    content = CLEAN.encode()
    table = read(content[:position] + byte + content[position + 1 :], text=list(TABLE.columns))
    if table is not None:
        damaged = CLEAN.count("\n", 0, position) - 1
        assert len(table) == ROWS
        assert table.drop(damaged).to_numpy().tolist() == TABLE.drop(damaged).astype(str).to_numpy().tolist()


@seeded
@given(st.binary(max_size=60) | st.text('ab1.,;\t"\n\r #%e-', max_size=40).map(str.encode))
def test_any_bytes_give_a_frame_or_a_refusal(read, content):
    table = read(content)
    assert table is None or len(table) < len(content)


@seeded
@given(
    st.lists(st.tuples(st.floats(-1e9, 1e9), st.sampled_from(["a", "b c", 'd "e"', "f,g;h"])), min_size=2),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), ("|", ".")]),
)
def test_what_pandas_writes_is_read_back(read, rows, marks):
    table = pd.DataFrame([*rows, (0.5, "a")], columns=["x", "level"])
    content = table.to_csv(index=False, sep=marks[0], decimal=marks[1]).encode()
    pd.testing.assert_frame_equal(read(content), table, check_exact=True)


CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
from fddstat import InputError
from fddstat.data.files.read import read_table
for path in sys.argv[1:]:
    try:
        print(read_table(path).shape)
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_input_past_each_limit_is_refused_in_little_memory(tmp_path):
    def header(width):
        return ",".join(f"x{i}" for i in range(width)).encode() + b"\n"

    texts = {
        "rows.csv": b"a,b\n" + b"1,2\n" * (limits.MAX_ROWS + 1),
        "columns.csv": header(MAX_COLUMNS + 1),
        "cells.csv": header(2000) + b"1\n" * (limits.MAX_CELLS // 2000 + 1),
        "line.csv.gz": gzip.compress(b"1," * 10**6) * 2000,
    }
    for name, content in texts.items():
        (tmp_path / name).write_bytes(content)
    long = pa.table({"a": np.zeros(limits.MAX_ROWS + 1, dtype=np.int8)})
    pyarrow.parquet.write_table(long, tmp_path / "rows.parquet")

    names = [*texts, "rows.parquet"]
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *names], cwd=tmp_path, capture_output=True, text=True
    )
    expected = [limits.MAX_ROWS, MAX_COLUMNS, limits.MAX_CELLS, MAX_LINE, limits.MAX_ROWS]
    assert len(done.stdout.splitlines()) == len(names), done.stderr
    for message, limit in zip(done.stdout.splitlines(), expected, strict=True):
        assert f"{limit:,}" in message


@pytest.mark.parametrize(
    ("limit", "write"),
    [
        ("data.files.delimited.MAX_TEXT", pd.DataFrame.to_csv),
        ("_utils.limits.MAX_UNPACKED_BYTES", pd.DataFrame.to_excel),
    ],
)
def test_a_file_past_its_limit_in_bytes_is_refused(tmp_path, monkeypatch, limit, write):
    write(TABLE, path := tmp_path / "table.xlsx", index=False)
    assert len(read_table(path)) == ROWS
    monkeypatch.setattr(f"fddstat.{limit}", 100)
    with pytest.raises(InputError, match="the limit"):
        read_table(path)
