"""The commands give what Python gives, and fail without leaving anything behind."""

import io
import os
import subprocess
import sys

import matplotlib.image
import numpy as np
import pandas as pd
import pytest

import fddstat
from fddstat._utils.messages import speaking
from fddstat.cli.messages import SHELL
from fddstat.reporting.tables import TABLES

ROLES = ["--time", "time", "--event", "event", "--treatment", "arm"]
COVARIATES = ["age", "dose", "site"]
FIT = [*ROLES, "--covariates", *COVARIATES]
RESULTS = ["estimate", "std_error", "lower", "upper", "supported"]


@pytest.fixture(scope="module")
def trial():
    random = np.random.default_rng(0)
    n = 300
    treated, age = random.random(n) < 0.5, random.integers(30, 80, n)
    return pd.DataFrame(
        {
            "id": [f"{row:05d}" for row in random.permutation(n)],
            "time": random.exponential(10 * np.exp(treated * (age - 50) / 20)).round(2),
            "event": (random.random(n) < 0.8).astype(int),
            "arm": np.where(treated, "Drug", "Placebo"),
            "age": age,
            "dose": np.where(random.random(n) < 0.1, np.nan, random.gamma(3, size=n).round(2)),
            "site": random.choice(["Köln", "Oslo", "Bern"], n),
        }
    )


@pytest.fixture(scope="module")
def file(trial, tmp_path_factory):
    trial.to_csv(path := tmp_path_factory.mktemp("trial") / "trial.csv", index=False)
    return path


@pytest.fixture(scope="module")
def fitted(run, file):
    """The folder of results for the clean file."""
    done = run("fit", file, *FIT, "--id", "id", "--out", out := file.parent / "new" / "results")
    assert done.status == 0, done.err
    with speaking(SHELL):
        assert done.out == f"{fddstat.load(out / 'model.fdd').summary()}\n"
    return out


def read_csv(source):
    return pd.read_csv(io.StringIO(source) if isinstance(source, str) else source, dtype={"id": str})


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def fit_in_python(trial, **keywords):
    roles = {"time": "time", "event": "event", "treatment": "arm", "covariates": COVARIATES}
    return fddstat.fit(trial, **(roles | keywords))


def test_fit_writes_what_python_gives(fitted, trial):
    tables = {f"{name}.csv" for name in TABLES}
    assert set(contents(fitted)) == {"effects.csv", "model.fdd", "report.html", *tables}
    effects = read_csv(fitted / "effects.csv")
    assert list(effects.columns) == ["id", *RESULTS, "scale", "treated_arm", "control_arm"]
    assert effects["id"].tolist() == trial["id"].tolist()
    assert effects.iloc[0, -3:].tolist() == ["log_hr", "Drug", "Placebo"]
    pd.testing.assert_frame_equal(effects[RESULTS], fit_in_python(trial).effects())


def test_a_horizon_past_follow_up_is_set_aside_where_the_scale_needs_none(run, trial, tmp_path):
    trial.to_csv(tmp_path / "trial.csv", index=False)
    done = run("fit", tmp_path / "trial.csv", *FIT, "--horizon", "1e6", "--out", tmp_path)
    assert "ignore --horizon" in done.err and "past the end of follow-up" in done.err
    assert (tmp_path / "report.html").exists()


def test_the_tables_are_pythons_at_the_horizon_and_stay_text(run, trial, tmp_path):
    trial = trial.assign(region=np.where(trial.index % 2, "=cmd()", "@north")).set_axis(trial.index + 1)
    trial.to_csv(tmp_path / "trial.csv", index=False)
    flags = ["--horizon", 5, "--subgroups", "age=50,65", "SITE,region"]
    done = run("fit", tmp_path / "trial.csv", *FIT, *flags, "--out", tmp_path)
    assert "By time 5," in done.out
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "By time 5," in page and "region: =cmd()" in page
    model, by = fddstat.load(tmp_path / "model.fdd"), [{"age": [50, 65]}, "site", trial["region"]]
    groups = read_csv(tmp_path / "subgroups.csv").query("scale == 'rmst'")
    assert groups["group"].tolist()[-2:] == ["'=cmd()", "'@north"]
    assert groups["named_in_advance"].all() and (groups["horizon"] == 5).all()
    expected = {
        "risk_groups": model.risk_groups(5)["estimate"],
        "hazard_ratio_over_time": model.hazard_ratio_over_time()["estimate"],
        "pockets": model.pockets()["estimate"],
        "average": [
            model.average_effect(scale=scale, horizon=horizon).estimate
            for scale, horizon in (("log_hr", None), ("risk_difference", 5), ("rmst", 5))
        ],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(read_csv(tmp_path / f"{name}.csv")["estimate"], values)
    np.testing.assert_allclose(groups["estimate"], model.subgroups(by, scale="rmst", horizon=5)["estimate"])
    np.testing.assert_allclose(read_csv(tmp_path / "modifiers.csv")["p_value"], model.modifiers()["p_value"])


@pytest.mark.usefixtures("no_report")
def test_a_table_that_cannot_be_made_replaces_the_earlier_one_with_the_reason(run, file, tmp_path):
    (tmp_path / "hazard_ratio_over_time.csv").write_text("earlier")
    assert run("fit", file, *FIT[2:], "--out", tmp_path).status == 0
    assert "need follow-up times" in read_csv(tmp_path / "hazard_ratio_over_time.csv")["note"].item()


@pytest.mark.usefixtures("no_report")
def test_flags_reach_the_model(run, file, trial, tmp_path):
    flags = (
        "--event event --treatment arm --covariates age,dose --strata site --propensity 0.5 --method plain"
    )
    flags += " --treated placebo --random-state 3 --landmarks none --diffusion-time 1 --scale hr --level 0.8"
    assert run("fit", file, *flags.split(), "--out", tmp_path).status == 0
    model = fit_in_python(
        trial,
        time=None,
        covariates=["age", "dose"],
        strata="site",
        propensity=0.5,
        method="plain",
        treated="Placebo",
        random_state=3,
        geometry={"landmarks": None, "diffusion_time": 1},
    )
    effects = read_csv(tmp_path / "effects.csv")
    pd.testing.assert_frame_equal(effects[RESULTS], model.effects(scale="hr", level=0.8))


@pytest.mark.usefixtures("no_report")
def test_codes_and_stray_words_are_settled_by_flags(run, fitted, trial, tmp_path):
    coded = trial.assign(site=trial["site"].map({"Bern": 1, "Köln": 2, "Oslo": 3}))
    coded.to_csv(tmp_path / "coded.csv", index=False, na_rep="n.d.")
    command = ["fit", tmp_path / "coded.csv", *FIT, "--id", "id", "--out", tmp_path]
    refusal = run(*command).err
    assert "--missing" in refusal
    assert "--categorical" in refusal
    run(*command, "--missing", "n.d.", "--categorical", "site")
    pd.testing.assert_frame_equal(read_csv(tmp_path / "effects.csv"), read_csv(fitted / "effects.csv"))


RESPELT = {
    "European": lambda table: table.to_csv(index=False, sep=";", decimal=",", na_rep=".").encode("cp1252"),
    "titled": lambda table: ("Trial 12\n\n" + table.to_csv(index=False, sep="\t") + "\t\t\n").encode(
        "utf-16"
    ),
    "recased": lambda table: table.rename(columns=lambda n: f" {n.upper()} ").to_csv(index=False).encode(),
}


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("spelling", RESPELT)
def test_a_respelt_file_gives_the_clean_result(run, fitted, file, trial, tmp_path, spelling):
    (copy := tmp_path / "copy.csv").write_bytes(RESPELT[spelling](trial))
    assert run("fit", copy, *ROLES, "--all-covariates", "--id", "id", "--out", tmp_path).status == 0
    rows = [(out / "effects.csv").read_text().splitlines()[1:] for out in (tmp_path, fitted)]
    assert rows[0] == rows[1]
    predicted = [run("predict", fitted / "model.fdd", path) for path in (copy, file)]
    assert predicted[0] == predicted[1]


@pytest.mark.usefixtures("no_report")
def test_rows_left_out_keep_the_others_numbers(run, fitted, trial, tmp_path):
    mixed = pd.concat([trial.head(7).assign(arm="Other"), trial])
    mixed.to_csv(tmp_path / "mixed.csv", index=False)
    run("fit", tmp_path / "mixed.csv", *FIT, "--treated", "Drug", "--control", "Placebo", "--out", tmp_path)
    effects = read_csv(tmp_path / "effects.csv")
    assert effects["row"].tolist() == list(range(8, 308))
    pd.testing.assert_frame_equal(effects[RESULTS], read_csv(fitted / "effects.csv")[RESULTS])


def test_predict_gives_each_arms_risk(run, fitted, trial, tmp_path):
    trial.head(4).to_csv(tmp_path / "new.csv", index=False)
    command = ["predict", fitted / "model.fdd", tmp_path / "new.csv", "--outcomes", "--horizon", "5"]
    expected = fddstat.load(fitted / "model.fdd").expected_outcomes(trial.head(4), horizon=5)
    pd.testing.assert_frame_equal(read_csv(run(*command).out)[list(expected)], expected, check_dtype=False)
    assert "takes no --scale" in run(*command, "--scale", "hr").err


@pytest.mark.parametrize("rows", [0, 1, 20])
def test_predict(run, fitted, trial, tmp_path, rows):
    new = trial.head(rows)[["site", "id", "dose", "age"]]
    new.to_csv(tmp_path / "new.csv", index=False)
    command = ["predict", fitted / "model.fdd", tmp_path / "new.csv", "--id", "id"]
    done = run(*command, "--scale", "rmst", "--horizon", "5")
    assert (done.status, done.err) == (0, "")
    effects = read_csv(done.out)
    expected = fddstat.load(fitted / "model.fdd").effects(new, scale="rmst", horizon=5)
    pd.testing.assert_frame_equal(effects[RESULTS], expected, check_dtype=False)
    assert effects[["id", "scale", "horizon"]].to_numpy().tolist() == [[id, "rmst", 5] for id in new["id"]]

    assert run(*command, "--scale", "rmst", "--horizon", "5", "--out", tmp_path / "out.csv").out == ""
    assert (tmp_path / "out.csv").read_text() == done.out


def test_formulas_stay_text_and_numbers_stay_numbers(run, fitted, trial, tmp_path):
    new = trial.head(5).assign(**{"=who": ["=1+1", "@A1", "-2+3", "-12", None]})
    new.to_csv(tmp_path / "new.csv", index=False)
    lines = run("predict", fitted / "model.fdd", tmp_path / "new.csv", "--id", "=who").out.splitlines()
    assert [line.split(",")[0] for line in lines] == ["'=who", "'=1+1", "'@A1", "'-2+3", "-12", ""]
    assert read_csv("\n".join(lines))["lower"].dtype == float


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--covariates", "agee"], "Did you mean 'age'?"),
        (["--covariates", "age", "--id", "idd"], "Did you mean 'id'?"),
        (["--all-covariates", "--exclude", "sitte"], "Did you mean 'site'?"),
        ([], "either --covariates or --all-covariates"),
        (["--covariates", "age", "--exclude", "dose"], "--exclude goes with --all-covariates"),
        (["--covariates", "age", "--weights", "dose"], "(data row "),
        (["--covariates", "age", "--method", "best"], "--method must be one of"),
        (["--covariates", "age", "--folder-size", "-1"], "--folder-size must be"),
        (["--covariates", "age", "--scale", "rmst", "--horizon", "1e6"], "horizon"),
        (["--covariates", "age", "--subgroups", "sitte"], "Did you mean 'site'?"),
        (["--covariates", "age", "--subgroups", "age=old"], "must be numbers"),
        (["--covariates", "age", "--subgroups", "dose=3"], "can cut only a covariate"),
        (["--covariates", "age", "--subgroups", "event"], "the arm or the outcome"),
        (["--covariates", "site", "--subgroups", "site=1"], "cannot be cut"),
        (["--covariates", "age", "--decimal", ","], "does not fit --decimal ','"),
    ],
)
def test_a_refusal_is_one_line_and_writes_nothing(run, file, tmp_path, flags, message):
    done = run("fit", file, *ROLES, *flags, "--out", tmp_path / "out")
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err
    assert not contents(tmp_path)


@pytest.mark.usefixtures("no_report")
def test_a_warning_is_a_plain_line(run, trial, tmp_path):
    trial.rename(columns={"event": "CNSR"}).to_csv(tmp_path / "trial.csv", index=False)
    done = run("fit", tmp_path / "trial.csv", *FIT, "--event", "cnsr", "--out", tmp_path)
    assert done.status == 0
    assert done.err.startswith("fddstat: warning: The event column 'cnsr'")
    assert "--event-value 0" in done.err.splitlines()[0]


@pytest.mark.parametrize(("failure", "status"), [(KeyboardInterrupt, 130), (MemoryError, 2)])
def test_a_late_failure_leaves_the_earlier_results_whole(run, fitted, file, monkeypatch, failure, status):
    def report(self, path, **options):
        raise failure

    monkeypatch.setattr(fddstat.LocalHazardRatio, "report", report)
    before = contents(fitted)
    done = run("fit", file, *ROLES, "--covariates", "age", "--out", fitted)
    assert (done.status, done.out, done.err.count("\n")) == (status, "", 1)
    assert contents(fitted) == before


def test_an_input_is_never_replaced(run, fitted, file, tmp_path):
    os.link(file, tmp_path / "effects.csv")
    model = fitted / "model.fdd"
    before = file.read_bytes(), model.read_bytes()
    for command in (
        ["fit", file, *FIT, "--out", tmp_path],
        ["predict", model, file, "--out", file],
        ["predict", model, file, "--out", model],
    ):
        assert "would replace the input" in run(*command).err
    assert "is not a folder" in run("fit", file, *FIT, "--out", file).err
    assert (file.read_bytes(), model.read_bytes()) == before


def test_a_table_is_no_model(run, file):
    done = run("predict", file, file)
    assert (done.status, done.out) == (2, "")
    assert "model" in done.err


def test_a_closed_pipe_is_no_error():
    command = [sys.executable, "-m", "fddstat", "--help"]
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        done = subprocess.run(
            command, stdout=pipe, stderr=subprocess.PIPE, env=os.environ | {"PYTHONUNBUFFERED": ""}
        )
    assert (done.returncode, done.stderr) == (141, b"")


def test_validate_on_splits(run, fitted):
    done = run("validate", fitted / "model.fdd", "--splits", "1", "--level", "0.8")
    expected = fddstat.validate(fddstat.load(fitted / "model.fdd"), splits=1, level=0.8)
    assert (done.status, done.out) == (0, f"{expected}\n")


def test_validate_on_an_outside_cohort(run, fitted, trial, tmp_path):
    outside = trial.assign(age=trial["age"] + 1)
    outside.to_csv(tmp_path / "outside.csv", index=False)
    command = ["validate", fitted / "model.fdd", tmp_path / "outside.csv", "--subgroups", "site"]
    assert "Give --out too" in run(*command).err
    done = run(*command, "--out", tmp_path)
    assert (done.status, done.out) == (
        0,
        f"{fddstat.validate(fddstat.load(fitted / 'model.fdd'), outside)}\n",
    )
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "an outside cohort: 300 patients" in page and "site: Köln" in page


def test_demo(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = run("demo", "--cohort", "rotterdam")
    assert done.status == 0
    assert "1,546" in done.out
    out = tmp_path / "fddstat-demo"
    assert set(contents(out)) == {"calculator.html", "effects.csv", "embedding.png", "report.html"}
    assert np.isfinite(read_csv(out / "effects.csv")["estimate"]).sum() == 1546
    assert matplotlib.image.imread(out / "embedding.png").std() > 0


def test_averages_are_those_of_python_in_any_population(run, trial, file, fitted, tmp_path):
    older = trial.loc[trial["age"] > 50, COVARIATES]
    older.to_csv(target := tmp_path / "older.csv", index=False)
    model, asked = fddstat.load(fitted / "model.fdd"), {"horizon": 8, "population": older}
    command = ["average", fitted / "model.fdd", "--horizon", 8, "--population", target]
    found, expected = read_csv(run(*command).out).iloc[0], model.average_effect(**asked)
    assert found["estimate"] == pytest.approx(expected.estimate) and found["scale"] == "risk_difference"
    assert found["effective_sample_size"] == pytest.approx(expected.effective_sample_size)
    for flags, table in (
        (["--arm-means"], model.arm_means(**asked)),
        (["--subgroups", "site"], model.subgroups("site", **asked)),
    ):
        np.testing.assert_allclose(read_csv(run(*command, *flags).out)["lower"], table["lower"])
    assert "--scale 'rmst'" in run(*command, "--scale", "hr").err
    done = run("fit", file, *FIT, "--population", target, "--horizon", 8, "--scale", "rr", "--out", tmp_path)
    assert "their risk ratio by time 8" in " ".join(done.out.split())
    ratio = model.average_effect(scale="rr", **asked).estimate
    assert read_csv(tmp_path / "population.csv")["estimate"][0] == pytest.approx(ratio)
