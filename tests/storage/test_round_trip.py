import datetime
import io
import json
import math
import zipfile
from dataclasses import dataclass, field, fields
from decimal import Decimal
from typing import get_type_hints
from uuid import UUID

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as npst

from fddstat import InputError, storage
from fddstat._utils.arrays import Floats
from fddstat.data.tables.study import Roles, Study, prepare
from fddstat.storage import read_state, state_from_bytes, state_to_bytes, write_state
from fddstat.storage.fit_records import FIT_RECORDS
from fddstat.storage.learner_records import LEARNER_RECORDS
from fddstat.storage.study_records import STUDY_RECORDS
from fddstat.storage.tree import Codec, Record
from fddstat.storage.validation_records import VALIDATION_RECORDS


@dataclass(frozen=True)
class Narrow:
    size: int


@dataclass(frozen=True)
class Wide:
    size: int
    extra: float = 0.0


@dataclass(frozen=True)
class State:
    scalars: tuple[str | bool | int | float | None, ...] = ()
    arrays: tuple[Floats, ...] = ()
    parts: tuple[Wide | Narrow | None, ...] = ()
    pair: tuple[str, float] = ("a", 1.0)
    mapping: dict[str, tuple[int, ...]] = field(default_factory=dict)
    index: pd.Index | None = None
    frame: pd.DataFrame | None = None


RECORDS = [
    Record("small", Narrow, {"size": int}),
    Record("large", Wide, {"size": int, "extra": float}),
    Record("state", State, get_type_hints(State) | {"arrays": tuple[np.ndarray, ...]}),
]


@pytest.fixture(autouse=True, scope="module")
def _records_of_our_own():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(storage, "CODEC", Codec([*RECORDS, *STUDY_RECORDS]))
        yield


def again(state):
    return state_from_bytes(state_to_bytes(state), type(state))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.none() | st.booleans() | st.integers() | st.floats() | st.text()))
def test_scalars_keep_their_type_and_every_bit(scalars):
    assert repr(again(State(scalars=tuple(scalars))).scalars) == repr(tuple(scalars))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(npst.arrays(st.sampled_from(["f8", "f4", "i8", "u1", "?"]), npst.array_shapes(min_dims=0, min_side=0)))
def test_arrays_keep_their_dtype_shape_and_layout(array):
    arrays = (array, array.T, array[::2] if array.ndim else array)
    loaded = again(State(arrays=arrays)).arrays
    for before, after in zip(arrays, loaded, strict=True):
        np.testing.assert_array_equal(after, before, strict=True)
        assert after.flags.writeable and after.flags.aligned
    assert loaded[1].flags.f_contiguous


def test_an_array_larger_than_one_read_and_one_from_another_platform():
    large, swapped = np.arange(1_200_000.0), np.arange(3, dtype=">f8")
    loaded = again(State(arrays=(large, swapped))).arrays
    np.testing.assert_array_equal(loaded[0], large)
    np.testing.assert_array_equal(loaded[1], np.arange(3.0), strict=True)


def test_unions_mappings_and_numpy_scalars():
    parts = (Narrow(np.int64(1)), Wide(1), None, Wide(2, -math.inf))
    state = State(parts=parts, pair=("$array", np.float32(2)), mapping={"$float": (1,), "b": ()})
    assert again(state) == state


def test_an_array_held_twice_is_stored_once():
    array = np.arange(10_000.0)
    assert len(state_to_bytes(State(arrays=(array, array)))) < 1.1 * array.nbytes


DAYS = pd.DatetimeIndex(["2020-01-01", None, "2020-07-01 12:00"])
INDEXES = [
    pd.RangeIndex(10, 1, -3, name="row"),
    pd.Index([5, 5, 2], name=7),
    pd.Index([0.5, np.nan, 2]),
    pd.Index([True, False, True]),
    pd.Index(["007", "", "Zo\u00eb \U0001f600"], name="id"),
    pd.Index(["a", None, "c"]),
    pd.Index(["a", "b", "c"], dtype=object),
    pd.Index(["a", None, "c"], dtype="string"),
    pd.Index([2**60 + 1, None, 3], dtype="Int64"),
    pd.Index([True, None, False], dtype="boolean"),
    pd.Index([1, "a", (2, "b"), None, 2.5, b"\xff", Decimal("1.10"), UUID(int=3)], name=("x", 1)),
    pd.Index([datetime.date(2020, 1, 2), datetime.timedelta(3), pd.Timestamp("2020-01-01 01:02")]),
    pd.Index([(1, 2), (3, 4)], tupleize_cols=False),
    pd.Index([], dtype=object),
    DAYS,
    DAYS.as_unit("s").tz_localize("Europe/Amsterdam"),
    DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=-3))),
    DAYS.to_period("M"),
    DAYS - DAYS[0],
    pd.interval_range(0, 3),
    pd.CategoricalIndex(["b", None, "a"], categories=["c", "b", "a"], ordered=True, name="site"),
    pd.CategoricalIndex(pd.cut([1, 5, 9], 2)),
    pd.MultiIndex.from_arrays([["a", None, "a"], [1, 2, 2], DAYS], names=["site", None, 3]),
]


@pytest.mark.parametrize("index", INDEXES, ids=lambda index: f"{type(index).__name__}-{index.dtype}")
def test_every_kind_of_index_and_column(index):
    values = pd.Series(index.get_level_values(0), dtype=index.get_level_values(0).dtype)
    frame = pd.concat([values, values], axis=1, keys=["twice", "twice"]).set_axis(index)
    loaded = again(State(index=index, frame=frame))
    pd.testing.assert_index_equal(loaded.index, index, exact=True)
    pd.testing.assert_frame_equal(loaded.frame, frame, check_exact=True)


def test_a_study_encodes_new_patients_as_before(tmp_path):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"t": rng.random(60), "e": 1, "a": [0, 1] * 30, "x": rng.lognormal(0, 2, 60)})
    data["site"] = rng.choice(["a", "b", "c", None], 60)
    study = prepare(data, Roles("t", "e", "a", ("x", "site"), treated=np.int64(1), propensity=0.5))
    write_state(tmp_path / "model.fdd", study)
    loaded = read_state(tmp_path / "model.fdd", Study)
    np.testing.assert_array_equal(loaded.encoder.transform(data), study.encoder.transform(data))
    pd.testing.assert_frame_equal(loaded.covariates, study.covariates)
    assert (loaded.roles, loaded.notes, loaded.arms) == (study.roles, study.notes, study.arms)
    assert state_to_bytes(loaded) == state_to_bytes(study) == (tmp_path / "model.fdd").read_bytes()


def test_the_file_opens_with_ordinary_tools_and_names_no_class():
    with zipfile.ZipFile(io.BytesIO(state_to_bytes(State(arrays=(np.eye(2),), parts=(Wide(1),))))) as archive:
        assert json.loads(archive.read("manifest.json"))["version"] == storage.FORMAT_VERSION
        assert json.loads(archive.read("state.json"))["arrays"] == [{"$array": 0}]
        assert b"Wide" not in archive.read("state.json")
        np.testing.assert_array_equal(np.load(io.BytesIO(archive.read("arrays/0.npy"))), np.eye(2))


def test_a_class_can_change_while_its_old_record_stays_readable(monkeypatch):
    older = state_to_bytes(Narrow(3))
    earlier = Record("small", Wide, {"size": int}, build=lambda size: Wide(size, 9.0))
    later = Record("small", Wide, {"size": int, "extra": float}, version=2)
    monkeypatch.setattr(storage, "CODEC", Codec([later, earlier]))
    assert state_from_bytes(older, Wide) == Wide(3, 9.0)
    newer = state_to_bytes(Wide(3, 1.5))
    assert state_from_bytes(newer, Wide) == Wide(3, 1.5)
    monkeypatch.setattr(storage, "CODEC", Codec([earlier]))
    with pytest.raises(InputError, match="unknown record 'small' of version 2"):
        state_from_bytes(newer, Wide)


def test_every_field_of_a_saved_class_is_in_its_record():
    records = (*STUDY_RECORDS, *FIT_RECORDS, *LEARNER_RECORDS, *VALIDATION_RECORDS)
    for record in {each.name: each for each in sorted(records, key=lambda each: each.version)}.values():
        if record.build is None:
            saved = {
                each.name for each in fields(record.cls) if each.init and each.metadata.get("saved", True)
            }
            # Events that stand for a time to an event are never missing.
            unsaved = {"kind", "seen"} if record.name == "events" else {"kind"}
            assert saved - unsaved == set(record.fields) - {"kind"}


@pytest.mark.parametrize("state", [Narrow("3"), Narrow(print), State(arrays=(np.array([None]),))])
def test_what_could_not_be_read_back_is_not_written(tmp_path, state):
    with pytest.raises(TypeError):
        write_state(tmp_path / "model.fdd", state)
    assert not list(tmp_path.iterdir())
