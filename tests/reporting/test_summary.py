"""What the summary tells a reader."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg

import fddstat
from fddstat._utils.wording import p_text
from fddstat.outcomes.scales import HR, RISK_DIFFERENCE, RMST
from fddstat.reporting.answers import trust
from fddstat.reporting.findings import findings
from fddstat.reporting.phrases import effect_text
from fddstat.reporting.verdict import verdict
from fddstat.results.heterogeneity import omnibus as heterogeneity

COVARIATES = ["age", "meno", "size", "grade", "nodes", "pgr", "er"]
ROLES = {"time": "time", "event": "event", "treatment": "hormon", "covariates": COVARIATES}


def prose(model, **options):
    return " ".join(model.summary(**options).split())


def verdict_of(model, horizon=None):
    return verdict(findings(model._query(), horizon))


def simulated(name, n, **options):
    study = fddstat.datasets.simulate(name, n, seed=1)
    return fddstat.fit(
        study.train, **ROLES | {"treatment": "treated", "covariates": study.covariates} | options
    )


@pytest.fixture(scope="module")
def gbsg():
    return fddstat.datasets.load_gbsg()


def test_it_opens_with_the_verdict_and_names_the_arms(gbsg):
    data = gbsg.assign(hormon=np.where(gbsg["hormon"] == 1, "tamoxifen", "nothing"))
    data["age"] = data["age"].mask(data.index % 50 == 0)
    model = fddstat.fit(data, treated="tamoxifen", **ROLES)
    text = prose(model)
    places = [text.index(answer.question) for answer in verdict_of(model)]
    assert text.startswith("Verdict") and sorted(places) == places and places[-1] < text.index("Data -")
    assert "lower in arm 'tamoxifen' than in arm 'nothing'" in text
    assert "E-value" in text
    assert all(note.message in text for note in model.study_.notes)
    assert repr(model.summary()) == str(model.summary())
    swapped = fddstat.fit(data, treated="nothing", **ROLES)
    assert [verdict_of(each).how_much.points[0].claim.way for each in (model, swapped)] == [1, -1]


@pytest.fixture(scope="module")
def model(gbsg):
    return fddstat.fit(gbsg, **ROLES)


def test_a_horizon_that_was_chosen_is_said(model):
    chosen = findings(model._query()).horizon
    assert f"The horizon of {chosen:,.0f} was chosen" in prose(model)
    assert "horizon= sets another" not in prose(model, horizon=1825)
    time = verdict_of(model).how_much.points[2].claim
    assert time.estimate == model.average_effect(scale="rmst", horizon=chosen).estimate


def test_labels_and_the_unit_of_time_are_used(gbsg):
    labels = {"event": "recurrence", "hormon": {0: "no tamoxifen", 1: "tamoxifen"}, "nodes": "Positive nodes"}
    model = fddstat.fit(gbsg, **ROLES | {"covariates": ["nodes"]}, labels=labels, time_unit="days")
    gain = model.average_effect(scale="rmst", horizon=1825).estimate
    text = prose(model, horizon=1825)
    for words in (
        "By 1,825 days",
        f"recurrence by then is {gain:.0f} days",
        "arm 'tamoxifen'",
        "Positive nodes",
    ):
        assert words in text
    assert "in the unit of" not in text


def test_a_trial_with_no_covariates_gets_its_stratified_analysis(gbsg):
    model = fddstat.fit(gbsg, **ROLES | {"covariates": []}, strata="meno", randomised=True)
    cox = PHReg(gbsg["time"], gbsg[["hormon"]], gbsg["event"], strata=gbsg["meno"], ties="efron").fit()
    text = prose(model)
    assert f"stratified hazard ratio {np.exp(cox.params[0]):.2f}" in text
    assert "confound" not in text and "Adjusted" not in text


def test_concerns_beyond_three_are_announced_and_given_below(model, monkeypatch):
    monkeypatch.setattr(trust, "concerns", lambda found: [f"Fault {k}." for k in range(5)])
    said = verdict_of(model)
    assert said.trust.points[-1].text == "Concern: Fault 2. See below for 2 more concerns."
    assert said.rest[:2] == ["Concern: Fault 3.", "Concern: Fault 4."]


def test_a_notebook_shows_tables_that_name_their_scale(gbsg):
    model = fddstat.fit(gbsg.rename(columns={"age": "<b>"}), **ROLES | {"covariates": ["<b>"]})
    shown = model._repr_mimebundle_()["text/html"]
    assert f"{model.average_effect(scale='hr').estimate:.2f} (" in shown and "<b>" not in shown
    for ask in (model.average_effect, model.heterogeneity_test):
        result = ask(scale="rmst", horizon=1000)
        assert (result.scale, result.horizon) == ("rmst", 1000)
        assert "rmst" in repr(result) and "at horizon 1000" in result._repr_html_()
    assert model.subgroups("<b>", scale="rmst", horizon=1000).attrs["horizon"] == 1000


def test_a_bound_never_rounds_onto_no_effect():
    assert effect_text(RISK_DIFFERENCE, -0.007, -0.013, -0.0003) == "-0.7 (-1.3 to -0.03)"
    assert effect_text(HR, 0.98, 0.96, 0.9972) == "0.98 (0.96 to 0.997)"
    assert effect_text(RMST, 20, 0.2, 40) == "20 (0.2 to 40)"


def test_a_late_horizon_is_a_concern_and_a_bad_one_is_refused(model):
    assert re.search("Concern: Arm '0' has .* extrapolation", prose(model, horizon=2550))
    for horizon in (9000, -1, "5", [1, 2]):
        with pytest.raises(fddstat.InputError, match="horizon"):
            model.summary(horizon=horizon)


def test_nothing_is_said_twice(gbsg):
    data = gbsg.assign(age=gbsg["age"].mask(gbsg.index % 10 == 0, 999))
    with pytest.warns(fddstat.FddstatWarning, match="999"):
        text = prose(fddstat.fit(data, **ROLES))
    sentences = [each for each in re.split(r"(?<=[.:?]) (?:- )?", text) if len(each) > 40]
    assert "999" in text
    assert len(sentences) == len(set(sentences))


def test_without_evidence_it_gives_the_gap_that_could_be_seen():
    model = simulated("constant", 800)
    text, gap = prose(model), model.heterogeneity_test().detectable
    assert not verdict_of(model).who.points[0].claim.are_shown
    assert f"a factor of {np.exp(gap):.2f}" in text and "middle 80%" not in text
    assert p_text(0.999) == "p > 0.99"


def test_real_differences_are_described_without_refitting_for_the_slope(monkeypatch):
    rng, n = np.random.default_rng(0), 600
    data = pd.DataFrame(
        {"age": rng.integers(40, 85, n), "dose": rng.normal(size=n), "hormon": np.arange(n) % 2}
    )
    data["time"], data["event"] = rng.exponential(np.exp(data["hormon"] * (70 - data["age"]) / 25)), 1
    model = fddstat.fit(data, **ROLES | {"covariates": ["dose", "age"]})
    monkeypatch.delattr(heterogeneity, "_slope")
    text, (test, pockets, *_) = prose(model), (point.claim for point in verdict_of(model).who.points)
    assert [each.pattern for each in test.credited] == ["the hazard ratio rises with age"]
    assert pockets.best.where.startswith("age is at most")
    chance = model.chance_of_benefit()[model.effects()["supported"]]
    assert f"expects benefit for {chance.mean():.0%}" in text


def test_a_pair_of_modifiers_is_named_once():
    assert prose(simulated("pocket", 2000)).count("together with") == 1


def test_a_gap_to_the_crude_comparison_is_explained():
    study = fddstat.datasets.simulate("constant", 800, seed=1).train
    crude = fddstat.estimators.cox(study["time"], study["event"], study["treated"]).estimate
    text = prose(simulated("constant", 800, method="plain"))
    assert re.search(f"Unadjusted, [a-z ]+ {np.exp(crude):.2f} ", text)
    assert re.search("Concern: The arms differ in their covariates.*method='adjusted'", text)


def test_repeated_patients_are_named_as_clusters(gbsg):
    twice = pd.concat([gbsg.head(150).assign(who=np.arange(150))] * 2, ignore_index=True)
    with warnings.catch_warnings(action="ignore", category=fddstat.FddstatWarning):
        model = fddstat.fit(twice, **ROLES, id="who")
    assert "clusters of each patient's repeated rows ('who')" in prose(model)


def test_events_alone_assume_equal_follow_up(gbsg):
    model = fddstat.fit(gbsg, **ROLES | {"time": None})
    assert "equal follow-up is assumed" in prose(model)
    with pytest.raises(fddstat.InputError, match="without follow-up times"):
        model.summary(horizon=5)


@pytest.mark.parametrize("method", ["adjusted", "plain"])
def test_a_part_that_cannot_be_computed_says_why(gbsg, method):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fddstat.FddstatWarning)
        model = fddstat.fit(gbsg[::20], method=method, **ROLES)
    text = prose(model)
    assert "cannot be tested" in text
    assert "one constant effect" in text
    assert not re.search(r"\b(nan|inf)\b", text)
    assert np.isfinite(model.bias().to_numpy(float)).all()


def test_a_loaded_model_says_the_same(gbsg, tmp_path):
    data = gbsg.assign(w=1 + gbsg.index % 3, site=gbsg.index % 40, half=gbsg.index % 2)
    model = fddstat.fit(data, weights="w", cluster="site", strata="half", propensity=0.36, **ROLES)
    model.save(tmp_path / "model.fdd")
    loaded = fddstat.load(tmp_path / "model.fdd")
    assert loaded.summary() == model.summary()
    assert loaded.bias().equals(model.bias())
    assert "weights from 'w', strata from 'half', clusters from 'site'" in prose(model)
