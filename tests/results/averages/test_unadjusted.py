"""The unadjusted analysis, against R's."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.contingency_tables import StratifiedTable

import fddstat
from fddstat import InputError
from fddstat.results.averages import libraries

TIMES = {"time": "time", "event": "event"}
ENDS = ["estimate", "lower", "upper"]
EXACT = {"rtol": 1e-6}


@pytest.fixture(scope="module")
def trial():
    """Strata of several sizes that differ in risk and allocation, and many ties."""
    rng, n = np.random.default_rng(3), 500
    site = rng.choice(5, n, p=[0.4, 0.3, 0.2, 0.05, 0.05])
    treated = (rng.random(n) < 0.35 + 0.07 * site) * 1
    risk, exposure = 0.25 * site - 0.4 * treated, rng.uniform(0.5, 2, n)
    death, lost = np.ceil(rng.exponential(12, n) / np.exp(risk)), np.ceil(rng.uniform(4, 40, n))
    event = (death <= lost) * 1
    return pd.DataFrame(
        {
            "site": site,
            "treated": treated,
            "time": np.minimum(death, lost),
            "event": event,
            "status": event * rng.choice([1, 2], n, p=[0.8, 0.2]),
            "entry": np.floor(np.minimum(death, lost) * rng.random(n)) * (rng.random(n) < 0.3),
            "weight": rng.uniform(0.3, 3, n),
            "yes": (rng.random(n) < 0.35 * np.exp(risk / 2)) * 1,
            "score": 50 + 9 * risk + rng.normal(0, 7, n),
            "count": rng.poisson(exposure * np.exp(risk) * rng.gamma(2, 1, n)),
            "exposure": exposure,
        }
    )


def table_of(trial, horizon=None, **roles):
    model = fddstat.fit(trial, treatment="treated", covariates=[], randomised=True, **roles)
    return model.unadjusted(horizon).set_index("measure")


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_the_hazard_ratio_and_the_log_rank_test_are_those_of_survival(trial, in_r, ties):
    found = table_of(trial, **TIMES, strata="site", ties=ties)
    expected = in_r(
        f"""f <- Surv(time, event) ~ treated + strata(site); m <- summary(coxph(f, d, ties = "{ties}"))
        s <- survdiff(f, d); c(m$conf.int[-2], m$coefficients[5], s$chisq, 1 - pchisq(s$chisq, 1))""",
        trial,
    )["x"]
    got = [*found.loc["hr", [*ENDS, "p_value"]], *found.loc["log_rank", ["estimate", "p_value"]]]
    np.testing.assert_allclose(got, expected, **EXACT)
    assert found.index.tolist() == ["hr", "log_rank", "median", "survival", "rmst"]


@pytest.mark.parametrize("entry", [None, "entry"])
def test_medians_survival_and_restricted_means_are_those_of_survfit(trial, in_r, entry):
    found = table_of(trial, 15, **TIMES, strata="site", entry=entry)
    expected = in_r(
        f"""f <- survfit(Surv({"entry, " * bool(entry)}time, event) ~ treated, d); s <- summary(f, times = 15)
        cbind(summary(f, rmean = 15)$table[, 5:9], s$surv, s$std.err)""",
        trial,
    ).to_numpy()
    for measure, (value, error) in {"rmst": expected.T[:2], "survival": expected.T[5:]}.items():
        got = found.loc[measure, ["control", "treated", "estimate", "std_error"]].astype(float)
        np.testing.assert_allclose(got, [*value, value[1] - value[0], np.hypot(*error)], **EXACT)
    for arm, name in enumerate(("control", "treated")):
        assert found.loc["median", [name, f"{name}_lower", f"{name}_upper"]].tolist() == [*expected[arm, 2:5]]


def test_weights_give_the_robust_errors_of_survival(trial, in_r):
    found = table_of(trial, 15, **TIMES, weights="weight")
    expected = in_r(
        """f <- Surv(time, event) ~ treated; m <- summary(coxph(f, d, weights = weight, robust = TRUE))
        b <- coxph(f, d, weights = weight, robust = TRUE, ties = "breslow")
        s <- summary(survfit(f, d, weights = weight, robust = TRUE), times = 15)
        c(m$conf.int[-2], b$rscore, diff(s$surv), sqrt(sum(s$std.err^2)))""",
        trial,
    )["x"]
    got = [*found.loc["hr", ENDS], found["estimate"]["log_rank"]]
    np.testing.assert_allclose([*got, *found.loc["survival", ["estimate", "std_error"]]], expected, **EXACT)


def test_under_competing_risks_survival_is_one_minus_the_cumulative_incidence(trial, in_r):
    found = table_of(trial, 15, time="time", event="status", event_value=1, competing=2).loc["survival"]
    expected = in_r(
        """s <- summary(survfit(Surv(time, factor(status)) ~ treated, d), times = 15)
        c(1 - s$pstate[, 2], sqrt(sum(s$std.err[, 2]^2)))""",
        trial,
    )["x"]
    np.testing.assert_allclose(found[["control", "treated", "std_error"]].astype(float), expected, **EXACT)


@pytest.mark.parametrize(
    ("roles", "measure", "family", "strata"),
    [
        ({"outcome": "yes", "family": "binary"}, "or", "binomial", "site"),
        ({"outcome": "yes", "family": "binary"}, "rr", "binomial('log')", None),
        ({"outcome": "yes", "family": "binary"}, "risk_difference", "binomial('identity')", None),
        ({"event": "yes", "time": None}, "hr", "binomial('cloglog')", "site"),
    ],
)
def test_other_families_agree_with_glm(trial, in_r, roles, measure, family, strata):
    found = table_of(trial, **roles, strata=strata, better="lower").loc[measure]
    terms = "treated" + " + factor(site)" * bool(strata)
    estimate, error, _, p_value = in_r(
        f"""m <- glm(yes ~ {terms}, {family}, d, epsilon = 1e-15, maxit = 99)
        coef(summary(m))[2, ]""",
        trial,
    )["x"]
    if "difference" not in measure:
        estimate, error = np.exp(estimate), np.exp(estimate) * error
    got = found[["estimate", "std_error", "p_value"]].astype(float)
    np.testing.assert_allclose(got, [estimate, error, p_value], **EXACT)


def test_a_stratified_risk_ratio_is_mantel_and_haenszels(trial):
    found = table_of(trial, outcome="yes", family="binary", better="lower", strata="site")
    tables = [pd.crosstab(1 - own["treated"], 1 - own["yes"]).to_numpy() for _, own in trial.groupby("site")]
    assert found["estimate"]["rr"] == pytest.approx(StratifiedTable(tables).riskratio_pooled)


def test_copies_in_a_cluster_add_nothing(trial):
    once = table_of(trial.assign(who=trial.index), 15, **TIMES, cluster="who", ties="breslow")
    thrice = table_of(
        pd.concat([trial.assign(who=trial.index)] * 3), 15, **TIMES, cluster="who", ties="breslow"
    )
    np.testing.assert_allclose(thrice[[*ENDS, "p_value"]], once[[*ENDS, "p_value"]], rtol=1e-6)


def test_a_median_that_was_not_reached_says_so(trial):
    early = trial.assign(time=trial["time"].clip(upper=7), event=trial["event"] * (trial["time"] <= 7))
    found = table_of(early, **TIMES).loc["median"]
    assert found["note"] == "Not reached in arm '1'."
    assert found["control"] <= 7
    assert found[["treated", "estimate"]].isna().all()
    with pytest.raises(InputError, match="past the end"):
        table_of(early, 8, **TIMES)


MEASURED = {"outcome": "score", "family": "continuous", "better": "lower"}
COUNTED = {"outcome": "count", "family": "count", "exposure": "exposure", "better": "lower"}
BINARY = {"outcome": "yes", "family": "binary", "better": "lower"}


@pytest.mark.parametrize(
    ("roles", "model"),
    [
        (MEASURED, "score ~ treated + factor(site), gaussian"),
        (COUNTED, "count ~ treated + factor(site) + offset(log(exposure)), poisson"),
    ],
)
def test_measurements_and_counts_have_the_errors_of_sandwich(trial, in_r, roles, model):
    found = table_of(trial, **roles, strata="site").iloc[0]
    estimate, error = in_r(
        f"""m <- glm({model}, d, epsilon = 1e-15, maxit = 99)
        c(coef(m)[2], sqrt(sandwich::vcovHC(m, "HC2")[2, 2]))""",
        trial,
    )["x"]
    expected = [estimate, error] if roles is MEASURED else np.exp(estimate) * np.array([1, error])
    np.testing.assert_allclose(found[["estimate", "std_error"]].astype(float), expected, **EXACT)


def test_two_means_have_welchs_error_and_pairs_that_of_the_paired_test(trial):
    found = table_of(trial, **MEASURED).iloc[0]
    welch = stats.ttest_ind(*(trial["score"][trial["treated"] == arm] for arm in (1, 0)), equal_var=False)
    assert found["estimate"] / found["std_error"] == pytest.approx(welch.statistic)
    pairs = trial[:60].assign(treated=[0, 1] * 30, pair=np.arange(60) // 2)
    found = table_of(pairs, **MEASURED, strata="pair").iloc[0]
    paired = stats.ttest_rel(pairs["score"][1::2], pairs["score"][::2])
    assert (found["estimate"] / found["std_error"], found["p_value"]) == pytest.approx(
        tuple(paired), rel=0.01
    )


@pytest.mark.parametrize(
    "roles",
    [
        TIMES,
        TIMES | {"ties": "breslow"},
        {"time": "time", "event": "status", "event_value": 1, "competing": 2},
        {"time": None, "event": "yes"},
        BINARY,
        MEASURED,
        COUNTED,
    ],
)
def test_the_libraries_are_used_and_our_own_estimators_agree_with_them(trial, roles, monkeypatch):
    # One stratum has no events, so that its level is infinite.
    trial = trial.assign(**{name: trial[name] * (trial["site"] != 4) for name in ("yes", "count")})
    answers = {}

    def recorded(ask):
        return lambda *given: answers.update({ask.__name__: ask(*given)}) or answers[ask.__name__]

    for name in ("regression", "log_rank", "incidence"):
        monkeypatch.setattr(libraries, name, recorded(getattr(libraries, name)))
    theirs = table_of(trial, **roles, strata="site")
    assert len(answers) == (3 if roles.get("time") else 1) and answers["regression"] is not None
    answers.clear()
    monkeypatch.setattr(libraries, "MOST_STRATA", 0)
    monkeypatch.setattr(libraries, "MOST_CURVE_PATIENTS", 0)
    pd.testing.assert_frame_equal(table_of(trial, **roles, strata="site"), theirs, **EXACT)
    assert not answers


@pytest.mark.filterwarnings("ignore::fddstat.FddstatWarning")
@pytest.mark.parametrize("roles", [TIMES, BINARY, COUNTED])
def test_under_separation_the_note_is_ours_and_no_library_warns(trial, roles):
    spared = trial.assign(yes=trial["yes"] * trial["treated"], count=trial["count"] * trial["treated"])
    # The controls' events all come after the last treated patient has left.
    found = table_of(spared.assign(time=trial["time"] + 50 * (1 - trial["treated"])), **roles).iloc[0]
    assert np.isnan(found["estimate"]) and "only one of them has events" in found["note"]


@pytest.mark.parametrize(
    ("weights", "sources"), [(None, ("statsmodels", "scikit-survival")), ("weight", ("fddstat", "fddstat"))]
)
def test_the_report_names_the_source_of_each_estimate(trial, tmp_path, weights, sources):
    model = fddstat.fit(trial, **TIMES, treatment="treated", covariates=[], weights=weights)
    model.report(tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text("utf-8")
    assert f"the regression from {sources[0]}" in text and f"the curves from {sources[1]}" in text
