import io
import json
import os
import pickle
import tracemalloc
import zipfile
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fddstat import InputError
from fddstat.arrays import Floats
from fddstat.storage import archive, read_state, state_from_bytes, state_to_bytes


@dataclass(frozen=True)
class State:
    values: Floats
    label: str
    frame: pd.DataFrame


STATE = State(np.arange(6.0), "arm", pd.DataFrame({"a": pd.Categorical(["x", "y"])}, index=["p", "q"]))
WHOLE = state_to_bytes(STATE)


def rezipped(changes, compression=zipfile.ZIP_STORED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(WHOLE)) as old, zipfile.ZipFile(buffer, "w", compression) as new:
        for name in old.namelist():
            content = changes[name](old.read(name)) if name in changes else old.read(name)
            if content is not None:
                new.writestr(name, content)
    return buffer.getvalue()


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def test_every_truncation_is_refused():
    for length in range(len(WHOLE)):
        with pytest.raises(InputError, match=r"truncated|empty|not an fddstat"):
            state_from_bytes(WHOLE[:length], State)


@settings(derandomize=True, deadline=None, max_examples=500)
@given(
    st.sampled_from([WHOLE, rezipped({}, zipfile.ZIP_DEFLATED)]),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4), st.binary(max_size=4)), min_size=1, max_size=3),
    st.booleans(),
)
def test_damaged_bytes_give_the_right_state_or_a_refusal(whole, edits, same_length):
    data = bytearray(whole)
    for place, removed, added in edits:
        start = int(place * len(data))
        data[start : start + (len(added) if same_length else removed)] = added
    try:
        loaded = state_from_bytes(data, State)
    except InputError:
        return
    assert state_to_bytes(loaded) == WHOLE


JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 9) | st.text(max_size=2),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["$array", "$frame", "$float", "index", "names", "range"]), inner)
    ),
    max_leaves=6,
)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(JSON, JSON)
def test_a_wrong_tree_with_a_right_checksum_is_refused(values, frame):
    buffer = io.BytesIO()
    archive.write(buffer, 1, {"values": values, "label": "", "frame": {"$frame": frame}}, [np.zeros(2)])
    with pytest.raises(InputError, match="damaged"):
        state_from_bytes(buffer.getvalue(), State)


@pytest.mark.parametrize(
    ("member", "change", "message"),
    [
        (
            "manifest.json",
            lambda old: json.dumps(json.loads(old) | {"version": 2}),
            "newer format 2.*Upgrade",
        ),
        ("manifest.json", lambda old: json.dumps(json.loads(old) | {"version": "1"}), "version"),
        ("manifest.json", lambda old: json.dumps(json.loads(old) | {"arrays": 10**12}), "damaged"),
        ("manifest.json", lambda _: "[]", "not an fddstat model"),
        ("manifest.json", lambda _: None, "not an fddstat model"),
        ("state.json", lambda old: old.replace(b"arm", b"leg"), "checksum"),
        ("arrays/0.npy", lambda _: npy(np.ones(6)), "checksum"),
        ("arrays/0.npy", lambda _: npy(np.arange(6.0).reshape(2, 3)), "checksum"),
        ("arrays/0.npy", lambda _: npy(np.array([{}])), "not an array of numbers"),
        ("arrays/0.npy", lambda old: old.replace(b"(6,), }" + b" " * 11, b"(999999999999,), }"), "header"),
        ("arrays/0.npy", lambda _: None, "damaged"),
    ],
)
def test_an_edited_member_is_refused(member, change, message):
    with pytest.raises(InputError, match=message):
        state_from_bytes(rezipped({member: change}), State)


@pytest.mark.parametrize("content", [b"time,event\n1,0\n", pickle.dumps({"a": 1}), npy(np.eye(2))])
def test_a_foreign_file_is_refused_by_name(tmp_path, content):
    (tmp_path / "other.fdd").write_bytes(content)
    with pytest.raises(InputError, match=r"other\.fdd' is not an fddstat model"):
        read_state(tmp_path / "other.fdd", State)


def test_what_is_not_a_file_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path in (tmp_path, tmp_path / "absent", tmp_path / "pipe", None):
        with pytest.raises(InputError, match="path"):
            read_state(path, State)


def test_a_file_zipped_again_still_loads():
    assert state_to_bytes(state_from_bytes(rezipped({}, zipfile.ZIP_DEFLATED), State)) == WHOLE


@pytest.mark.parametrize("member", ["arrays/0.npy", "state.json", "manifest.json"])
def test_a_file_that_unpacks_to_far_more_is_refused_before_unpacking(member):
    data = rezipped({member: lambda _: bytes(20_000_000)}, zipfile.ZIP_DEFLATED)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"limit|not an fddstat"):
            state_from_bytes(data, State)
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_JSON_BYTES", "MAX_ARRAYS"])
def test_each_limit_holds_for_reading_and_for_writing(monkeypatch, limit):
    monkeypatch.setattr(archive, limit, 2)
    with pytest.raises(InputError, match="the limit is 2"):
        state_from_bytes(WHOLE, State)
    with pytest.raises(InputError, match="the limit is 2"):
        state_to_bytes(STATE)
