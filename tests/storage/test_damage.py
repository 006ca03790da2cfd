import io
import json
import os
import pickle
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fddstat import InputError
from fddstat.fitting.fit import ModelState
from fddstat.storage import FORMAT_VERSION, archive, read_state, state_from_bytes, state_to_bytes

OLD = (Path(__file__).parent / "samples" / "format-1-constant.fdd").read_bytes()
STATE = state_from_bytes(OLD, ModelState)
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


@pytest.mark.parametrize("whole", [OLD, WHOLE], ids=["format 1", "current format"])
def test_a_truncation_is_refused(whole):
    for length in [*range(200), *range(200, len(whole), 97), *range(len(whole) - 200, len(whole))]:
        with pytest.raises(InputError, match=r"truncated|empty|not an fddstat"):
            state_from_bytes(whole[:length], ModelState)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.sampled_from([OLD, WHOLE, rezipped({}, zipfile.ZIP_DEFLATED)]),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4), st.binary(max_size=4)), min_size=1, max_size=3),
    st.booleans(),
)
def test_damaged_bytes_give_the_right_state_or_a_refusal(whole, edits, same_length):
    data = bytearray(whole)
    for place, removed, added in edits:
        start = int(place * len(data))
        data[start : start + (len(added) if same_length else removed)] = added
    try:
        loaded = state_from_bytes(data, ModelState)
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


def rewritten(version, tree, arrays):
    buffer = io.BytesIO()
    archive.write(buffer, version, tree, arrays)
    return buffer.getvalue()


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.sampled_from([OLD, WHOLE]), st.sampled_from(["covariates", "cohort", "encoder", "roles"]), JSON)
def test_a_wrong_tree_with_a_right_checksum_is_refused(whole, field, node):
    version, tree, arrays = archive.read(io.BytesIO(whole), FORMAT_VERSION)
    tree["study"][field] = node
    with pytest.raises(InputError, match="damaged"):
        state_from_bytes(rewritten(version, tree, arrays), ModelState)


def test_an_unknown_record_is_named():
    _, tree, arrays = archive.read(io.BytesIO(WHOLE), FORMAT_VERSION)
    tree["fit"]["effect"]["$record"] = ["forest", 1]
    with pytest.raises(InputError, match=r"unknown record 'forest'.*upgrade"):
        state_from_bytes(rewritten(FORMAT_VERSION, tree, arrays), ModelState)


@pytest.mark.parametrize(
    ("member", "change", "message"),
    [
        (
            "manifest.json",
            lambda old: json.dumps(json.loads(old) | {"version": 99}),
            "newer format 99.*Upgrade",
        ),
        ("manifest.json", lambda old: json.dumps(json.loads(old) | {"version": "1"}), "version"),
        ("manifest.json", lambda old: json.dumps(json.loads(old) | {"arrays": 10**12}), "damaged"),
        ("manifest.json", lambda _: "[]", "not an fddstat model"),
        ("manifest.json", lambda _: None, "not an fddstat model"),
        ("state.json", lambda old: old.replace(b"drug", b"drip"), "checksum"),
        ("arrays/0.npy", lambda _: npy(np.ones(6)), "checksum"),
        ("arrays/0.npy", lambda _: npy(np.arange(6.0).reshape(2, 3)), "checksum"),
        ("arrays/0.npy", lambda _: npy(np.array([{}])), "not an array of numbers"),
        ("arrays/0.npy", lambda old: old.replace(b"(40,", b"(99,"), "header"),
        ("arrays/0.npy", lambda _: None, "damaged"),
    ],
)
def test_an_edited_member_is_refused(member, change, message):
    with pytest.raises(InputError, match=message):
        state_from_bytes(rezipped({member: change}), ModelState)


@pytest.mark.parametrize("content", [b"time,event\n1,0\n", pickle.dumps({"a": 1}), npy(np.eye(2))])
def test_a_foreign_file_is_refused_by_name(tmp_path, content):
    (tmp_path / "other.fdd").write_bytes(content)
    with pytest.raises(InputError, match=r"other\.fdd' is not an fddstat model"):
        read_state(tmp_path / "other.fdd", ModelState)


def test_what_is_not_a_file_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path in (tmp_path, tmp_path / "absent", tmp_path / "pipe", None):
        with pytest.raises(InputError, match="path"):
            read_state(path, ModelState)


def test_a_file_zipped_again_still_loads():
    assert state_to_bytes(state_from_bytes(rezipped({}, zipfile.ZIP_DEFLATED), ModelState)) == WHOLE


@pytest.mark.parametrize("member", ["arrays/0.npy", "state.json", "manifest.json"])
def test_a_file_that_unpacks_to_far_more_is_refused_before_unpacking(member):
    data = rezipped({member: lambda _: bytes(20_000_000)}, zipfile.ZIP_DEFLATED)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"limit|not an fddstat"):
            state_from_bytes(data, ModelState)
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_JSON_BYTES", "MAX_ARRAYS"])
def test_each_limit_holds_for_reading_and_for_writing(monkeypatch, limit):
    monkeypatch.setattr(archive, limit, 2)
    with pytest.raises(InputError, match="the limit is 2"):
        state_from_bytes(WHOLE, ModelState)
    with pytest.raises(InputError, match="the limit is 2"):
        state_to_bytes(STATE)
