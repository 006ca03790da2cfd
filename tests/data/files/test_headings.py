"""Rows around the header that are no patients, and patients who must not be taken for such rows."""

import bz2
import io

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fddstat import FddstatWarning, InputError, read_table

HEADER = "record_id,age,months,status\n"
PATIENTS = [f"P{i},{50 + i},{3.5 * i + 1},{'Dead' if i % 3 else 'Alive'}\n" for i in range(12)]
PORTAL = "#Patient,Age,Survival,Status\n#Who,In years,In months,At last visit\n#STRING,NUMBER,NUMBER,STRING\n"
ABOVE = {"cBioPortal": PORTAL + "#1,1,1,1\n", "one comment": "# Patient,Age,Survival,Status\n"}
UNDER = {
    "TCGA": "record_id,age_at_diagnosis,last_contact,vital\nCDE_ID:1,CDE_ID:22,CDE_ID:,CDE_ID:5\n",
    "Qualtrics": 'Who,"How old\nare you?",12,Alive\n' + ",".join(['"{""ImportId"":""QID1""}"'] * 4) + "\n",
    "REDCap": "Record ID,Age (years),Months of follow-up,Vital status\n",
    "labels and units": "Patient,Age at entry,Follow-up,Vital status\n,years,months,\n",
    "types": "text,integer,number,text\n",
    "comments": PORTAL + "#1,1,1,1\n",
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("headings") / "table"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


def by_pandas(text):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.parametrize("count", [1, 12])
@pytest.mark.parametrize("separator", [",", "\t"])
@pytest.mark.parametrize("name", [*ABOVE, *UNDER])
def test_the_rest_of_a_header_is_left_out_with_a_warning(read, name, separator, count):
    patients = "".join(PATIENTS[:count])
    content = ABOVE.get(name, "") + HEADER + UNDER.get(name, "") + patients
    with pytest.warns(FddstatWarning, match="Left out (line|the comments above line) "):
        table = read(content.replace(",", separator))
    pd.testing.assert_frame_equal(table, by_pandas(HEADER + patients))


def test_the_same_rows_are_left_out_of_a_sheet(read):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for line in (PORTAL + HEADER + UNDER["TCGA"] + "".join(PATIENTS)).splitlines():
        book.active.append(line.split(","))
    book.save(file)
    with pytest.warns(FddstatWarning, match="Left out"):
        pd.testing.assert_frame_equal(read(file.getvalue()), by_pandas(HEADER + "".join(PATIENTS)))


def test_labels_are_found_above_numbers_that_are_partly_unknown(read):
    rows = "".join(
        f"P{i},{'[Not Available]' if i % 3 else i},{i if i % 2 else '[Unknown]'}\n" for i in range(9)
    )
    with pytest.warns(FddstatWarning, match="line 2"):
        assert len(read("id,a,b\nPatient,Days to death,Days to contact\n" + rows)) == 9


def test_labels_are_found_in_a_table_with_one_column_of_numbers(read):
    rows = "".join(f"P{i},{i}.5,{'AB'[i % 2]}\n" for i in range(9))
    with pytest.warns(FddstatWarning, match="line 2"):
        assert read("id,t,arm\nPatient,Follow-up,Group\n" + rows)["t"][0] == 0.5


@pytest.mark.parametrize("comments", ["# a, b\n" * 300, '# Exported,"by hand\n# on Monday\n\n'])
def test_comments_that_are_no_rows_are_skipped_however_many(read, comments):
    clean = HEADER + "".join(PATIENTS)
    pd.testing.assert_frame_equal(read(comments + clean), by_pandas(clean))


@pytest.mark.parametrize(
    "content",
    [
        "#" + HEADER + "".join(PATIENTS),
        "#" + HEADER + "P,Unknown,Unknown,Dead\n" + "".join(PATIENTS),
        "#,arm,site\na,Drug,Oslo\nb,Drug,Bern\nc,Placebo,Oslo\n",
        HEADER + "".join("#" + row for row in PATIENTS),
        HEADER + "#" + "".join(PATIENTS),
        HEADER + "P,[Not Available],[Not Available],Lost\n" + "".join(PATIENTS),
        HEADER + "P,>89,<1,Dead\n" + "".join(PATIENTS),
        HEADER + "P,old,,Dead\n" + "".join(PATIENTS),
        "id,asthma,gout\n" + "".join(f"P{i},Asthma,Gout\n" for i in range(9)),
    ],
)
def test_a_header_or_a_patient_that_resembles_such_rows_is_kept(read, content):
    table, expected = read(content), by_pandas(content)
    assert list(table.columns) == list(expected.columns)
    assert table.iloc[:, 0].tolist() == expected.iloc[:, 0].tolist()


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    named=st.lists(st.booleans(), min_size=4, max_size=4).filter(any),
    title=st.sampled_from(["", "Trial 12\n\n", "Trial 12,,,\n"]),
    first=st.sampled_from(["", "P,n.d.,2.5,Dead\n"]),
)
def test_a_header_may_leave_any_of_its_names_blank(read, named, title, first):
    names = [name if kept else "" for name, kept in zip(HEADER.strip().split(","), named, strict=True)]
    table = read(title + ",".join(names) + "\n" + first + "".join(PATIENTS))
    assert list(table.columns) == [name or f"column {place}" for place, name in enumerate(names, 1)]
    assert len(table) == len(PATIENTS) + bool(first)


def test_blank_names_above_words_alone(read):
    assert read("id,,,site\na,Drug,M,Oslo\nb,Drug,F,Bern\nc,Placebo,M,Oslo\n")["id"].tolist() == list("abc")


def test_a_title_is_not_taken_for_a_header_with_blank_names(read):
    with pytest.raises(InputError, match="Line 2 looks like data"):
        read("Trial 12,,,\n" + "".join(PATIENTS))


@pytest.mark.parametrize("level", range(1, 10))
def test_bzip2_at_any_level(read, level):
    clean = HEADER + "".join(PATIENTS)
    pd.testing.assert_frame_equal(read(bz2.compress(clean.encode(), level)), by_pandas(clean))
