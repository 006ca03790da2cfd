from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from fddstat.causal.coefficient import Coefficient, robust_variance
from fddstat.causal.estimands.ratio import RatioEstimand
from fddstat.data.tables.cohort import Cohort
from fddstat.outcomes.design import Design
from fddstat.outcomes.events import Events
from fddstat.outcomes.survival import Survival

COXPH = """
t(sapply(c("efron", "breslow"), function(ties) {
  fit <- coxph(Surv(time, event) ~ z + z:u + u + offset(shift) + strata(s), d,
               weights = w, cluster = g, ties = ties)
  c(coef(fit)[["z:u"]], sqrt(vcov(fit)["z:u", "z:u"]))
}))
"""


def draw(seed, n, timed=True):
    """A trial with ties, weights, strata and clusters of five."""
    rng = np.random.default_rng(seed)
    u, offset, treated = rng.normal(size=n), rng.normal(0, 0.5, n), rng.integers(2, size=n).astype(float)
    latent = rng.exponential(size=n) / np.exp(offset + 0.4 * u - 0.5 * treated)
    time, strata = np.ceil(np.minimum(latent, 1.5) * 10), rng.integers(3, size=n) * timed
    weights, cluster = rng.uniform(0.5, 1.5, n) if timed else np.ones(n), rng.permutation(n) // 5
    rows = np.lexsort((time, strata))
    event = (latent < 1.5).astype(float)
    outcome, design = (
        Survival(event, time) if timed else Events(event),
        Design(weights, strata, None, cluster),
    )
    cohort = Cohort(u[:, None], np.zeros(1, int), treated, outcome, design).take(rows)
    return RatioEstimand(cohort, "cox", "efron", cohort.treated - 0.45, offset[rows], np.ones(n))


def slope(trial):
    return trial.regress(np.array([np.ones(len(trial.effective_events)), trial.cohort.x[:, 0]]))[1]


def test_cox_agrees_with_r_under_ties_weights_strata_and_clusters(in_r):
    trial = draw(0, 4000)
    c = trial.cohort
    columns = {
        "time": c.outcome.time,
        "event": c.effective_events,
        "w": c.design.weights,
        "s": c.design.strata,
        "g": c.design.cluster,
    }
    table = pd.DataFrame(columns | {"z": trial.contrast, "u": c.x[:, 0], "shift": trial.offset})
    expected = in_r(COXPH, table).to_numpy()
    for ties, (estimate, error) in zip(("efron", "breslow"), expected, strict=True):
        found = slope(replace(trial, ties=ties))
        assert found.estimate == pytest.approx(estimate, abs=1e-5)
        # Larger only by the small-sample correction, which is about 1 / clusters.
        assert 1 < found.std_error / error < 1.005


def test_events_alone_agree_with_statsmodels():
    trial = draw(1, 4000, timed=False)
    cohort = trial.cohort
    terms = np.column_stack(
        [trial.contrast * cohort.x[:, 0], trial.contrast, cohort.x[:, 0], np.ones(len(cohort))]
    )
    family = sm.families.Binomial(sm.families.links.CLogLog())
    expected = sm.GLM(cohort.effective_events, terms, family, offset=trial.offset).fit(
        cov_type="cluster", cov_kwds={"groups": cohort.design.cluster}, tol=1e-12
    )
    found = slope(trial)
    assert found.estimate == pytest.approx(expected.params[0], abs=1e-4)
    # Its sandwich has the observed information, and ours the expected.
    assert found.std_error == pytest.approx(expected.bse[0], rel=0.04)


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(0, 1000), st.integers(4, 80), st.booleans(), st.floats(1e-3, 1e3))
def test_small_samples_are_finite_and_ignore_the_scale_of_weights(seed, n, timed, scale):
    trial = draw(seed, n, timed)
    found = trial.average()
    assert abs(found.estimate) < 8 and 0 < found.std_error < 20 and found.degrees_of_freedom >= 1
    scaled = replace(trial, cohort=trial.cohort.with_design(weights=trial.design.weights * scale))
    opposite = replace(scaled, contrast=-trial.contrast).average()
    assert (-opposite.estimate, opposite.std_error) == pytest.approx(
        (found.estimate, found.std_error), abs=1e-6
    )


@pytest.mark.parametrize("timed", [True, False])
def test_an_arm_with_no_events_gives_a_finite_estimate_and_a_wide_error(timed):
    trial = draw(2, 60, timed)
    outcome = replace(
        trial.cohort.outcome,
        **{"event" if timed else "value": trial.effective_events * (1 - trial.cohort.treated)},
    )
    cohort = replace(trial.cohort, outcome=outcome).with_design(cluster=None)
    found = replace(trial, cohort=cohort).average()
    assert -5 < found.estimate < -2 and found.std_error > 0.7


def test_few_clusters_give_few_degrees_of_freedom():
    unit = np.arange(40) // 10
    variance, freedom = robust_variance(np.where(unit % 2, 0.1, -0.1), np.ones(40), unit)
    assert (variance, freedom) == pytest.approx((4 / 0.75**2, 3))


def test_a_coefficient_is_tested_as_students_t():
    values = np.array([0.3, -0.2, 0.9, 0.4, 0.6])
    coefficient = Coefficient(values.mean(), stats.sem(values), 4)
    for ours, theirs in (("either", "two-sided"), ("above", "greater"), ("below", "less")):
        expected = stats.ttest_1samp(values, 0, alternative=theirs).pvalue
        assert coefficient.test(0.9, ours).p_value == pytest.approx(expected)
    found = coefficient.test(0.9)
    assert (found.lower, found.upper) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval(0.9))
