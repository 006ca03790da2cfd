"""The scores of the absolute scales, against closed forms, R's survfit and known truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.designs import cohort as cohort_designs
from benchmarks.designs import inference as designs
from benchmarks.designs import trial as trial_designs
from benchmarks.running import fit_table
from fddstat import FddstatWarning, InputError
from fddstat.causal.nuisance.regression import Risks
from fddstat.outcomes.scales import Window

TRIALS = {
    "colon": """with(subset(colon, etype == 2 & rx != "Lev"),
      data.frame(time, event = status, treated = rx != "Obs", x1 = age, x2 = nodes, x3 = extent))""",
    "veteran": """with(veteran,
      data.frame(time, event = status, treated = trt == 2, x1 = age, x2 = karno, x3 = celltype))""",
}


@pytest.fixture(scope="module")
def uncensored():
    rng, n = np.random.default_rng(0), 400
    x, treated = rng.normal(size=n), (rng.random(n) < 0.3) * 1
    time = np.ceil(20 * rng.exponential(size=n) / np.exp(0.7 * x - 0.5 * treated))
    table = pd.DataFrame({"x1": x, "treated": treated, "time": time, "event": 1})
    return table, fit_table(table, learner=False, propensity=0.3)


@pytest.fixture(scope="module")
def confounded():
    cohort = cohort_designs.dropout(0, 8000)
    return cohort, fit_table(cohort.table, learner=False)


@settings(derandomize=True, max_examples=10, deadline=None)
@given(st.integers(3, 40), st.sampled_from(["rmst", "risk_difference"]))
def test_with_no_censoring_a_score_is_the_augmented_weighted_outcome(uncensored, horizon, scale):
    table, model = uncensored
    window, sign = Window(horizon, in_time=scale == "rmst"), -1 if scale == "rmst" else 1
    loss = np.maximum(horizon - table["time"], 0) if window.in_time else table["time"] <= horizon
    control, treated = model.fit_.nuisance().scores(window).predicted[:, model.study_.position]
    correction = np.where(table["treated"], (loss - treated) / 0.3, -(loss - control) / 0.7)
    np.testing.assert_allclose(
        model.scores(scale, horizon), sign * (treated - control + correction), atol=1e-9
    )


@pytest.mark.parametrize(("name", "horizons"), [("colon", (400, 1100, 1800)), ("veteran", (30, 90, 180))])
def test_the_average_gain_is_within_one_error_of_survfits(in_r, name, horizons):
    table = in_r(TRIALS[name])
    expected = in_r(
        f"""fit <- survfit(Surv(time, event) ~ treated, d)
        do.call(rbind, lapply(c{horizons}, function(h) {{
          at <- summary(fit, times = h, rmean = h)
          data.frame(h, scale = c("rmst", "survival"), gain = c(diff(at$table[, "rmean"]), diff(at$surv)),
                     error = sqrt(c(sum(at$table[, "se(rmean)"]^2), sum(at$std.err^2))))
        }}))""",
        table,
    )
    model = fit_table(table, learner=False)
    for row in expected.itertuples():
        found = model.average_effect(scale=row.scale, horizon=row.h)
        assert abs(found.estimate - row.gain) < row.error
        assert 0.7 < found.std_error / row.error < 1.1


@pytest.mark.parametrize("spoilt", ["hazard", "chances", "both"])
def test_either_the_hazard_model_or_the_chances_may_be_wrong(confounded, spoilt):
    cohort, model = confounded
    fitted, window = model.fit_.nuisance(), Window(cohort_designs.HORIZON, in_time=True)
    fitted.scores(window)
    hazards, propensity, censoring = fitted.model(), fitted.propensity, fitted.known["censoring"]
    flat = 0 * hazards.held_out.effect
    if spoilt != "chances":
        hazards = replace(hazards, held_out=Risks(propensity.usual, flat, flat))
    if spoilt != "hazard":
        propensity = replace(propensity, chance=0.5 + flat[:, 0])
        censoring = replace(censoring, held_out=Risks(propensity.usual, flat, flat))
    known = {"propensity": propensity, ("model", 1): hazards, "censoring": censoring}
    gain = -replace(fitted, known=known).scores(window).effect.mean()
    assert (abs(gain - cohort.truth.mean()) > 0.03) == (spoilt == "both")


def test_the_treated_and_the_overlap_population_have_their_own_truth(confounded):
    cohort, model = confounded
    chance = 1 / (1 + np.exp(0.4 * cohort.table["x2"] - 0.6 * cohort.table["x1"]))
    for subset, weights in (("treated", chance), ("overlap", chance * (1 - chance))):
        found = model.average_effect(scale="rmst", horizon=cohort_designs.HORIZON, subset=subset)
        assert abs(found.estimate - np.average(cohort.truth, weights=weights)) < 3 * found.std_error < 0.04


def test_from_a_later_start_it_agrees_with_those_who_reach_it():
    table = trial_designs.delay(0).train
    later = table[table["time"] > 0.7]
    whole, landmark = (
        fit_table(each, learner=False).average_effect(scale="survival", horizon=1.4, start=start)
        for each, start in ((table, 0.7), (later, None))
    )
    assert whole.estimate == pytest.approx(landmark.estimate, abs=landmark.std_error)
    assert whole.std_error == pytest.approx(landmark.std_error, rel=0.25)


def test_weights_undo_a_biased_sample():
    design = designs.biased_sample(0, 5000, effect=0.0)
    asked = {"scale": "survival", "horizon": float(design.table["time"].median())}
    weighted, ignored = (fit_table(design.table, learner=False, **each) for each in (design.options, {}))
    assert weighted.average_effect(**asked).p_value > 0.01 > 1e-6 > ignored.average_effect(**asked).p_value


def test_clusters_widen_the_error_to_that_of_their_means():
    table = designs.clustered(0, 1500, size=30).table
    asked = {"scale": "rmst", "horizon": float(table["time"].median())}
    model = fit_table(table, learner=False, cluster="ward")
    scores = model.scores(**asked)
    assert model.average_effect(**asked).std_error == pytest.approx(
        scores.groupby(table["ward"]).mean().sem(), rel=0.03
    )
    assert model.average_effect(**asked).std_error > 1.4 * scores.sem()


def test_matched_pairs_and_events_alone_give_the_difference_in_risk():
    table = designs.events_alone(0, 1000).table.sort_values("treated")
    table["pair"] = table.groupby("treated").cumcount()
    table = table[table.duplicated("pair", keep=False)]
    found = fit_table(table, learner=False, strata="pair").average_effect(scale="risk_difference")
    assert found.estimate == pytest.approx(
        table.groupby("treated")["event"].mean().diff()[1], abs=found.std_error
    )


def test_bad_subsets_are_refused_with_the_cause(uncensored):
    table, model = uncensored
    for subset, words in [
        (table["x1"] > 9, "empty"),
        (table["treated"] == 1, "only arm.*subset='treated'"),
        ((table["x1"] > 0)[5:], "does not match"),
        (table["x1"], "True or False"),
        ("controls", "'treated', 'overlap'"),
    ]:
        with pytest.raises(InputError, match=words):
            model.average_effect(scale="rmst", horizon=20, subset=subset)


def test_a_horizon_that_one_arm_hardly_reaches_is_warned_of_and_unsupported():
    table = trial_designs.alike(0).train
    cut = (table["treated"] == 1) & (table["time"] > 0.5)
    model = fit_table(table.assign(time=table["time"].mask(cut, 0.5), event=table["event"] * ~cut), folds=2)
    with pytest.warns(FddstatWarning) as caught:
        assert not model.effects(None, "rmst", 1.2)["supported"].any()
    assert "0 patients followed to horizon=1.2" in str(caught[0].message)
    assert model.effects(None, "rmst", 0.45)["supported"].mean() > 0.9


def test_tiny_chances_of_treatment_are_bounded_aloud():
    table = designs.randomised(0, 600).table
    chance = np.where(table.index < 30, 1e-5, 0.5)
    model = fit_table(table.assign(chance=chance), learner=False, propensity="chance")
    with pytest.warns(FddstatWarning, match=r"tiny for 30 patients.*bounded"):
        assert model.scores("survival", float(table["time"].median())).abs().max() < 45


def test_one_bounded_patient_in_hundreds_is_no_cause_for_a_warning():
    table = designs.randomised(0, 600).table
    chance = np.where(table.index < 1, 1e-5, 0.5)
    model = fit_table(table.assign(chance=chance), learner=False, propensity="chance")
    assert model.scores("survival", float(table["time"].median())).abs().max() < 45
