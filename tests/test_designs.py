"""Every design, with every kind of outcome, against every result."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import fddstat
from benchmarks.designs import allocation as designs
from benchmarks.running import fit_table
from fddstat import FddstatWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore:The averages are for the population")

PATIENTS, EFFECT, HORIZON = 1200, -0.5, 0.8
DESIGNS = {
    "strata": {"strata": "region"},
    "small strata": {"strata": "practice"},
    "matched sets": {"strata": "set"},
    "clusters": {"cluster": "clinic"},
    "weights": {"weights": "weight"},
    "known propensity": {"propensity": "chance"},
    "entry": {"entry": "entry"},
    "competing causes": {"competing": [2], "event_value": 1},
}
TIMED_ONLY = ("entry", "competing causes")


def draw(design, timed):
    """A table, and each patient's true risk difference. x3 is binary, and shared by a unit."""
    rng, rows = np.random.default_rng(len(design)), np.arange(PATIENTS)
    table = pd.DataFrame({"x1": rng.normal(size=PATIENTS), "x2": rng.normal(size=PATIENTS)})
    table = table.assign(region=rows % 2, practice=rows // 6, set=rows // 3, clinic=rows // 12)
    table["x3"] = rng.integers(2, size=PATIENTS)[rows // 12] * 1.0
    hidden = {
        "strata": 2.0 * table["region"] - 1,
        "small strata": rng.normal(size=PATIENTS)[table["practice"]],
        "known propensity": rng.uniform(-1.5, 1.5, PATIENTS),
    }.get(design, 0 * rows)
    table["chance"] = expit(hidden + 0.3 * table["x1"])
    table["treated"] = {
        "matched sets": rows % 3 == 0,
        "clusters": table["clinic"] % 2 == 0,
    }.get(design, rng.random(PATIENTS) < table["chance"]) * 1
    shared = {"matched sets": "set", "clusters": "clinic"}.get(design)
    frailty = 0.3 * rng.normal(size=PATIENTS)[table[shared]] if shared else 0.6 * hidden
    rate, other = np.exp(0.6 * table["x1"] + frailty), 0.3 * (design == "competing causes")
    onset = rng.exponential(size=PATIENTS) / (rate * np.exp(EFFECT * table["treated"]))
    rival = rng.exponential(size=PATIENTS) / (other + 1e-12)
    last = rng.uniform(0.6, 2.5, PATIENTS) if timed else HORIZON
    table["event"] = np.where(np.minimum(onset, rival) > last, 0, 1 + (rival < onset))
    if timed:
        table["time"] = np.minimum(np.minimum(onset, rival), last)
    control, treated = (
        r / (r + other) * -np.expm1(-(r + other) * HORIZON) for r in (rate, rate * np.exp(EFFECT))
    )
    table["weight"] = np.where((table["event"] == 1) & (table["treated"] == 1), 1.5, 1.0)
    table["entry"] = rng.uniform(0, 0.5, PATIENTS) * (rng.random(PATIENTS) < 0.5)
    seen = {
        "weights": rng.random(PATIENTS) < 1 / table["weight"],
        "entry": table["entry"] < table.get("time", 1),
    }.get(design, rows >= 0)
    return table[seen], float((treated - control).mean())


@pytest.fixture(
    scope="module",
    params=[(name, timed) for name in DESIGNS for timed in (True, False) if timed or name not in TIMED_ONLY],
    ids=lambda case: f"{case[0]}, {'survival' if case[1] else 'events alone'}",
)
def case(request):
    design, timed = request.param
    table, truth = draw(design, timed)
    risk = {"scale": "risk_difference", "horizon": HORIZON if timed else None}
    return fit_table(table, folds=2, **DESIGNS[design]), table, [({}, EFFECT), (risk, truth)]


def test_averages_are_near_the_truth(case):
    model, _, scales = case
    for asked, truth in scales:
        for subset in (None, "overlap", "treated"):
            found = model.average_effect(**asked, subset=subset)
            assert abs(found.estimate - truth) < 3 * found.std_error < 1.1 * abs(truth)
    assert model.scores(**scales[1][0]).mean() == pytest.approx(
        model.average_effect(**scales[1][0]).estimate, abs=0.2
    )


def test_a_training_patient_given_as_new_gets_about_her_own_answer(case):
    model, table, scales = case
    for asked, _ in scales:
        own, new = model.effects(None, **asked), model.effects(table, **asked)
        gap = (new["estimate"] - own["estimate"]) / own["std_error"]
        assert abs(gap.mean()) < 0.2 and gap.std() < 0.6
        assert np.median(new["std_error"] / own["std_error"]) == pytest.approx(1, abs=0.15)
        assert (new["supported"] == own["supported"]).mean() > 0.95
    if "time" in table:
        own, new = (model.survival_curves(each, [HORIZON])[["control", "treated"]] for each in (None, table))
        assert (new - own).mean().abs().max() < 0.005 and (new - own).std().max() < 0.03


def test_the_projection_on_a_binary_covariate_is_the_gap_between_its_subgroups(case):
    model, _, scales = case
    for asked, _ in scales:
        line, groups = model.projection("x3", **asked), model.subgroups("x3", **asked)
        error = np.hypot(*groups["std_error"])
        assert line["estimate"].cumsum().to_numpy() == pytest.approx(groups["estimate"], abs=0.15 * error)
        assert line["std_error"].to_numpy() == pytest.approx([groups["std_error"][0], error], rel=0.08)


def test_nothing_is_found_where_all_share_one_ratio(case):
    model, table, scales = case
    risk = scales[1][0]
    assert model.heterogeneity_test().p_value > 0.001 and model.modifiers()["p_value"].min() > 0.001
    groups = model.risk_groups(risk["horizon"])
    assert groups["risk"].is_monotonic_increasing and groups["patients"].sum() == len(table)
    assert model.pockets()["patients"].sum() == len(table)
    assert "Treatment helps" in model.summary() or "lowers the hazard" in model.summary()
    validation = fddstat.validate(model, splits=0, threshold=0)
    assert abs(validation.effect.estimate - EFFECT) < 3.5 * validation.effect.std_error
    others = [model.bias(), model.multiscale(), model.importance(), model.assumptions()]
    assert all(np.isfinite(each.select_dtypes("number")).all(axis=None) for each in others)


@pytest.fixture(scope="module")
def two_trials():
    """One trial helps and the other harms. The column that tells them apart is no covariate."""
    helps, harms = (designs.uneven_strata(seed, effect, 900).table for seed, effect in ((0, -0.9), (1, 0.5)))
    table = pd.concat([helps.assign(trial="A"), harms.assign(trial="B")], ignore_index=True)
    return table, fit_table(table, strata=["trial", "region"])


def test_sizeable_strata_are_modifiers(two_trials):
    table, model = two_trials
    assert list(model.feature_names_in_) == ["x1", "x2"]
    assert model.heterogeneity_test().p_value < 1e-6 and model.modifiers()["covariate"][0] == "trial"
    assert model.pockets()["description"].iloc[[0, -1]].str[:10].tolist() == ["trial is A", "trial is B"]
    assert pd.Series(model.predict(table)).groupby(table["trial"]).mean().tolist() == pytest.approx(
        [-0.9, 0.5], abs=0.25
    )


def test_an_unknown_stratum_gets_the_average_over_the_strata(two_trials, tmp_path):
    table, model = two_trials
    model.save(tmp_path / "model.fdd")
    new = table[:5]
    each = [model.effects(new.assign(trial=name)) for name in "AB"]
    absent = fddstat.load(tmp_path / "model.fdd").effects(new.drop(columns="trial"))
    np.testing.assert_allclose(absent["estimate"], (each[0]["estimate"] + each[1]["estimate"]) / 2)
    np.testing.assert_allclose(absent["estimate"], model.predict(new.drop(columns="trial")))
    assert (absent["lower"] < each[0]["estimate"]).all() and (absent["upper"] > each[1]["estimate"]).all()
    for label in ("C", None):
        unseen = model.effects(new.assign(trial=label))
        np.testing.assert_allclose(unseen["estimate"], absent["estimate"])
        assert not unseen["supported"].any()
    with pytest.raises(InputError, match="never seen in training"):
        model.effects(new.assign(trial="C"), "rmst", 1)


def test_a_new_patient_is_centred_on_her_own_stratum():
    model = fit_table(designs.uneven_strata(0, n=4000).table, folds=2, strata="region")
    curves = model.survival_curves(pd.DataFrame({"x1": 0.0, "x2": 0.0, "region": [0, 1]}), [1])
    # Two standard errors of a stratum's smaller arm.
    assert curves["control"].tolist() == pytest.approx([np.exp(-0.7)] * 2, abs=0.06)
    assert curves["treated"].tolist() == pytest.approx([np.exp(-0.7 / np.e)] * 2, abs=0.06)


@pytest.mark.parametrize("kind", ["inverse", "overlap", "treated"])
def test_weights_made_from_the_known_propensity_correct_once(kind):
    study = designs.reweighted(0, kind, 3000)
    model = fit_table(study.table, learner=False, **study.options)
    assert abs(model.average_effect().estimate) < 0.13
    assert abs(model.average_effect(scale="risk_difference", horizon=1).estimate) < 0.05


def test_a_stratum_with_no_survivors_has_none_later_and_a_short_one_rests_on_the_model():
    table = designs.uneven_strata(0, n=1500).table
    table["stage"] = np.resize(["early", "late", "new"], len(table))
    late, new = table["stage"] == "late", (table["stage"] == "new") & (table["time"] > 0.5)
    table.loc[late, ["time", "event"]] = np.column_stack([table["time"][late] / 20, np.ones(late.sum())])
    table.loc[new, ["time", "event"]] = 0.5, 0
    model = fit_table(table, folds=2, strata=["stage"])
    patient = pd.DataFrame({"x1": [0.0], "x2": 0.0})
    assert (
        model.survival_curves(patient.assign(stage="late"), [1.5])[["control", "treated"]].max(axis=None)
        < 1e-9
    )
    with pytest.warns(FddstatWarning, match="stratum 'new' ends before time 1.5.*rests on the model"):
        short = model.survival_curves(patient.assign(stage="new"), [1.5])
    assert short["control"].item() == pytest.approx(np.exp(-1.05), abs=0.12) and not short["supported"].item()
    assert "stratum 'new' ends" in " ".join(model.summary(horizon=1.5).split())


def test_strata_with_one_arm_are_left_out_aloud():
    table = designs.uneven_strata(0, n=900).table
    table.loc[table.index < 200, ["region", "treated"]] = 2, 1
    model, risk = fit_table(table, folds=2, strata="region"), {"scale": "risk_difference", "horizon": 1}
    with warnings.catch_warnings(record=True, action="always") as caught:
        scores = model.scores(**risk)
    assert "population of 700 patients" in str(caught[0].message)
    assert scores.isna().tolist() == (table.index < 200).tolist()
    assert scores.mean() == pytest.approx(model.average_effect(**risk).estimate)
    assert "population of 700 patients" in " ".join(model.summary().split())
    alone = table.assign(
        region=table["region"].where(table.index >= 100, 3), treated=table["treated"] * (table.index >= 100)
    )
    with pytest.raises(InputError, match="No stratum has both arms"):
        fit_table(alone, learner=False, strata="region").average_effect(
            subset=pd.Series(table.index < 200), **risk
        )


@pytest.mark.parametrize("window", [{"horizon": "x"}, {"start": 0.5}])
def test_a_window_with_a_ratio_is_warned_of(two_trials, window):
    _, model = two_trials
    for ask in (model.average_effect, model.effects, model.heterogeneity_test):
        with pytest.warns(FddstatWarning, match=f"ignores {next(iter(window))}="):
            ask(scale="hr", **window)
