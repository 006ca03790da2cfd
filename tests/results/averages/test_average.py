import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg

import fddstat
from benchmarks.designs import inference as designs
from benchmarks.studies.inference import COLUMNS, average_effect
from fddstat import datasets

BREAST = ["age", "meno", "size", "grade", "nodes", "pgr", "er"]


def real_cohort(name):
    if name == "colon":
        table = datasets.load_colon().query("rx != 'Lev'")
        covariates = ["sex", "age", "obstruct", "perfor", "adhere", "nodes", "differ", "extent", "surg"]
        return table.assign(event=table["status"], treated=table["rx"] != "Obs"), covariates
    if name == "lung":
        table = datasets.load_lung()
        covariates = ["age", "ph.ecog", "ph.karno", "pat.karno", "meal.cal", "wt.loss"]
        return table.assign(event=table["status"] - 1, treated=table["sex"] - 1), covariates
    return getattr(datasets, f"load_{name}")().rename(columns={"hormon": "treated"}), BREAST


def fit(table, covariates=designs.COVARIATES, **options):
    return fddstat.fit(table, **(COLUMNS | options), covariates=covariates, folds=2, n_jobs=1)


@pytest.mark.filterwarnings("ignore::fddstat.FddstatWarning")
@pytest.mark.parametrize("name", ["rotterdam", "gbsg", "colon", "lung"])
def test_it_is_within_one_error_of_an_adjusted_cox_model(name):
    table, covariates = real_cohort(name)
    terms = pd.get_dummies(table[["treated", *covariates]], drop_first=True).astype(float)
    cox = PHReg(table["time"], terms.fillna(terms.median()), table["event"], ties="efron").fit()
    found = fit(table, covariates).average_effect()
    assert abs(found.estimate - cox.params[0]) < cox.bse[0]
    assert found.std_error == pytest.approx(cox.bse[0], rel=0.2)


@pytest.mark.parametrize(
    ("draw", "truth"),
    [
        (designs.biased_sample, designs.EFFECT),
        (designs.stratified, designs.EFFECT),
        (designs.known_propensity, 0),
    ],
)
def test_the_design_undoes_a_bias(draw, truth):
    design = draw(0, n=5000)
    assert average_effect(design, **design.options).estimate == pytest.approx(truth, abs=0.12)
    assert abs(average_effect(design).estimate - truth) > 0.2


def test_clusters_widen_the_interval_to_the_true_spread():
    drawn = [designs.clustered(seed, n=1000, size=25) for seed in range(20)]
    found = [average_effect(design, cluster="ward") for design in drawn]
    error = np.mean([test.std_error for test in found])
    assert error == pytest.approx(np.std([test.estimate for test in found], ddof=1), rel=0.35)
    assert average_effect(drawn[0]).std_error < 0.6 * error


def test_matched_pairs_have_the_error_of_a_stratified_cox_model():
    table = designs.randomised(3, n=600).table
    table = table.assign(treated=table.index % 2, pair=table.index // 2)
    cox = PHReg(table["time"], table[["treated", "x1", "x3"]], table["event"], strata=table["pair"]).fit()
    assert average_effect(designs.Design(table), strata="pair").std_error == pytest.approx(
        cox.bse[0], rel=0.1
    )


def test_methods_and_estimators_share_it_and_swapping_the_arms_flips_it():
    table = designs.biased_sample(1, n=500).table
    found = fit(table, weights="weight").average_effect()
    assert fit(table, weights="weight", method="plain", estimator="moments").average_effect() == found
    swapped = fit(table.assign(treated=1 - table["treated"], weight=7 * table["weight"]), weights="weight")
    assert swapped.average_effect().estimate == pytest.approx(-found.estimate, abs=1e-4)
    assert swapped.average_effect(0.5).upper < swapped.average_effect().upper


def test_a_level_outside_0_to_1_is_refused():
    model = fit(designs.randomised(0, n=150).table, ["x1"])
    for level in (0, 1, 95, "high", float("nan")):
        for method in (model.average_effect, model.heterogeneity_test, model.pockets):
            with pytest.raises(fddstat.InputError, match="level"):
                method(level)


@pytest.mark.filterwarnings("ignore::fddstat.FddstatWarning")
def test_an_arm_in_one_cluster_is_refused():
    table = designs.randomised(0, n=150).table
    model = fit(table.assign(ward=np.where(table["treated"], -1, table.index % 30)), cluster="ward")
    with pytest.raises(fddstat.InputError, match="two clusters in each arm"):
        model.average_effect()
