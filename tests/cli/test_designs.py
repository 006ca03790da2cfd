"""The flags for identifiers, entry times, competing causes and codes for unknown."""

import io

import numpy as np
import pandas as pd
import pytest

import fddstat
from fddstat._utils.messages import speaking
from fddstat.cli.messages import SHELL

pytestmark = pytest.mark.usefixtures("no_report")
ROLES = ["--time", "stop", "--event", "status", "--treatment", "arm", "--n-jobs", 1]


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    columns = {"who": [f"{k:03d}" for k in range(200)], "stop": 2 + rng.exponential(5, 200).round(3)}
    size = np.where(np.arange(200) % 10, rng.normal(30, 8, 200).round(), 999)
    return pd.DataFrame(columns | {"status": np.arange(200) % 3, "arm": np.arange(200) % 2, "size": size})


@pytest.fixture
def fit(run, tmp_path):
    def fit(table, *words):
        table.to_csv(tmp_path / "t.csv", index=False)
        done = run("fit", tmp_path / "t.csv", *ROLES, "--out", tmp_path, *words)
        assert done.status == 0, done.err
        return done, fddstat.load(tmp_path / "model.fdd").study_

    return fit


def test_the_flag_that_a_warning_names_settles_it_for_new_patients_too(run, fit, table, tmp_path):
    words = ["--covariates", "size", "--event-value", 1, "--competing"]
    done, _ = fit(table, *words)
    assert "--missing size=999" in done.err
    assert "--missing size=999" in done.out
    done, study = fit(table, *words, "--missing", "size=998,999")
    assert "warning:" not in done.err
    assert study.covariates["size"].isna().sum() == 20
    (tmp_path / "new.csv").write_text("n,size\n1,999\n2,\n3,-7\n")
    done = run("predict", tmp_path / "model.fdd", tmp_path / "new.csv", "--missing", "size=-7", "sise=1")
    effects = pd.read_csv(io.StringIO(done.out))
    np.testing.assert_allclose(effects.estimate, effects.estimate[1], atol=1e-12)
    assert "no column 'sise'" in done.err


def test_start_and_stop_rows_with_a_competing_cause(fit, table, tmp_path):
    long = pd.concat([table.assign(start=0, stop=1, status=0), table.assign(start=1)])
    words = ["--all-covariates", "--missing", "size=999", "--id", "who", "--competing", 2]
    done, _ = fit(long, *words, "--exclude", "start")
    assert "--entry 'start'" in done.err
    done, study = fit(long, *words, "--entry", "start")
    assert "warning:" not in done.err
    np.testing.assert_array_equal(study.cohort.survival.cause[study.position], table.status)
    assert pd.read_csv(tmp_path / "effects.csv", dtype=str).who.tolist() == table.who.tolist()


def test_validate_takes_a_scale_a_cause_and_a_start(run, fit, table, tmp_path):
    table = table.assign(start=np.linspace(0.1, 1.9, len(table)))
    words = ["--covariates", "size", "--missing", "size=999", "--competing", 2, "--entry", "start"]
    done, _ = fit(table, *words, "--start", 2, "--horizon", 8)
    assert "Between times 2 and 8" in done.out
    assert pd.read_csv(tmp_path / "average.csv", dtype=str)["cause"].unique().tolist() == ["1", "2", "all"]
    options = {"scale": "risk_difference", "cause": 2, "start": 2, "horizon": 8, "splits": 0, "threshold": 0}
    done = run("validate", tmp_path / "model.fdd", *(f"--{name}={value}" for name, value in options.items()))
    expected = fddstat.validate(fddstat.load(tmp_path / "model.fdd"), **options)
    with speaking(SHELL):
        assert (done.status, done.out) == (0, f"{expected}\n")
    assert "cause '2' by 8, from 2" in done.out


def test_a_suspicion_is_in_flags_and_a_landmark_or_a_word_settles_it(fit, table):
    table = table.assign(status=table["status"] > 0, stop=table["stop"] + 4 * table["arm"])
    words = ["--covariates", "size", "--missing", "size=999"]
    said = " ".join(fit(table, *words)[0].out.split())
    assert "Give --landmark, a time" in said and "--dismiss 'immortal_time'" in said
    assert "looks like immortal" not in fit(table, *words, "--dismiss", "immortal_time")[0].out
    done, _ = fit(table, *words, "--landmark", 6)
    assert f"Left out {(table['stop'] <= 6).sum()} rows" in done.err and "looks like immortal" not in done.out


def test_a_count_is_fitted_over_its_exposure_and_labelled_with_its_scale(run, table, tmp_path):
    table.drop(columns="who").to_csv(tmp_path / "t.csv", index=False)
    roles = {
        "outcome": "status",
        "family": "count",
        "better": "lower",
        "exposure": "stop",
        "treatment": "arm",
    }
    flags = [word for name, value in roles.items() for word in (f"--{name}", value)]
    done = run(
        "fit", tmp_path / "t.csv", *flags, "--all-covariates", "--missing", "size=999", "--out", tmp_path
    )
    assert done.status == 0, done.err
    found = pd.read_csv(tmp_path / "effects.csv")
    expected = fddstat.fit(table, **roles, covariates=["size"], missing={"size": [999]}).predict()
    np.testing.assert_allclose(found["estimate"], expected, atol=1e-6)
    assert set(found["scale"]) == {"log_rate_ratio"}
    refused = run("fit", tmp_path / "t.csv", *flags[:4], *flags[6:], "--all-covariates", "--out", tmp_path)
    assert refused.status == 2 and "--better 'lower'" in refused.err
