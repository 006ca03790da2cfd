"""A protocol's flags, and the command for several arms."""

import io

import numpy as np
import pandas as pd
import pytest

import fddstat

ROLES = ["--time", "time", "--event", "status", "--treatment", "rx", "--n-jobs", 1]
KEYWORDS = {"time": "time", "event": "status", "treatment": "rx", "control": "Obs", "randomised": True}


@pytest.fixture
def colon(tmp_path):
    fddstat.datasets.load_colon().to_csv(tmp_path / "colon.csv", index=False)
    return tmp_path / "colon.csv"


def test_a_trial_with_pooled_arms_and_no_covariates(run, colon, tmp_path):
    words = ["--labels", "status=death", "rx=Obs=dose = 0", "--time-unit", "days", "--adjust", "age,nodes"]
    arms = ["--treated", "Lev", "Lev+5FU", "--control", "Obs", colon]
    done = run("fit", *ROLES, "--covariates", "--randomized", *words, "--out", tmp_path, *arms)
    assert done.status == 0, done.err
    assert all(text in done.out for text in ("death", "dose = 0", "days", "randomised"))
    expected = fddstat.fit(
        pd.read_csv(colon), **KEYWORDS, treated=["Lev", "Lev+5FU"], covariates=[], adjust=["age", "nodes"]
    )
    assert pd.read_csv(tmp_path / "average.csv")["estimate"][0] == pytest.approx(
        expected.average_effect().estimate
    )
    assert "No covariates" in (tmp_path / "effects.csv").read_text()


def test_arms_writes_its_tables_and_predict_gives_the_best(run, colon, tmp_path):
    assert "use fddstat arms" in run("fit", colon, *ROLES, "--covariates", "age", "--out", tmp_path).err
    flags = ["--control", "Obs", "--randomised", "--covariates", "sex", "--scale", "hr", "--id", "id"]
    done = run("arms", colon, *ROLES, *flags, "--labels", "rx=Lev=<i>$a$</i>", "--out", tmp_path)
    assert done.status == 0, done.err
    assert "'Lev+5FU' does better: 0.69" in done.out
    arms = fddstat.load(tmp_path / "model.fdd")
    written = pd.read_csv(tmp_path / "arms.csv")
    np.testing.assert_allclose(written["estimate"], arms.average_effects(scale="hr")["estimate"])
    assert len(pd.read_csv(tmp_path / "best.csv")) == 929
    page = (tmp_path / "report.html").read_text()
    assert "&lt;i&gt;$a$" in page
    assert "<i>" not in page
    predicted = pd.read_csv(io.StringIO(run("predict", tmp_path / "model.fdd", colon).out))
    np.testing.assert_allclose(predicted["chance"], arms.best(pd.read_csv(colon))["chance"])
