import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.duration.hazard_regression import PHReg

from fddstat import InputError
from fddstat.datasets import load_rotterdam
from fddstat.estimators import cox, moments

TIES = ["efron", "breslow"]


def tied_trial(seed, n=200):
    rng = np.random.default_rng(seed)
    treated, offset = rng.integers(0, 2, n), rng.normal(size=n)
    time = np.ceil(3 * rng.exponential(np.exp(0.6 * treated - offset))).clip(max=8) - 1
    event = (rng.random(n) < 0.7) * 1
    return pd.DataFrame(
        {"time": time, "event": event, "treated": treated, "shift": offset, "w": rng.uniform(0.2, 4, n)}
    )


@pytest.mark.parametrize("ties", TIES)
@pytest.mark.parametrize("seed", range(3))
def test_cox_matches_statsmodels_under_heavy_ties_and_offsets(ties, seed):
    d = tied_trial(seed)
    theirs = PHReg(d.time + 1, d[["treated"]], d.event, offset=d["shift"].to_numpy(), ties=ties).fit()
    ours = cox(d.time, d.event, d.treated, offset=d["shift"], ties=ties)
    np.testing.assert_allclose([ours.estimate, ours.std_error], [theirs.params[0], theirs.bse[0]], atol=1e-6)


@pytest.mark.parametrize("delayed", [False, True])
def test_cox_matches_coxph_under_weights_and_entry(in_r, delayed):
    d = tied_trial(5)
    d = d.assign(
        time=d.time + 1, entry=delayed * np.floor((d.time + 1) * np.random.default_rng(0).random(len(d)))
    )
    expected = in_r(
        """t(sapply(c("efron", "breslow"), function(ties) {
          fit <- coxph(Surv(entry, time, event) ~ treated + offset(shift), d,
                       weights = w, ties = ties, cluster = seq_along(time))
          c(coef(fit), sqrt(vcov(fit)))
        }))""",
        d,
    )
    assert d.entry.any() == delayed
    ours = [
        cox(d.time, d.event, d.treated, weights=d.w, offset=d["shift"], ties=t, entry=d.entry) for t in TIES
    ]
    np.testing.assert_allclose([[fit.estimate, fit.std_error] for fit in ours], expected, atol=1e-6)


def test_cox_gives_the_crude_values_of_coxph_on_rotterdam():
    d = load_rotterdam()
    efron, breslow = (cox(d.time, d.event, d.hormon, ties=ties) for ties in TIES)
    found = [efron.estimate, efron.std_error, breslow.estimate]
    np.testing.assert_allclose(found, [-0.159615, 0.077747, -0.159564], atol=1e-6)


def test_cox_has_its_closed_forms():
    # The likelihood is r / ((2 + r) * (1 + r)), which peaks at r = sqrt(2).
    r = np.sqrt(2)
    fit = cox([1, 2, 3], [1, 1, 1], [0, 1, 0])
    assert fit.estimate == pytest.approx(np.log(r))
    assert fit.std_error == pytest.approx((2 * r / (2 + r) ** 2 + r / (1 + r) ** 2) ** -0.5)
    # Two tied deaths among three: r / (2 + r) ** 2 by Breslow, r / ((2 + r) * (3 + r)) by Efron.
    tied = ([1, 1, 2], [1, 1, 0], [1, 0, 0])
    assert cox(*tied, ties="breslow").estimate == pytest.approx(np.log(2))
    assert cox(*tied).estimate == pytest.approx(np.log(6) / 2)


def test_moments_has_its_closed_forms():
    event, treated = [1, 1, 1, 0, 1, 0, 0], [1, 1, 1, 1, 0, 0, 0]
    rates = moments(event, treated, exposure=[1, 2, 3, 4, 1, 1, 3])
    assert (rates.estimate, rates.std_error) == pytest.approx((np.log(0.3 / 0.2), np.sqrt(1 / 3 + 1)))
    share, size = np.array([3 / 4, 1 / 3]), np.array([4, 3])
    hazard = -np.log(1 - share)
    variance = (share / (size * (1 - share) * hazard**2)).sum()
    alone = moments(event, treated)
    assert (alone.estimate, alone.std_error) == pytest.approx((np.log(hazard[0] / hazard[1]), variance**0.5))


def test_whole_number_weights_are_repeated_rows():
    d = tied_trial(1)
    counts = d.w.astype(int)
    repeated = d.loc[d.index.repeat(counts)]
    weighted = cox(d.time, d.event, d.treated, weights=counts, ties="breslow")
    assert weighted.estimate == pytest.approx(cox(*repeated.T.to_numpy()[:3], ties="breslow").estimate)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 10**6), st.integers(20, 80), st.floats(1e-3, 1e4), st.sampled_from(TIES))
def test_swapping_the_arms_flips_the_sign_and_units_change_nothing(seed, n, unit, ties):
    d = tied_trial(seed, n)
    for fit in (
        lambda arm, scale: cox(
            d.time * scale, d.event, arm, weights=d.w * scale, offset=d["shift"], ties=ties
        ),
        lambda arm, scale: moments(d.event, arm, exposure=(d.time + 1) * scale),
        lambda arm, scale: moments(d.event, arm),
    ):
        one, other = fit(d.treated, 1), fit(1 - d.treated, unit)
        assert (other.estimate, other.std_error) == pytest.approx((-one.estimate, one.std_error), abs=1e-7)


@pytest.mark.parametrize(
    "fit",
    [
        lambda: cox([1, 2, 3, 4], [1, 1, 0, 0], [0, 0, 1, 1]),
        lambda: cox([1, 2, 3, 4], [1, 1, 1, 1], [0, 0, 1, 1]),
        lambda: moments([1, 1, 0, 0], [0, 0, 1, 1], exposure=[1, 1, 1, 1]),
        lambda: moments([1, 0, 0, 0], [0, 0, 1, 1]),
        lambda: moments([1, 1, 1, 0], [0, 0, 1, 1]),
    ],
)
def test_a_monotone_likelihood_gives_a_finite_flagged_estimate(fit):
    result = fit()
    assert result.penalised
    assert -5 < result.estimate < 0 < result.std_error <= 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, -2], [1, 1], [0, 1]), "negative at positions .1."),
        (([1, np.nan], [1, 1], [0, 1]), "time is missing"),
        (([1, 2], [1, 2], [0, 1]), "event must be 0 or 1"),
        (([1, 2], [1, 1], [1, 1]), "one arm"),
        (([1, 2], [0, 0], [0, 1]), "no events"),
        (([1], [1, 1], [0, 1]), "one value for each"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        cox(*arguments)
