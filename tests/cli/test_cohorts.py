"""Real files, unedited, from the command line."""

from importlib.resources import files

import pandas as pd
import pytest
from sksurv.datasets import load_aids
from statsmodels.duration.hazard_regression import PHReg

import fddstat

pytestmark = pytest.mark.usefixtures("no_report")


def shipped(name):
    return files("fddstat.datasets") / "data" / f"{name}.csv"


def check_against_cox(out, time, event, treated, covariates):
    design = pd.get_dummies(covariates, drop_first=True, dtype=float)
    design = pd.concat([treated.astype(float), design.fillna(design.median())], axis=1)
    cox = PHReg(time, design.to_numpy(), status=event.astype(int), ties="efron").fit()
    assert fddstat.load(out / "model.fdd").average_effect().estimate == pytest.approx(
        cox.params[0], abs=cox.bse[0]
    )
    assert len(pd.read_csv(out / "effects.csv")) == len(time)


def test_colon(run, tmp_path):
    flags = "--time time --event status --treatment rx --all-covariates --id id"
    command = ["fit", shipped("colon"), "--out", tmp_path, *flags.split()]
    assert "Pick two with --treated and --control" in run(*command).err
    done = run(*command, "--treated", "Lev+5FU", "--control", "Obs")
    assert done.status == 0
    assert "Left out 310 rows" in done.err

    trial = pd.read_csv(shipped("colon")).query("rx != 'Lev'")
    covariates = trial.drop(columns=["id", "rx", "time", "status"])
    check_against_cox(tmp_path, trial["time"], trial["status"], trial["rx"] == "Lev+5FU", covariates)
    effects = pd.read_csv(tmp_path / "effects.csv")
    assert effects["id"].tolist() == trial["id"].tolist()
    assert set(zip(effects["treated_arm"], effects["control_arm"], strict=True)) == {("Lev+5FU", "Obs")}


def test_lung(run, tmp_path):
    flags = "--time time --event status --treatment sex --treated 2 --all-covariates --exclude inst"
    command = ["fit", shipped("lung"), "--out", tmp_path, *flags.split()]
    assert "--event-value" in run(*command).err
    assert run(*command, "--event-value", "2").status == 0
    trial = pd.read_csv(shipped("lung"))
    covariates = trial.drop(columns=["inst", "time", "status", "sex"])
    check_against_cox(tmp_path, trial["time"], trial["status"] == 2, trial["sex"] == 2, covariates)


def test_gbsg(run, tmp_path):
    names = ["age", "meno", "size", "grade", "nodes", "pgr", "er"]
    flags = "--time rfstime --event status --treatment hormon --covariates"
    assert run("fit", shipped("gbsg"), "--out", tmp_path, *flags.split(), *names).status == 0
    trial = pd.read_csv(shipped("gbsg"))
    check_against_cox(tmp_path, trial["rfstime"], trial["status"], trial["hormon"], trial[names])


def test_actg_320(run, tmp_path):
    trial, outcome = load_aids()
    trial.assign(time=outcome["time"], aids=outcome["censor"]).to_csv(tmp_path / "actg.csv")
    # txgrp is the treatment again, split by one more drug.
    flags = "--time time --event aids --treatment tx --all-covariates --exclude txgrp"
    assert run("fit", tmp_path / "actg.csv", "--out", tmp_path, *flags.split()).status == 0
    # Rare levels with no events have no finite Cox coefficient.
    covariates = trial[["age", "cd4", "hemophil", "karnof", "priorzdv", "sex", "strat2"]]
    check_against_cox(tmp_path, outcome["time"], outcome["censor"], trial["tx"] == "1", covariates)
