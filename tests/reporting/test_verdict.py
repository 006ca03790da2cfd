"""On random studies of every family, all that the verdict asserts follows from the model's public tables."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import chi2

import fddstat
from benchmarks.running import without_learner
from fddstat.reporting.answers.who import _by_risk
from fddstat.reporting.claims.average import Effect, Overall
from fddstat.reporting.claims.who import Differences, Gradient, Interactions, Pockets, gradient
from fddstat.reporting.findings import findings
from fddstat.reporting.verdict import verdict
from fddstat.results.averages.unadjusted import unadjusted

# Each family's own scale as a reader sees it, and its absolute one.
SCALES = {
    "survival": ("hr", "risk_difference"),
    "events": ("hr", "risk_difference"),
    "binary": ("or", "risk_difference"),
    "continuous": ("mean_difference", "mean_difference"),
    "count": ("rate_ratio", "rate_difference"),
}
SEEDS = range(8)


def random_study(family, seed):
    """Effects are about as large as the study can just see, so that every finding comes out both ways."""
    rng, n = np.random.default_rng([seed, list(SCALES).index(family)]), 500
    table = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n), "site": rng.choice([*"ABC"], n)})
    randomised, risk = seed % 2 == 0, rng.choice([0.1, 0.8, 0.8]) * table["x"]
    table["arm"] = (rng.random(n) < expit(0 if randomised else 0.5 * table["x"])) * 1
    shapes = 0 * risk, table["x"], table["site"] == "C", table["x"].abs() < 0.43
    effect = rng.choice([-0.5, -0.25, 0, 0.3]) + rng.choice([-0.7, 0.7]) * shapes[seed // 2 % 4]
    eta = risk + effect * table["arm"]
    time = rng.exponential(np.exp(-eta))
    table["time"], table["y"] = (
        time.clip(max=1.5),
        {
            "binary": rng.random(n) < expit(eta),
            "continuous": 30 * (eta + rng.normal(size=n)) - 100,
            "count": rng.poisson(np.exp(eta)),
        }.get(family, time < 1.5),
    )
    if family in ("survival", "events"):
        roles = {"event": "y", "time": "time" if family == "survival" else None}
    else:
        roles = {"outcome": "y", "family": family}
    roles |= {"better": rng.choice(["lower", "higher"]).item(), "randomised": randomised}
    with without_learner(True), warnings.catch_warnings(action="ignore", category=fddstat.FddstatWarning):
        model = fddstat.fit(table, treatment="arm", covariates=["x", "z", "site"], n_jobs=1, **roles)
    return Case(model, family, roles, ["z", "site"] if seed % 3 == 0 else None)


class Case:
    """A verdict, and what its reader can look up."""

    def __init__(self, model, family, roles, named):
        self.model, self.roles, self.named, (self.own, self.absolute) = model, roles, named, SCALES[family]
        self.horizon = 1.0 if family == "survival" else None
        self.found = findings(model._query(), self.horizon, named=named)
        self.verdict = verdict(self.found)
        self.good = 1 if roles["better"] == "higher" else -1

    def points(self, kind):
        every = (point for answer in self.verdict for point in answer.points + answer.rest)
        return [(point.claim, point.text) for point in every if isinstance(point.claim, kind)]

    def average(self, scale):
        horizon = None if scale == "hr" else self.horizon
        return vars(self.model.average_effect(scale=scale, horizon=horizon))

    def way(self, row, scale):
        """By the interval, and not by the p-value."""
        null = scale in ("hr", "or", "rr", "rate_ratio")
        side = int(row["lower"] > null) - int(row["upper"] < null)
        return side * self.good * (-1 if scale == "rmst" else 1)


@pytest.fixture(scope="module", params=SCALES)
def cases(request):
    return [random_study(request.param, seed) for seed in SEEDS]


def numbers(text):
    return [float(each.replace(",", "")) for each in re.findall(r"[-+]?\d[\d,]*(?:\.\d+)?", text)]


def says(text, *values):
    """Whether these values stand in the text, in order, to the digits that it gives."""
    left = iter(re.findall(r"[-+]?\d[\d,]*(?:\.\d+)?", text))
    return all(
        any(abs(numbers(each)[0] - value) <= 0.5001 * 10.0 ** -len(each.partition(".")[2]) for each in left)
        for value in values
    )


def test_it_is_short_and_says_which_way_is_good(cases):
    for case in cases:
        assert all(1 <= len(answer.points) <= 3 for answer in case.verdict)
        assert f"A {case.roles['better']} " in case.verdict.how_much.points[0].text
        text = case.model.summary(horizon=case.horizon)
        assert not re.search(r"\b(nan|inf|None\b(?! of| but|\.))|cannot be", text)
        assert ("confound" in text) != case.roles["randomised"]
        assert case.own == "hr" or "hazard" not in text


def test_the_headline_follows_from_the_averages(cases):
    seen = set()
    for case in cases:
        [(claim, text)] = case.points(Overall)
        crude = unadjusted(case.found.query, case.horizon).set_index("measure").loc[case.own]
        adjusted = case.average(case.own)
        leading, other = (crude, adjusted) if case.roles["randomised"] else (adjusted, crude)
        assert says(text, leading["estimate"], leading["lower"], leading["upper"])
        way = case.way(leading, case.own)
        ways = {way, *(case.way(case.average(each.scale.name), each.scale.name) for each in claim.others)}
        if claim.crossing or {1, -1} <= ways:
            assert "depends on" in text
            continue
        seen.add(way)
        stated = ["no clear evidence" in text, "Treatment helps" in text, "Treatment harms" in text]
        assert stated == [way == 0, way == 1, way == -1]
        assert not way or f" {'higher' if way == case.good else 'lower'} in arm 'arm = 1'" in text
        if case.roles["randomised"] or case.way(other, case.own) != way:
            assert says(text, leading["estimate"], other["estimate"], other["lower"], other["upper"])
        assert ("count as a clear effect" in text) == (case.way(other, case.own) != way)
        assert ("Unlike the" in case.verdict.how_much.points[-1].text) == (len(ways) > 1)
    assert len(seen) > 1


def test_absolute_effects_are_the_models(cases):
    for case in cases:
        assert case.points(Effect)
        for claim, text in case.points(Effect):
            row, scale = case.average(claim.scale.name), claim.scale.name
            assert claim.way == case.way(row, scale)
            if scale != "mean_difference":
                factor = 100 if scale == "risk_difference" else 1
                assert says(text, *(factor * row[name] for name in ("estimate", "lower", "upper")))
            if scale == "risk_difference":
                assert ["event fewer" in text, "event more" in text] == [row["upper"] < 0, row["lower"] > 0]
            if arms := re.search(r"is (\S+?)%? with treatment and (\S+?)%? without", text):
                treated, control = numbers(" ".join(arms.groups()))
                gap = row["estimate"] * (100 if scale == "risk_difference" else 1)
                assert treated - control == pytest.approx(
                    gap, abs=1.01 * 10.0 ** -len(arms[1].partition(".")[2])
                )


def test_differences_are_claimed_just_where_the_test_rejects(cases):
    seen = set()
    for case in cases:
        [(claim, text)] = case.points(Differences)
        differs, table = case.model.heterogeneity_test().p_value < 0.05, case.model.modifiers()
        seen.add(differs)
        assert bool(re.match("There is (some )?evidence", text)) == differs == bool(case.points(Pockets))
        assert [each.name for each in claim.credited] == list(table["covariate"][table["p_value"] < 0.05])
        assert not differs or claim.strongest.pattern[1:] in text
        assert ("enefit" in claim.strongest.pattern) == (case.own == case.absolute)
        if "rises with" in table["pattern"][0] and case.own != case.absolute:
            assert f"ratio {'rises' if case.good > 0 else 'falls'} with" in claim.strongest.pattern
    assert seen == {True, False}


def test_a_modifier_points_the_way_that_its_subgroups_do(cases):
    for case in cases:
        first = case.model.modifiers().iloc[0]
        if first["p_value"] < 0.05 and (
            verb := re.fullmatch(r"benefit (rises|falls) with (\w+)", first["pattern"])
        ):
            low, *_, high = case.model.subgroups(verb[2])["estimate"]
            assert (case.good * (high - low) > 0) == (verb[1] == "rises")


def test_the_best_pocket_is_the_best(cases):
    for case in cases:
        for claim, text in case.points(Pockets):
            asked = {"scale": case.absolute, "horizon": case.horizon}
            is_absolute = case.model.heterogeneity_test(**asked).p_value < 0.05
            table = case.model.pockets(**asked) if is_absolute else case.model.pockets()
            gains = case.good * table["estimate"]
            assert claim.count == len(table) and gains.is_monotonic_decreasing
            assert all((gains > 0)[table["verdict"] == "benefit"]) and all(
                (gains < 0)[table["verdict"] == "harm"]
            )
            if len(table) > 1:
                factor = 100 if case.absolute == "risk_difference" else 1
                shown = factor * table["estimate"] if is_absolute else np.exp(table["estimate"])
                assert says(
                    text, table["patients"].iloc[0], shown.iloc[0], table["patients"].iloc[-1], shown.iloc[-1]
                )
                assert ["does best" in text, "helps least" in text] == [
                    is_absolute and gains.max() > 0,
                    is_absolute and (case.good * table[["lower", "upper"]].iloc[-1] > 0).all(),
                ]


def test_no_interaction_on_the_forest_plot_goes_unmentioned(cases):
    for case in cases:
        table = case.model.subgroups(case.named or ["x", "z", "site"])
        clear = set(table["covariate"][table["p_interaction"] < 0.05])
        credited = set(case.model.modifiers().query("p_value < 0.05")["covariate"])
        text = " ".join(text for _, text in case.points(Interactions))
        if case.named:
            assert ("differs by" in text) == bool(clear)
        assert all(f"'{name}' (p" in text for name in (clear if case.named else clear - credited))
        assert bool(re.search("does not confirm|more sensitive", text)) == bool(clear - credited)


def test_the_gain_by_risk_follows_from_the_risk_groups(cases):
    def differ(rows):
        weights = rows["std_error"] ** -2
        spread = weights @ (rows["estimate"] - np.average(rows["estimate"], weights=weights)) ** 2
        return spread > chi2.ppf(0.95, len(rows) - 1)

    for case in cases:
        [(claim, text)] = case.points(Gradient)
        table = case.model.risk_groups(case.horizon).dropna(subset="estimate").reset_index()
        ends, gains = table.iloc[[0, -1]], case.good * table["estimate"].to_numpy()
        if "hardly predict" in text:
            assert claim.is_flat and "beyond chance" not in text
            continue
        assert ("beyond chance" in text) == differ(ends)
        assert ("most favourable" in text) == (differ(table) and not differ(ends))
        if differ(ends):
            assert f"in favour of the {'first' if gains[0] > gains[-1] else 'second'}" in text
        elif differ(table):
            assert [each.estimate for each in claim.apart] == list(
                table["estimate"][[gains.argmax(), gains.argmin()]]
            )
        factor = 100 if case.absolute == "risk_difference" else 1
        assert says(text, *(factor * ends[["estimate", "lower", "upper"]].to_numpy().ravel()))
        if "even under one" in text:
            assert case.own != case.absolute and claim.apart[0].estimate * claim.apart[1].estimate > 0


@pytest.mark.parametrize(
    ("changes", "fits", "words"),
    [
        ([-0.06, 0.0, 0.03, 0.10], False, "in favour of the second"),
        ([0.0, -0.10, 0.0, 0.0], False, "and least at 20.0%, -10.0"),
        (None, True, "beyond chance"),
    ],
)
def test_one_ratio_explains_only_what_it_can_and_a_harm_keeps_its_sign(changes, fits, words):
    case, risk = random_study("binary", 0), np.array([0.02, 0.2, 0.3, 0.5])
    found = findings(case.found.query)
    assert case.roles["better"] == "higher"
    if changes is None:
        odds = np.exp(found.average(found.own).estimate) * risk / (1 - risk)
        changes = odds / (1 + odds) - risk
    table = pd.DataFrame({"risk": risk, "estimate": changes, "std_error": 0.001, "patients": 100})
    vars(found)["risk_groups"] = table.eval("lower = estimate - 0.002\nupper = estimate + 0.002")
    claim = gradient(found)
    assert claim.fits_one_ratio == fits
    assert re.search(words, _by_risk(found, claim))
