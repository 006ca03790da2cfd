"""Delimited text: each spelling of one table gives that table, and what is ambiguous is refused."""

import bz2
import gzip
import lzma
import os
import threading

import numpy as np
import pandas as pd
import pytest

from fddstat import FddstatWarning, InputError
from fddstat.data.files.read import read_table

CLEAN = """id,time,arm,dose,städte
1,1200.5,Placebo,2,Köln
2,30.25,Drug,,São Paulo
3,7,Drug,4,
4,2450,Placebo,1,Köln
5,0.125,Drug,3,Orléans
"""
TABLE = pd.DataFrame(
    {
        "id": [1, 2, 3, 4, 5],
        "time": [1200.5, 30.25, 7, 2450, 0.125],
        "arm": ["Placebo", "Drug", "Drug", "Placebo", "Drug"],
        "dose": [2, np.nan, 4, 1, 3],
        "städte": ["Köln", "São Paulo", None, "Köln", "Orléans"],
    }
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


SPELLINGS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "DOS end mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": each_line(lambda line: '"' + line.replace(";", '","') + '"', EUROPEAN),
    "thousands points": EUROPEAN.replace("1200", "1.200").replace("2450", "2.450"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"').replace("2450", '"2,450"'),
    "thousands spaces": EUROPEAN.replace("1200", "1\u202f200").replace("2450", "2 450"),
    "thousands apostrophes": CLEAN.replace("1200", "1'200"),
    "exponents": CLEAN.replace("2450", "2.45E+03"),
    "declared separator": "sep=:\n" + CLEAN.replace(",", ":"),
    "titles": "Trial 12\nExported,2024-01-05\n\n" + CLEAN,
    "padded titles": "Trial 12, final;;;;\n;;;;\n" + EUROPEAN,
    "group headings": "Patient,Outcome,Treatment,,Site\n" + CLEAN,
    "wide title": "Study,12,cut,2024,final,x\n" + CLEAN,
    "comment": "# cut at a, b, c, d, e, f and g\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n3", "\n\n,,,,\n  \n3") + ",,,,\n\n",
    "empty columns": each_line(lambda line: "," + line.replace(",", ",,", 1) + ",,"),
    "separator after each row": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1),
    "separator after the header": CLEAN.replace("\n", ",\n", 1),
    "padding": each_line(lambda line: " " + line.replace(",", " , ") + "\xa0"),
    "padded quotes": each_line(lambda line: '"' + line.replace(",", '" , "') + '"'),
    **{
        f"missing as {w}": CLEAN.replace(",,", f",{w},").replace(",\n", f",{w}\n")
        for w in ("NA", ".", "#N/A")
    },
    "special missing": CLEAN.replace(",,", ",.A,"),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


@pytest.mark.parametrize("name", SPELLINGS)
def test_each_spelling_gives_the_table(read, name):
    pd.testing.assert_frame_equal(read(SPELLINGS[name]), TABLE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "\nSource: the registry\nCut in May, 2024\n", "2 line.* as notes, from line 8"),
        (CLEAN + "* not for release,,,,\n", "notes, from line 7"),
        (CLEAN.replace("\n", "\n,days,,mg,\n", 1), "line 2 as a row of units"),
        (CLEAN.replace("\n3", "\nid,time,arm,dose,städte\n3"), "repeat the header, the first being line 4"),
    ],
)
def test_rows_that_are_no_patients_are_left_out_with_a_warning(read, content, message):
    with pytest.warns(FddstatWarning, match=message):
        pd.testing.assert_frame_equal(read(content), TABLE)


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (CLEAN + "Total,3687.875,,10,\n", "Line 7 .*skip_footer=1", {"skip_footer": 1}),
        (CLEAN + "n,5\n", "Line 7 has 2 field.*skip_footer=", {"skip_footer": 1}),
        ("Study,12,cut\n1,2,3\n" + CLEAN, "Line 3 has 5 field.*skip_rows=", {"skip_rows": 2}),
        (CLEAN.encode("cp850"), "line 1 reads .*encoding=", {"encoding": "cp850"}),
        (CLEAN.replace(",,", ",-99.0,"), None, {"missing": -99}),
        (CLEAN.replace(",,", ",unknown,"), None, {"missing": ["unknown"]}),
        (CLEAN.replace(",", "~"), None, {"separator": "~"}),
    ],
)
def test_an_option_settles_it(read, content, message, options):
    if message:
        with pytest.raises((InputError, FddstatWarning), match=message):
            read(content)
    pd.testing.assert_frame_equal(read(content, **options), TABLE)


@pytest.mark.parametrize("content", ["a;b\n1.234;1\n987;2\n", "a\tb\n1.234\t1\n987\t2\n"])
def test_a_mark_that_could_be_either_is_refused(read, content):
    with pytest.raises(InputError, match=r"'a' holds '1.234' \(line 2\).*decimal="):
        read(content)
    assert read(content, decimal=".")["a"].tolist() == [1.234, 987]
    assert read(content, decimal=",")["a"].tolist() == [1234, 987]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a;b\n1.234;1,5\n987;2\n", [1234, 987]),
        ("a;b\n1,234;1,5\n987;2\n", [1.234, 987]),
        ('a,b\n"1,234",1.5\n987,2\n', [1234, 987]),
        ("a,b\n1.234,1\n987,2\n", [1.234, 987]),
        ("a,b\n12.5%,1\n\u22125 %,2\n", [0.125, -0.05]),
        ("a,b\n$12.5,1\n-$3,2\n", [12.5, -3]),
        ("a,b\n$12,1\n€3,2\n", ["$12", "€3"]),
        ("a,b\n\uff17\uff0e\uff15,1\n3,2\n", [7.5, 3]),
        ("a,b\nInf,1\n-inf,2\n", [np.inf, -np.inf]),
        ("a,b\nTRUE,1\nfalse,2\n", [True, False]),
        ("a,b\nNone,1\nMild,2\n", ["None", "Mild"]),
        ("a,b\n<5,1\n7,2\n", ["<5", "7"]),
        ("a,b\n1_000,1\n7,2\n", ["1_000", "7"]),
        ("a,b\n01.02.2024,1\n03.04.2024,2\n", ["01.02.2024", "03.04.2024"]),
        ("a,b\n9007199254740993,1\n9007199254740992,2\n", ["9007199254740993", "9007199254740992"]),
        ('a,b\n"two\nlines",1\n"x ""y"", z",2\n', ["two\nlines", 'x "y", z']),
        ("a,b\nx;y,1\nu;v,2\n", ["x;y", "u;v"]),
        ("a,b\nTotal,1\nPartial,2\nTotal,3\n", ["Total", "Partial", "Total"]),
        ("a   b\n 1.5  1\n12.5  2\n", [1.5, 12.5]),
        ("a\n1,5\n2,5\n", [1.5, 2.5]),
        ("a,0,1\n5,6,7\n", [5]),
        ("a,b\n", []),
    ],
)
def test_values(read, content, expected):
    assert read(content)["a"].tolist() == expected


@pytest.mark.parametrize("word", ["[Not Available]", "'--", "Unknown"])
def test_words_for_unknown_are_missing_in_a_measurement_and_kept_in_a_status(read, word):
    table = read(f"days;dose;status\n1.234;1,5;0\n987;2;1\n{word};3;{word}\n")
    np.testing.assert_array_equal(table["days"], [1234, 987, np.nan])
    assert table["status"].tolist() == ["0", "1", word]
    ages = read("age,x\n" + "".join(f"{age},1\n" for age in [*range(50, 70), word]))["age"]
    np.testing.assert_array_equal(ages, [*range(50, 70), np.nan])


def test_floats_are_read_to_the_last_digit(read):
    values = np.random.default_rng(0).normal(size=(30_000, 2)) * [1, 1e-9]
    np.testing.assert_array_equal(read(pd.DataFrame(values, columns=["a", "b"]).to_csv(index=False)), values)


@pytest.mark.parametrize("usual", ["12", "1.5", "1,5", "1.500", "NA"])
@pytest.mark.parametrize(
    "last", ["7", "", ".", " 2.5", "2,5", "1.234", "1e3", "TRUE", "inf", "x", "5%", "9" * 17]
)
def test_a_long_column_is_read_as_a_short_one_is(read, usual, last):
    def ending(rows):
        try:
            column = read("a;b\n" + f"{usual};1\n" * rows + f"{last};1\n")["a"]
        except InputError:
            return "refused"
        return len(column) - rows, str(column.dtype), [str(value) for value in column[-2:]]

    assert ending(2000) == ending(5)


def test_an_empty_line_in_a_single_column_is_a_patient(read):
    np.testing.assert_array_equal(read("age\n50\n\n60\n\n")["age"], [50, np.nan, 60])


def test_a_last_patient_with_only_a_name_is_kept(read):
    assert read("name,age\nAnn Lee,50\nBo Chen,60\nCy Park,\n")["name"].tolist()[-1] == "Cy Park"


def test_text_columns_stay_as_written(read):
    assert read(" ID ,x\n007,1\nNA,2\n1e3,3\n", text="id")["ID"].tolist() == ["007", "NA", "1e3"]


def test_names_that_repeat_are_kept(read):
    assert list(read("age,age,x\n1,2,3\n").columns) == ["age", "age", "x"]


def test_an_unnamed_index_is_a_column(read):
    assert read(",a\n0,5\n1,6\n").to_dict("list") == {"column 1": [0, 1], "a": [5, 6]}
    with pytest.warns(FddstatWarning, match="one field fewer"):
        table = read('"a" "b"\n"1" 5 7\n"2" 6 8\n', separator="space")
    assert table.to_dict("list") == {"column 1": [1, 2], "a": [5, 6], "b": [7, 8]}


def test_another_alphabet_is_not_taken_for_windows_1252(read):
    content = "город,x\nМосква,1\n".encode("cp1251")  # noqa: RUF001
    with pytest.raises(InputError, match=r"line 1 reads.*encoding="):
        read(content)
    assert read(content, encoding="cp1251")["город"].tolist() == ["Москва"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("\n,,\n", {}, "empty"),
        (CLEAN.split("\n", 1)[1], {}, "Line 1 looks like data"),
        (CLEAN[:-16], {}, "Line 6 has 2 field"),
        (CLEAN + "6", {}, "Line 7 has 1 field"),
        (CLEAN.replace("São Paulo", "São Paulo, SP"), {}, "Line 3 has 6 field"),
        (CLEAN.replace("Orléans", '"Orl'), {}, "line 6 and never closes"),
        (CLEAN.replace("Köln", '"'), {}, "lines 2 to 5 seems to hold whole rows"),
        (CLEAN.replace("Drug,4", "\0\0"), {}, "Line 4 holds zero bytes"),
        (CLEAN.encode().replace(b"Drug,4", b"Dr\xfcg,4"), {}, "not UTF-8"),
        (CLEAN.encode("utf-16")[:-1], {}, "not utf-16 text"),
        (gzip.compress(CLEAN.encode())[:-9], {}, "damaged or cut short"),
        ("a;b\n1,5;1\n2.5;2\n", {}, r"mixes .*'1,5' \(line 2\) and '2.5' \(line 3\)"),
        (CLEAN, {"decimal": ","}, r"does not fit decimal=','.*'1200.5' \(line 2\)"),
        (CLEAN, {"text": "dosis"}, "dose"),
        (CLEAN, {"encoding": "klingon"}, "not a known encoding"),
        (CLEAN, {"separator": "ab"}, "one character"),
        (CLEAN, {"skip_rows": -1}, "whole number"),
        (CLEAN, {"skip_rows": 10**12}, "passes its end"),
        (CLEAN, {"sheet": "a"}, "sheet= does not apply"),
        (b"\xd0\xcf\x11\xe0" + bytes(60), {}, "old or password-protected Excel"),
        ("<html><table>", {}, "HTML"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_a_path_that_is_no_file_is_refused(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match=f"{path.name}.*Check the path"):
            read_table(path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_bytes, args=[CLEAN.encode()], daemon=True)
    writer.start()
    pd.testing.assert_frame_equal(read_table(pipe), TABLE)
