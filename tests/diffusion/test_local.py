import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import brentq
from statsmodels.duration.hazard_regression import PHReg

from fddstat.data.tables.cohort import Cohort
from fddstat.diffusion.groups import Groups
from fddstat.diffusion.local import PENALTY, local_model
from fddstat.estimators import cox
from fddstat.outcomes.design import Design
from fddstat.outcomes.events import Events
from fddstat.outcomes.survival import Survival

N = 600
rng = np.random.default_rng(0)
STRATA = np.repeat([0, 1], N // 2)
TIME = np.concatenate([np.sort(rng.integers(1, 15, N // 2)) for _ in range(2)]) * 1.0
TREATED, OFFSET = rng.integers(0, 2, N) * 1.0, 0.5 * rng.normal(size=N)
EVENT = (rng.random(N) < 0.7 - 0.3 * TREATED) * 1.0
CONTRAST = TREATED - rng.uniform(0.3, 0.7, N)
ROWS = np.flatnonzero(rng.random(N) < 0.6)


def cohort(time=TIME, weights=None):
    outcome = Events(EVENT) if time is None else Survival(EVENT, time)
    design = Design(np.ones(N) if weights is None else weights, STRATA)
    return Cohort(np.zeros((N, 1)), np.zeros(1, int), TREATED, outcome, design)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_a_local_cox_fit_solves_statsmodels_stratified_score_with_the_penalty(ties):
    theirs = PHReg(
        TIME[ROWS], CONTRAST[ROWS, None], EVENT[ROWS], strata=STRATA[ROWS], offset=OFFSET[ROWS], ties=ties
    )
    expected = brentq(lambda alpha: theirs.score(np.array([alpha]))[0] - PENALTY * (alpha - 0.3), -5, 5)
    model = local_model(cohort(), "cox", ties, CONTRAST, np.exp(OFFSET), free_level=False)
    assert model.fit(Groups.of([ROWS]), 0.3)[0][0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("free_level", [False, True])
@pytest.mark.parametrize("timed", [False, True])
def test_a_local_moments_fit_is_a_generalised_linear_model(timed, free_level):
    family = sm.families.Poisson() if timed else sm.families.Binomial(sm.families.links.CLogLog())
    design = np.column_stack([CONTRAST, np.ones(N)])[ROWS, : 1 + free_level]
    theirs = sm.GLM(EVENT[ROWS], design, family, offset=OFFSET[ROWS]).fit()
    model = local_model(
        cohort(TIME if timed else None), "moments", "efron", CONTRAST, np.exp(OFFSET), free_level=free_level
    )
    estimate, variance = model.fit(Groups.of([ROWS]), theirs.params[0])
    assert estimate[0] == pytest.approx(theirs.params[0], abs=1e-3)
    assert variance[0] == pytest.approx(1 / (theirs.bse[0] ** -2 + PENALTY), rel=1e-3)


def test_weights_give_a_local_fit_the_sandwich_variance():
    weights, rows = np.exp(OFFSET), np.arange(N // 2)
    whole = cox(TIME[rows], EVENT[rows], TREATED[rows], weights=weights[rows])
    model = local_model(cohort(weights=weights), "cox", "efron", TREATED, np.ones(N), free_level=True)
    assert model.fit(Groups.of([rows]), whole.estimate, robust=True)[1][0] == pytest.approx(
        whole.std_error**2, rel=0.02
    )


@pytest.mark.parametrize("estimator", ["cox", "moments"])
def test_empty_one_armed_and_eventless_sets_stay_finite(estimator):
    sets = [
        ROWS[:0],
        np.flatnonzero(TREATED),
        np.flatnonzero(EVENT == 0),
        np.flatnonzero(EVENT * TREATED == 0),
    ]
    model = local_model(cohort(), estimator, "efron", TREATED, np.ones(N), free_level=True)
    estimate, variance = model.fit(Groups.of(sets), 0.2)
    np.testing.assert_allclose(estimate[:3], 0.2, atol=1e-4)
    assert -8 < estimate[3] < -2
    assert (variance <= 1 / PENALTY + 1e-9).all()


def test_the_baseline_is_breslows_in_each_stratum():
    baseline = cohort().outcome.likelihood(cohort().design, "breslow").at(OFFSET[:, None]).baseline()
    for stratum in (0, 1):
        here = stratum == STRATA
        jumps = [
            EVENT[here & (t == TIME)].sum() / np.exp(OFFSET[here & (t <= TIME)]).sum() for t in range(1, 15)
        ]
        np.testing.assert_allclose(baseline.at(stratum, np.arange(15.0)), np.cumsum([0, *jumps]))


def test_efrons_exposure_makes_the_poisson_score_the_partial_likelihoods():
    predictor = OFFSET + 0.4 * CONTRAST
    expected = cohort().outcome.likelihood(cohort().design, "efron").at(predictor[:, None]).exposure[
        :, 0
    ] * np.exp(predictor)
    theirs = PHReg(TIME, CONTRAST[:, None], EVENT, strata=STRATA, offset=OFFSET, ties="efron")
    assert CONTRAST @ (EVENT - expected) == pytest.approx(theirs.score(np.array([0.4]))[0])
