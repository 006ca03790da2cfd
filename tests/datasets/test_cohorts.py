from importlib.resources import files

import pytest
from sksurv.datasets import load_gbsg2
from statsmodels.duration.hazard_regression import PHReg

from fddstat import datasets


def crude_cox(trial):
    return PHReg(trial["time"], trial[["hormon"]], status=trial["event"], ties="efron").fit()


def test_rotterdam_gives_the_crude_effect_of_r():
    trial = datasets.load_rotterdam()
    assert (len(trial), trial["event"].sum(), trial["nodes"].min()) == (1546, 1080, 1)
    fit = crude_cox(trial)
    assert (fit.params[0], fit.bse[0]) == pytest.approx((-0.159615, 0.077747), abs=1e-6)


def test_gbsg_gives_the_crude_effect_of_r():
    assert crude_cox(datasets.load_gbsg()).params[0] == pytest.approx(-0.364, abs=5e-4)


def test_gbsg_sizes_match_the_copy_in_scikit_survival():
    millimetres = load_gbsg2()[0]["tsize"]
    expected = [(millimetres <= 20).sum(), millimetres.between(21, 50).sum(), (millimetres > 50).sum()]
    assert datasets.load_gbsg()["size"].value_counts(sort=False).tolist() == expected


def test_the_breast_cancer_cohorts_have_the_same_complete_columns():
    rotterdam, gbsg = datasets.load_rotterdam(), datasets.load_gbsg()
    assert list(rotterdam.dtypes.items()) == list(gbsg.dtypes.items())
    assert rotterdam["size"].cat.ordered
    assert list(rotterdam["size"].cat.categories) == ["<=20", "20-50", ">50"]
    assert rotterdam.notna().all(axis=None)
    assert gbsg.notna().all(axis=None)


def test_colon_and_lung_keep_their_codes_and_missing_values():
    colon, lung = datasets.load_colon(), datasets.load_lung()
    assert colon["rx"].value_counts().to_dict() == {"Obs": 315, "Lev": 310, "Lev+5FU": 304}
    assert colon["nodes"].isna().sum() == 18
    assert lung["status"].value_counts().to_dict() == {2: 165, 1: 63}
    assert lung["meal.cal"].isna().sum() == 47


def test_every_shipped_file_is_credited():
    folder = files("fddstat.datasets") / "data"
    credit = (folder / "CREDIT.md").read_text(encoding="utf-8")
    credited = {entry.name: entry.name in credit for entry in folder.iterdir() if entry.name.endswith(".csv")}
    assert credited == dict.fromkeys(["colon.csv", "gbsg.csv", "lung.csv", "rotterdam.csv"], True)
