"""Entry times and drifting risks, against sums taken one by one and against statsmodels."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sksurv.nonparametric import kaplan_meier_estimator
from statsmodels.duration.hazard_regression import PHReg

from fddstat.data.tables.cohort import Cohort
from fddstat.diffusion.groups import Groups
from fddstat.diffusion.local import TimeVaryingOffset, local_model
from fddstat.outcomes.design import Design
from fddstat.outcomes.likelihoods.kaplan_meier import ProductLimit
from fddstat.outcomes.likelihoods.risk_sets import RiskSets
from fddstat.outcomes.survival import Survival

EDGES = np.array([6.0, 11.0])


def late_entrants(seed, n=120):
    rng = np.random.default_rng(seed)
    strata, time = np.sort(rng.integers(3, size=n)), rng.integers(1, 20, n) * 1.0
    time = time[np.lexsort((time, strata))]
    event, treated = (rng.random((2, n)) < [[0.7], [0.5]]) * 1.0
    entry = np.floor(time * rng.random(n)) * (rng.random(n) < 0.6)
    cohort = Cohort(
        np.empty((n, 0)), np.empty(0, int), treated, Survival(event, time, entry), Design(np.ones(n), strata)
    )
    return cohort, rng


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(0, 10**6))
def test_sums_over_risk_sets_equal_those_taken_one_by_one(seed):
    cohort, rng = late_entrants(seed, 25)
    sets, values = (
        RiskSets(cohort.outcome.time, cohort.outcome.event, cohort.design.strata, cohort.outcome.entry),
        rng.random(25),
    )
    times = sets.time[:, None]
    at_risk = (
        (cohort.design.strata == sets.strata[:, None])
        & (cohort.outcome.entry < times)
        & (times <= cohort.outcome.time)
    )
    jumps = rng.random(len(sets))
    np.testing.assert_allclose(sets.among_at_risk(values), at_risk @ values, atol=1e-12)
    np.testing.assert_allclose(sets.while_at_risk(jumps), jumps @ at_risk, atol=1e-12)


def test_kaplan_meier_with_entry_equals_scikit_survivals():
    cohort, _ = late_entrants(1)
    times, expected = kaplan_meier_estimator(
        cohort.outcome.event > 0, cohort.outcome.time, cohort.outcome.entry
    )
    own = cohort.outcome
    found = ProductLimit(own.time, own.event, own.ended, cohort.design.weights, own.entry).event_free(times)
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_a_drifting_risk_with_entry_equals_the_cox_fit_on_split_rows(ties):
    cohort, rng = late_entrants(2)
    drift = TimeVaryingOffset(EDGES, rng.normal(0, 0.7, (len(cohort), 3)))
    ends = np.array([0, *EDGES, np.inf])
    start, stop = (
        np.maximum(cohort.outcome.entry[:, None], ends[:-1]),
        np.minimum(cohort.outcome.time[:, None], ends[1:]),
    )
    who, period = np.nonzero(start < stop)
    split = PHReg(
        stop[who, period],
        cohort.treated[who, None],
        cohort.outcome.event[who] * (stop[who, period] == cohort.outcome.time[who]),
        # statsmodels counts a patient as at risk at the very time that she enters.
        entry=start[who, period] + 0.5,
        strata=cohort.design.strata[who],
        offset=drift.log_hazard[who, period],
        ties=ties,
    ).fit()
    ones = np.ones(len(cohort))
    model = local_model(cohort, "cox", ties, cohort.treated, ones, free_level=True, drift=drift, penalty=0.0)
    [estimate], [variance] = model.fit(Groups.of([np.arange(len(cohort))]), 0.0)
    assert (estimate, variance**0.5) == pytest.approx((split.params[0], split.bse[0]), abs=1e-5)
    log_hazard = drift.log_hazard + estimate * cohort.treated[:, None]
    expected = (cohort.outcome.likelihood(cohort.design, ties, EDGES).at(log_hazard).information).sum(axis=1)
    assert cohort.treated @ (cohort.outcome.event - expected) == pytest.approx(0, abs=1e-5)
