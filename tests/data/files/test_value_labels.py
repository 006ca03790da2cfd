"""Value labels, from the file to the estimates."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import fddstat
from fddstat import FddstatWarning, read_table

SMOKING = {1: "Never", 2: "Ever", 9: "Unknown"}


@pytest.fixture(params=[pyreadstat.write_dta, pyreadstat.write_sav])
def read(request, tmp_path):
    def read(columns, labels, **options):
        request.param(pd.DataFrame(columns), tmp_path / "table", variable_value_labels=labels)
        return read_table(tmp_path / "table", **options)

    return read


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ({1: "0", 2: "1", 3: "2"}, {1: "0", 2: "1", 3: "2", 0: "code 0"}),
        ({0: "Mild", 1: "Moderate", 2: "Severe"}, {0: "Mild", 1: "Moderate", 2: "Severe"}),
        ({1: "Oslo", 2: "Bern"}, {1: "Oslo", 2: "Bern", 7: "7"}),
        ({10: "Oslo", 20: "Bern", 30: "Rome"}, {10: "Oslo", 30: "Rome"}),
        ({1: "Oslo", 2: "Other", 3: "Other"}, {1: "Oslo", 2: "Other (2)", 3: "Other (3)"}),
        ({0: "Alive", 1: "Dead"}, {0: 0, 1: 1}),
        ({998: "Declined", 999: "Unknown"}, {61: 61, 998: 998, 999: 999}),
        ({-9: "Refusal", -8: "DK", -1: "Proxy"}, {61: 61, -9: -9}),
        ({0: "No pain", 10: "Worst pain"}, {0: 0, 4: 4, 10: 10}),
    ],
)
def test_a_code_is_read_alone_as_in_a_batch(read, labels, expected):
    assert read({"x": list(expected)}, {"x": labels})["x"].tolist() == list(expected.values())
    for code, value in expected.items():
        assert read({"x": [code]}, {"x": labels})["x"].tolist() == [value]


def test_a_scale_with_some_points_labelled_stays_numbers(read):
    assert read({"x": range(11)}, {"x": {0: "Low", 5: "Fair", 10: "High"}})["x"].tolist() == list(range(11))


def test_the_table_carries_each_whole_set_of_labels(read):
    labels = {"smoker": SMOKING, "event": {0: "Alive", 1: "Dead"}}
    assert read({"smoker": [1], "event": [0]}, labels).attrs == {"value_labels": labels}
    assert read({"smoker": [1], "event": [0]}, labels, value_labels=False).attrs == {}


@pytest.mark.parametrize("missing", ["9", 9.0, "Unknown"])
def test_a_labelled_code_is_declared_missing_by_its_number_or_its_label(read, missing):
    labels = {"smoker": SMOKING, "size": {9: "Unknown"}, "flag": {0: "No", 1: "Yes", 9: "Unknown"}}
    table = read({"smoker": [1, 2, 9], "size": [30, 12, 9], "flag": [0, 1, 9]}, labels, missing=missing)
    assert table.head(2).to_dict("list") == {"smoker": ["Never", "Ever"], "size": [30, 12], "flag": [0, 1]}
    assert table.iloc[2].isna().all()
    assert list(table["smoker"].cat.categories) == ["Never", "Ever"]


def test_a_missing_value_that_is_both_a_label_and_a_code_means_the_label(read):
    column = read({"x": [1, 2, 3]}, {"x": {1: "0", 2: "1", 3: "2"}}, missing="2")["x"]
    assert column.isna().tolist() == [False, False, True]


def test_codes_that_the_file_declares_missing_are_no_categories(tmp_path):
    labels, codes = {0: "No", 1: "Yes"}, pd.DataFrame({"x": [0, 1, 3]})
    declared = {"variable_value_labels": {"x": labels | {3: "Skipped"}}, "missing_ranges": {"x": [3]}}
    pyreadstat.write_sav(codes, tmp_path / "table", **declared)
    table = read_table(tmp_path / "table")
    np.testing.assert_array_equal(table["x"], [0, 1, np.nan])
    assert table.attrs["value_labels"] == {"x": labels}


def test_havens_labels(written_by_r):
    folder = written_by_r("""
        saveRDS(tibble::tibble(
          ecog = haven::labelled(c(1, 1), c("0" = 1, "1" = 2, "2" = 3, Lost = haven::tagged_na("a"))),
          flag = haven::labelled_spss(c(1, 3), c(No = 0, Yes = 1, Skipped = 3), na_values = 3),
          sex = haven::labelled(c("f", "m"), c(Male = "m", Female = "f")),
          arm = haven::labelled(0:1, c(Drug = 0L, Placebo = 1L))
        ), "table.rds")
    """)
    with pytest.warns(FddstatWarning, match="'arm' is labelled 0 = 'Drug' and 1 = 'Placebo'"):
        table = read_table(folder / "table.rds")
    assert table.iloc[0].tolist() == ["0", 1, "Female", 0]
    assert np.isnan(table["flag"][1])
    assert table.attrs["value_labels"]["ecog"] == {1: "0", 2: "1", 3: "2"}
    assert table.attrs["value_labels"]["arm"] == {0: "Drug", 1: "Placebo"}


def trial():
    rng, count = np.random.default_rng(4), 500
    arm, grade = rng.integers(0, 2, count), rng.integers(1, 4, count)
    death, leaving = rng.exponential(np.exp(arm * (4.5 - 2 * grade))), rng.exponential(4, count)
    outcome = {"time": np.minimum(death, leaving), "event": (death < leaving) * 1}
    return pd.DataFrame(outcome | {"arm": arm, "grade": grade, "age": rng.normal(60, 9, count)})


def fit(table):
    roles = {"time": "time", "event": "event", "treatment": "arm", "covariates": ["grade", "age"]}
    return fddstat.fit(table, **roles, folds=2, n_jobs=1)


@pytest.fixture(scope="module")
def plainly_coded():
    return fit(trial()).average_effect().estimate


@pytest.mark.parametrize(
    ("name", "labels"), [("arm", {0: "Drug", 1: "Placebo"}), ("event", {0: "Dead", 1: "Alive"})]
)
def test_labels_that_contradict_0_and_1_are_followed(read, plainly_coded, name, labels):
    with pytest.warns(FddstatWarning, match=f"{name!r} is labelled 0 = {labels[0]!r}"):
        table = read(trial().assign(**{name: 1 - trial()[name]}), {name: labels})
    with pytest.warns(FddstatWarning, match=labels[1]):
        assert fit(table).average_effect().estimate == pytest.approx(plainly_coded)


@pytest.mark.parametrize(
    ("name", "step", "labels"),
    [
        ("event", 1, {0: "In remission", 1: "Back in hospital", 9: "Unknown"}),
        ("arm", 1, {0: "A", 1: "B", 2: "C"}),
        ("arm", 5, {0: "Placebo", 5: "Drug"}),
    ],
)
def test_other_labels_on_a_role_need_no_keyword(read, plainly_coded, name, step, labels):
    table = read(trial().assign(**{name: step * trial()[name]}), {name: labels})
    assert fit(table).average_effect().estimate == pytest.approx(plainly_coded)


@pytest.mark.parametrize("labels", [{1: "0", 2: "1", 3: "2"}, {1: "Low", 3: "High", 5: "Highest"}])
def test_a_patient_gets_the_same_estimate_alone_as_in_a_batch(read, labels):
    table = read(trial(), {"grade": labels})
    model = fit(table)
    batch = model.predict(table)
    assert np.ptp(batch) > 1
    for row in trial().drop_duplicates("grade").index:
        assert model.predict(read(trial().loc[[row]], {"grade": labels}))[0] == pytest.approx(batch[row])
