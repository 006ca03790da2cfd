"""Files of other programs, written by their own libraries or by R."""

import datetime
import decimal
import shutil
import sys

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st

from fddstat import InputError
from fddstat.data.files.read import read_table

TABLE = pd.DataFrame(
    {
        "id": [7.0, 8, 9],
        "time": [1.234, 30.25, np.nan],
        "arm": ["Placebo", None, "Drug"],
        "event": [1.0, 0, 1],
    }
)
WRITERS = {
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "parquet": lambda table, path: table.to_parquet(path),
    "dta": lambda table, path: table.to_stata(path, write_index=False),
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
    "rds": lambda table, path: rdata.write_rds(path, table.astype({"arm": pd.StringDtype("python")})),
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    for suffix, write in WRITERS.items():
        write(TABLE, folder / f"table.{suffix}")
    return {suffix: folder / f"table.{suffix}" for suffix in WRITERS}


def assert_same(*tables):
    """Formats differ in their integer types, and in whether missing text is None or NaN."""
    pd.testing.assert_frame_equal(*(table.astype({"arm": "string"}) for table in tables), check_dtype=False)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format_gives_the_table_whatever_its_name(files, suffix, tmp_path):
    renamed = shutil.copy(files[suffix], tmp_path / "table.csv")
    assert_same(read_table(renamed), TABLE)


@pytest.mark.parametrize("suffix", WRITERS)
def test_text_and_missing_apply_to_each_format(files, suffix):
    table = read_table(files[suffix], text="ID", missing=["30.25", "Drug"])
    assert table["id"].tolist() == ["7", "8", "9"]
    assert table[["time", "arm"]].notna().sum().tolist() == [1, 1]


@pytest.mark.parametrize(
    ("suffix", "module", "extra"),
    [
        ("xlsx", "openpyxl", "xlsx"),
        ("parquet", "pyarrow.parquet", "parquet"),
        ("dta", "pyreadstat", "stata"),
        ("sav", "pyreadstat", "spss"),
        ("xpt", "pyreadstat", "sas"),
        ("rds", "rdata", "rds"),
    ],
)
def test_a_missing_extra_is_named(files, monkeypatch, suffix, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install 'fddstat\[{extra}\]'"):
        read_table(files[suffix])


@pytest.mark.parametrize("suffix", WRITERS)
@settings(derandomize=True, deadline=None, max_examples=25)
@given(share=st.floats(0.02, 1))
def test_a_truncated_file_is_refused_or_whole(files, suffix, share):
    content = files[suffix].read_bytes()
    path = files[suffix].with_stem("cut")
    path.write_bytes(content[: int(share * len(content))])
    try:
        table = read_table(path)
    except InputError:
        return
    # A transport file declares no count of rows, so a cut between its records cannot be seen.
    expected = TABLE.head(len(table)) if suffix == "xpt" else TABLE
    assert_same(table, expected)


@pytest.mark.parametrize("suffix", ["xlsx", "rds"])
@settings(derandomize=True, deadline=None, max_examples=25)
@given(share=st.floats(0.05, 0.999), bit=st.integers(0, 7))
def test_damage_to_a_file_with_checksums_is_refused_or_harmless(files, suffix, share, bit):
    content = bytearray(files[suffix].read_bytes())
    content[int(share * len(content))] ^= 1 << bit
    path = files[suffix].with_stem("damaged")
    path.write_bytes(content)
    try:
        table = read_table(path)
    except InputError:
        return
    assert_same(table, TABLE)


def test_a_sheet_has_titles_and_typed_cells(tmp_path):
    path = tmp_path / "book.xlsx"
    rows = [
        ["Trial 12"],
        [],
        [None, "id", "stay", "dead", "dose", "dose"],
        [None, 7, datetime.timedelta(hours=36), True, "2.5", 1e-7],
        [None, 12, datetime.timedelta(days=2), False, 3],
    ]
    book = workbook(path, data=rows)
    book["data"]["B4"].number_format = book["data"]["B5"].number_format = "000"
    book.save(path)
    table = read_table(path, text="id")
    assert list(table.columns) == ["id", "stay", "dead", "dose", "dose"]
    assert table.iloc[0].tolist() == ["007", 1.5, True, 2.5, 1e-7]
    assert table.iloc[1, :4].tolist() == ["012", 2, False, 3]


def test_one_of_several_sheets_must_be_chosen(tmp_path):
    workbook(path := tmp_path / "book.xlsx", first=[["a"], [1]], second=[["a"], [2]])
    with pytest.raises(InputError, match="'first', 'second' with sheet="):
        read_table(path)
    with pytest.raises(InputError, match="no sheet named 'third'"):
        read_table(path, sheet="third")
    assert read_table(path, sheet="Second")["a"].tolist() == [2]


def test_parquet_keeps_a_named_index_and_exact_decimals(tmp_path):
    table = pd.DataFrame({"dose": [decimal.Decimal("1.5")]}, index=pd.Index(["007"], name="id"))
    table.to_parquet(path := tmp_path / "table.parquet")
    assert read_table(path).to_dict("list") == {"dose": [1.5], "id": ["007"]}


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
def test_value_labels_make_factors_of_codes_but_not_of_flags_or_measures(tmp_path, write):
    codes = pd.DataFrame({"site": [3, 1, 2], "event": [0, 1, 1], "age": [50, 99, 60]})
    labels = {"site": {1: "Oslo", 2: "Bern", 3: "Rome"}, "event": {0: "alive", 1: "dead"}, "age": {99: "old"}}
    write(codes, path := tmp_path / "labelled", variable_value_labels=labels)
    assert read_table(path).to_dict("list") == codes.to_dict("list") | {"site": ["Rome", "Oslo", "Bern"]}
    assert read_table(path, value_labels=False).to_dict("list") == codes.to_dict("list")


R_FILES = """
d <- data.frame(
  id = 1:3, count = c(1L, NA, 3L), flag = c(TRUE, NA, FALSE), word = c("\\u00e9", NA, "NA"),
  grade = ordered(c("low", NA, "high"), c("low", "mid", "high")),
  stay = as.difftime(c(1, NA, 2), units = "weeks"), seen = as.Date(c("2020-01-02", NA, "2021-03-04")),
  id = c(4.5, NA, 6), check.names = FALSE
)
saveRDS(d, "frame.rds")
saveRDS(d, "ascii.rds", ascii = TRUE, compress = FALSE)
saveRDS(list(a = 1), "list.rds")
saveRDS(tibble::tibble(site = haven::labelled(c(2, 1, NA), c(Oslo = 1, Bern = 2))), "labelled.rds")
file.copy(system.file("examples", "iris.sas7bdat", package = "haven"), ".")
write.csv(iris, "iris.csv", row.names = FALSE)
"""


@pytest.fixture(scope="module")
def from_r(written_by_r):
    return written_by_r(R_FILES)


@pytest.mark.parametrize("name", ["frame.rds", "ascii.rds"])
def test_r_columns_keep_their_meaning(from_r, name):
    table = read_table(from_r / name)
    assert list(table.columns) == ["id", "count", "flag", "word", "grade", "stay", "seen", "id"]
    assert table.iloc[0].tolist() == [
        1,
        1,
        True,
        "é",
        "low",
        pd.Timedelta(days=7),
        pd.Timestamp("2020-01-02"),
        4.5,
    ]
    assert table.iloc[1, 1:].isna().all()
    assert table["word"][2] == "NA"
    assert table["grade"].cat.ordered
    assert list(table["grade"].cat.categories) == ["low", "mid", "high"]


def test_labelled_columns_of_a_tibble(from_r):
    assert read_table(from_r / "labelled.rds")["site"].tolist()[:2] == ["Bern", "Oslo"]


def test_an_r_object_that_is_no_table_is_refused(from_r):
    with pytest.raises(InputError, match="no data frame"):
        read_table(from_r / "list.rds")


def test_a_file_written_by_sas(from_r):
    measures = [read_table(from_r / name).iloc[:, :4] for name in ("iris.sas7bdat", "iris.csv")]
    np.testing.assert_allclose(*measures)
