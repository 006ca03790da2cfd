"""The Python half of the R package's wire. The package's own tests cover both halves together."""

import signal
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator

from fddstat import LocalHazardRatio
from fddstat.r import _wire
from fddstat.r._outgoing import write
from fddstat.r._wording import R


def is_plain(value):
    if type(value) in (dict, list):
        return all(map(is_plain, value.values() if isinstance(value, dict) else value))
    return type(value) in (str, int, bool, bytearray)


def test_any_result_is_bytes_and_plain_lists():
    @dataclass
    class Result:
        table: pd.DataFrame
        parts: tuple

    table = pd.DataFrame({"n": [1, 2**40], "g": pd.Categorical(["a", None]), "t": [("x", "y"), None]})
    written = write(Result(table.rename_axis("id"), (np.eye(2), np.float32(1), np.True_, None, b"x", ())))
    assert is_plain(written)
    frame = written["values"][0]
    assert frame["names"] == ["id", "n", "g", "t"]
    assert [column["type"] for column in frame["values"]] == ["integer", "double", "factor", "character"]


@pytest.mark.parametrize(
    ("fault", "key"),
    [(lambda: 1 / 0, "failure"), (lambda: signal.raise_signal(signal.SIGINT), "interrupted")],
)
def test_no_exception_reaches_r(monkeypatch, fault, key):
    before = signal.getsignal(signal.SIGINT)
    monkeypatch.setitem(_wire._WITHOUT_MODEL, "fault", fault)
    assert _wire.call("fault", None, []).keys() == {key, "warnings"}
    assert signal.getsignal(signal.SIGINT) is before


def test_every_call_of_the_model_is_exported_by_the_r_package():
    exports = (Path(__file__).parents[2] / "r_bridge" / "NAMESPACE").read_text()
    # R has these as generics, or as an argument of another call. The base learners' estimates stay in Python.
    elsewhere = {"fit", "predict", "summary", "local_importance", "reading_estimates"}
    own = set(dir(LocalHazardRatio)) - set(dir(BaseEstimator))
    calls = {name for name in own if not name.startswith(("_", "set_", "get_"))} - elsewhere
    assert len(calls) > 15
    assert [name for name in calls if f"export({R.function(name)})" not in exports] == []
