"""Dates, durations, identifiers and text that a format's own library would refuse or change."""

import datetime
import decimal
import gzip

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fddstat import FddstatWarning, InputError, read_table

DATES = [datetime.date(9999, 12, 31), datetime.date(1600, 2, 29), datetime.date(2020, 1, 2)]
WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("typed") / "table"


@pytest.mark.parametrize("write", [*WRITERS.values(), pd.DataFrame.to_parquet])
@settings(derandomize=True, deadline=None, max_examples=10)
@given(date=st.dates(datetime.date(1583, 1, 1)))
def test_any_date_of_the_calendar_is_kept(path, write, date):
    write(pd.DataFrame({"end": [*DATES, date]}), path)
    assert read_table(path)["end"].dt.date.tolist() == [*DATES, date]


@pytest.mark.parametrize("write", WRITERS.values())
def test_a_moment_keeps_its_time_of_day(path, write):
    write(pd.DataFrame({"seen": [moment := datetime.datetime(1955, 6, 7, 8, 9, 10)]}), path)
    assert read_table(path)["seen"].tolist() == [moment]


@pytest.mark.parametrize(
    ("suffix", "display", "first"),
    [("dta", "%td", "1960-01-01"), ("sav", "DATE11", "1582-10-14"), ("xpt", "DATE9.", "1960-01-01")],
)
def test_a_date_beyond_the_calendar_is_missing(path, suffix, display, first):
    WRITERS[suffix](pd.DataFrame({"end": [0, 1e15, -1e30, np.nan]}), path, variable_format={"end": display})
    with pytest.warns(FddstatWarning, match="'end' has 2 dates outside the years 1 to 9999.* row 2"):
        assert read_table(path)["end"].tolist() == [pd.Timestamp(first), pd.NaT, pd.NaT, pd.NaT]


@pytest.mark.parametrize(
    "endless",
    [
        pa.array([0, 2**31 - 1], pa.date32()),
        pa.array([0, 2**63 - 1], pa.timestamp("us")),
        pa.array([0, 1 - 2**63], pa.timestamp("ms", "UTC")),
    ],
)
def test_an_infinite_date_in_parquet_is_missing(path, endless):
    pq.write_table(pa.table({"end": endless}), path)
    with pytest.warns(FddstatWarning, match="'end' has 1 date"):
        np.testing.assert_array_equal(read_table(path)["end"].dt.year, [1970, np.nan])


def test_a_far_timestamp_from_spark_does_not_wrap(path):
    far = datetime.datetime(9999, 12, 31)
    pq.write_table(pa.table({"end": [far]}), path, use_deprecated_int96_timestamps=True, store_schema=False)
    assert read_table(path)["end"].tolist() == [far]


def test_a_far_date_does_not_stop_a_sheet(path):
    book = openpyxl.Workbook()
    for row in (["age", "end"], [50, 1e9], [60, DATES[0]]):
        book.active.append(row)
    book.active["B2"].number_format = "yyyy-mm-dd"
    book.save(path)
    assert read_table(path)["age"].tolist() == [50, 60]


@pytest.mark.parametrize(
    ("suffix", "display", "per_hour"),
    [
        ("sav", "DTIME11", 3600),
        ("sav", "TIME11.2", 3600),
        ("xpt", "TIME8.", 3600),
        ("xpt", "HHMM5.", 3600),
        ("dta", "%tcHH:MM", 3_600_000),
    ],
)
def test_durations_keep_their_length(path, suffix, display, per_hour):
    hours = np.array([5, 30.5, 24_000, -2, np.nan])
    WRITERS[suffix](pd.DataFrame({"stay": hours * per_hour}), path, variable_format={"stay": display})
    np.testing.assert_array_equal(read_table(path)["stay"] / pd.Timedelta(hours=1), hours)


def test_a_time_of_day_stays_one(path):
    pyreadstat.write_xport(pd.DataFrame({"seen": [3660.0]}), path, variable_format={"seen": "TOD8."})
    assert read_table(path)["seen"].tolist() == [datetime.time(1, 1)]


def transport(path, table, **options):
    pyreadstat.write_xport(pd.DataFrame(table), path, **options)
    return path.read_bytes()


def write_in(encoding, word, path):
    stand_in = "~" * len(word.encode(encoding))
    path.write_bytes(transport(path, {"site": [stand_in]}).replace(stand_in.encode(), word.encode(encoding)))


@pytest.mark.parametrize(
    ("word", "written", "named"),
    [
        ("Crohn\u2019s, Köln", "cp1252", None),
        ("Łódź", "utf-8", None),
        ("Köln", "latin-1", "latin-1"),
        ("Köln", "mac_roman", "mac_roman"),
        ("東京", "euc_jp", "euc_jp"),
        ("Łódź", "cp1250", "WINDOWS-1250"),
    ],
)
def test_the_text_of_a_transport_file(path, word, written, named):
    write_in(written, word, path)
    assert read_table(path, encoding=named)["site"].tolist() == [word]


@pytest.mark.parametrize(
    ("named", "cause"),
    [(None, "column 'site' reads"), ("utf-8", "not utf-8"), ("klingon", "'klingon' is not a known")],
)
def test_a_wrong_encoding_is_not_called_damage(path, named, cause):
    write_in("cp1251", "Пермь", path)
    with pytest.raises(InputError, match=f"{cause}.*encoding=") as refusal:
        read_table(path, encoding=named)
    assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize("version", [5, 8])
@pytest.mark.parametrize("second_from", [0, 240])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_one_data_set_of_a_transport_file_must_be_chosen(path, version, second_from, pack):
    tables = {"ADSL": {"AGE": [50.0, 61, 72]}, "ADTTE": {"AVAL": [1.5, 2.5], "PARAMCD": ["OS", "PFS"]}}
    first, second = (
        transport(path, table, table_name=name, file_format_version=version) for name, table in tables.items()
    )
    path.write_bytes(pack(first + second[second_from:]))
    with pytest.raises(InputError, match="'ADSL', 'ADTTE' with sheet="):
        read_table(path)
    with pytest.raises(InputError, match="no data set named 'ADAE'"):
        read_table(path, sheet="ADAE")
    assert {name: read_table(path, sheet=name.lower()).to_dict("list") for name in tables} == tables


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"**COMPRESSED** " * 5, "PROC CPORT"),
        (b"\x28\xb5\x2f\xfd" + bytes(20), "Zstandard"),
        (b"ARROW1\0\0", "Feather"),
    ],
)
def test_a_sound_file_of_another_format_is_named(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_table(path)


@pytest.mark.parametrize("text", [[], ["id"]])
@pytest.mark.parametrize("kind", [pa.int64(), pa.uint64(), pa.decimal128(38, 0), pa.decimal128(38, 9)])
def test_long_identifiers_in_parquet_stay_apart(path, kind, text):
    written = [str(10**17 + 1), str(10**17 + 2)]
    number = decimal.Decimal if pa.types.is_decimal(kind) else int
    pq.write_table(pa.table({"id": pa.array([*map(number, written), None], kind)}), path)
    column = read_table(path, text=text)["id"]
    assert column.tolist()[:2] == written
    assert pd.isna(column[2])


R_FILES = """
d <- data.frame(id = 1:3)
d$age <- scale(c(50, 60, 70))
d$y <- survival::Surv(c(2, 4, 6), c(1, 0, 1))
d$pc <- matrix(c(1:5, NA), 3)
d$lab <- data.frame(hb = c(9, 10, 11))
saveRDS(d[c(2:5, 1)], "matrices.rds")
saveRDS(data.frame(id = 1:2, visits = I(list(1:3, "a"))), "list.rds")

numbers <- c(0.1 + 0.2, NA, 1e5, 1 / 3, -Inf, 1e-4, 123456.7, 2)
d <- data.frame(whole = 1:8, real = 1:8)
d$whole <- as.character(c(NA, 2:8))
d$real <- as.character(numbers)
saveRDS(d, "deferred.rds")
write.csv(d, "deferred.csv", row.names = FALSE, na = "")

saveRDS(data.frame(
  end = structure(c(2932896, Inf, -Inf, 1e9), class = "Date"),
  seen = .POSIXct(c(253402214400, Inf, NA, NA), "UTC"),
  stay = as.difftime(c(2e5, Inf, NA, NA), units = "days")
), "far.rds")
"""


@pytest.fixture(scope="module")
def from_r(written_by_r):
    return written_by_r(R_FILES)


def test_a_matrix_in_an_r_frame_gives_a_column_for_each_of_its_own(from_r):
    expected = {"age": [-1, 0, 1], "y.time": [2, 4, 6], "y.status": [1, 0, 1], "pc.1": [1, 2, 3]}
    expected |= {"pc.2": [4, 5, np.nan], "lab.hb": [9, 10, 11], "id": [1, 2, 3]}
    pd.testing.assert_frame_equal(
        read_table(from_r / "matrices.rds"), pd.DataFrame(expected), check_dtype=False
    )


def test_a_list_in_an_r_frame_is_left_out(from_r):
    with pytest.warns(FddstatWarning, match="Left out column 'visits'"):
        assert read_table(from_r / "list.rds").to_dict("list") == {"id": [1, 2]}


def test_numbers_that_r_made_text_are_spelt_as_r_spells_them(from_r):
    assert b"deferred_string" in gzip.decompress((from_r / "deferred.rds").read_bytes())
    expected = pd.read_csv(from_r / "deferred.csv", dtype="string")
    pd.testing.assert_frame_equal(read_table(from_r / "deferred.rds").astype("string"), expected)


def test_far_and_infinite_times_from_r(from_r):
    with pytest.warns(FddstatWarning, match="or infinite"):
        table = read_table(from_r / "far.rds")
    far = datetime.datetime(9999, 12, 31)
    assert table.iloc[0].tolist() == [far, far, datetime.timedelta(days=200_000)]
    assert table.iloc[1:].isna().all(axis=None)


@pytest.mark.parametrize(
    ("kind", "display", "count", "expected"),
    [
        *(
            ("dta", each, 21915, "2020-01-01")
            for each in ("%tdnn/dd/CCYY", "%tdDDmonCCYY", "%-td", "%dD_m_Y")
        ),
        ("dta", "%tcnn/dd/ccYY_hh:MM", 9e7, "1960-01-02 01:00"),
        ("dta", "%tw", 60 * 52 + 1, "2020-01-08"),
        ("dta", "%tmCCYY-NN", 722, "2020-03-01"),
        ("dta", "%tq", -1, "1959-10-01"),
        *(("xpt", each, 21915, "2020-01-01") for each in ("WORDDATE18.", "MONYY7.", "NLDATE20.", "YYMMD7.")),
        ("xpt", "E8601DZ25.", 90_000, "1960-01-02 01:00"),
    ],
)
def test_a_date_is_a_date_however_it_is_displayed(path, kind, display, count, expected):
    WRITERS[kind](pd.DataFrame({"end": [count, np.nan]}), path, variable_format={"end": display})
    assert read_table(path)["end"].tolist() == [pd.Timestamp(expected), pd.NaT]
