"""Labels, orders and durations that arrive in another form than they seem to."""

import datetime
import unicodedata

import numpy as np
import pandas as pd
import pytest

from fddstat import InputError, read_table
from fddstat.data.tables.codings import read_arms
from fddstat.data.tables.columns import as_frame
from fddstat.data.tables.covariates import read_as_trained, read_covariate
from fddstat.data.tables.units import in_time_unit

COMPOSED = "F\u00e9minin"
SEPARATE = unicodedata.normalize("NFD", COMPOSED)


def read(values):
    notes = []
    return read_covariate(pd.Series(values, name="c"), notes), notes


def test_a_separate_accent_or_an_unbreakable_space_is_the_same_label():
    covariate, notes = read([COMPOSED, SEPARATE, "Masculin"] * 9)
    assert covariate.levels == (COMPOSED, "Masculin") and not notes
    assert read(["St Mary", "St\u00a0Mary", "Guy"] * 9)[0].levels == ("Guy", "St Mary")
    for trained in (COMPOSED, SEPARATE):
        assert read_as_trained(pd.Series([COMPOSED, SEPARATE]), ("M", trained), False).tolist() == [1, 1]


@pytest.mark.parametrize("other", ["Stage II.", "Stage \uff29\uff29", "Stage  II", "stage\u2009II"])
def test_another_spelling_is_warned_of_in_a_covariate_and_merged_in_the_arms(other):
    _, (note,) = read(["Stage II", other, "Stage III"] * 9)
    assert note.warning and repr(other) in note.message and "III" not in note.message
    treated, kept, _ = read_arms(pd.Series(["Stage II", other, "none"]), None, None, [])
    assert treated.tolist() == [1, 1, 0] and kept.all()


def test_an_order_that_is_used_gets_a_note():
    _, (note,) = read(pd.Categorical(["b", "a", "c"] * 9, ["c", "a", "b"], ordered=True))
    assert "is ordered" in note.message and "'c', 'a', 'b'" in note.message and not note.warning


def test_a_polars_enum_is_a_factor(tmp_path):
    polars = pytest.importorskip("polars")
    table = polars.DataFrame({"c": polars.Series(["b", "a", "c"] * 9, dtype=polars.Enum(["c", "a", "b"]))})
    table.write_parquet(tmp_path / "polars")
    for frame in (as_frame(table), as_frame(table.to_arrow()), read_table(tmp_path / "polars")):
        assert read(frame["c"])[0].is_factor
    table.to_pandas().to_parquet(tmp_path / "pandas")
    assert read(read_table(tmp_path / "pandas")["c"])[0].ordered


@pytest.mark.parametrize(
    "weeks", [datetime.timedelta(weeks=2), pd.Timedelta(days=14), np.timedelta64(2, "W")]
)
def test_a_duration_is_converted_if_the_times_have_a_unit(weeks):
    assert [in_time_unit(weeks, "horizon", unit) for unit in ("days", "weeks")] == [14, 2]
    with pytest.raises(InputError, match=r"horizon= cannot be converted"):
        in_time_unit(weeks, "horizon", None)
