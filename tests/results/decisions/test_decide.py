"""Decisions, against designs whose best arm is known."""

import numpy as np
import pandas as pd
import pytest

import fddstat
from benchmarks.designs.decisions import Design
from fddstat import InputError
from fddstat.cli import main
from fddstat.fitting import refits

MARKER = Design("binary", 4000, 0.1, (lambda x: -1.6 * x[0],))
TABLE, ROLES = MARKER.study(0)
TABLE["arm"] = TABLE["arm"].map({0: "placebo", 1: "drug"})
# Treatment makes the carriers of x1 bleed.
TABLE["bleed"] = np.random.default_rng(0).random(4000) < 0.03 + 0.3 * TABLE.x1 * (TABLE.arm == "drug")
NEW, NET = MARKER.new(1000)


@pytest.fixture(scope="module")
def model():
    return fddstat.fit(TABLE, **ROLES)


@pytest.fixture(scope="module")
def harm():
    return fddstat.fit(TABLE, **ROLES | {"outcome": "bleed", "covariates": ["x1", "x2"]})


@pytest.fixture(scope="module")
def decision(model):
    return fddstat.decide(model, margin=-0.1)


def test_the_rule_finds_the_marker_and_its_value_covers_the_truth(model, decision):
    arms = decision.assign(NEW)
    gains = -model.effects(NEW, "risk_difference")["estimate"]
    assert ((arms == "drug") == (gains > 0.1)).all()
    assert decision.rule.startswith("Treat if x0 is 1")
    assert decision.wins
    assert decision.verdict.startswith("Choosing by the model beats both")
    value = decision.value.set_index("policy")
    for policy, treated in {
        "model": arms == "drug",
        "simple rule": decision.assign(NEW, simple=True) == "drug",
        "treat all": 1,
    }.items():
        assert value["lower"][policy] < (NET[1] * treated).mean() < value["upper"][policy]
    assert value["share_treated"]["by risk"] == pytest.approx(value["share_treated"]["model"], abs=0.03)
    assert value["estimate"]["by risk"] < value["lower"]["model"]
    at_margin = decision.curve[decision.curve["margin"] == -0.1].set_index("policy")
    pd.testing.assert_frame_equal(at_margin.drop(columns="margin"), value.drop("simple rule"))


def test_the_refits_are_those_of_validation_and_are_made_once(model, decision, monkeypatch):
    monkeypatch.setattr(refits, "nuisance_of", None)
    theirs = fddstat.validate(model, splits=0, scale="risk_difference").gain.set_index("over")
    ours = fddstat.decide(model).value.set_index("policy").loc["model"]
    assert ours["estimate"] == pytest.approx(theirs["estimate"]["treat none"])
    assert ours["gain_lower"] == pytest.approx(theirs["lower"]["treat all"], abs=1e-6)


def test_under_a_budget_those_who_gain_most_come_first(model):
    decision = fddstat.decide(model, budget=0.2)
    treated, gains = decision.assign(TABLE) == "drug", -model.effects(TABLE, "risk_difference")["estimate"]
    assert 0.199 < treated.mean() <= 0.2
    assert gains[treated].min() > gains[~treated].max()
    assert 0.15 < (decision.assign(simple=True) == "drug").mean() <= 0.2
    assert decision.assign(TABLE[:7]).equals(decision.assign(TABLE)[:7])
    value = decision.value.set_index("policy")
    assert value["share_treated"]["treat all"] == pytest.approx(0.2)
    assert value["gain_lower"]["model"] > 0
    assert decision.curve["budget"].agg(["min", "max"]).tolist() == [0, 1]


def test_equals_at_the_border_of_a_budget_draw_lots():
    decision = fddstat.decide(fddstat.fit(TABLE, **ROLES | {"covariates": ["x0"]}), budget=0.2)
    shares = (decision.assign() == "drug").groupby(TABLE.x0).mean()
    assert np.allclose(shares, [0, 0.4], atol=0.03)


def test_a_harm_spares_those_whom_it_strikes(model, harm, tmp_path):
    decision = fddstat.decide(model, margin=-0.03, harms=[(harm, 1.5)], depth=2)
    assert decision.rule in [
        f"Treat if {a}, and {b}. Otherwise, do not treat."
        for a, b in (("x0 is 1", "x1 is 0"), ("x1 is 0", "x0 is 1"))
    ]
    row = decision.value.set_index("policy").loc["treat all"]
    assert row["lower"] < (NET[1] + 0.07).mean() - 1.5 * 0.15 < row["upper"]
    model.report(tmp_path / "report.html", decision=decision)
    page = (tmp_path / "report.html").read_text()
    assert (
        page.index(decision.rule.partition(". ")[0])
        < page.index("for each 1,000 patients")
        < page.index("The decision curve")
    )
    with pytest.raises(InputError, match="of another model"):
        harm.report(tmp_path / "report.html", decision=decision)


def test_an_outside_study_scores_the_final_rule(model):
    other, _ = MARKER.study(1)
    other["arm"] = other["arm"].map({0: "placebo", 1: "drug"})
    decision = fddstat.decide(model, margin=-0.1, outside=other)
    treated, row = decision.assign(other) == "drug", decision.value.iloc[0]
    assert row["share_treated"] == pytest.approx(treated.mean())
    crude = treated.mean() * (other[treated].groupby("arm")["y"].mean().diff().iloc[1] - 0.1)
    assert row["estimate"] == pytest.approx(crude, abs=row["std_error"])


def test_which_way_is_good_changes_only_the_sign_of_the_margin(decision):
    turned = fddstat.fit(TABLE.assign(y=1 - TABLE.y), **ROLES | {"better": "higher"})
    again = fddstat.decide(turned, margin=0.1)
    assert again.rule == decision.rule
    assert np.allclose(again.value["estimate"], decision.value["estimate"], atol=1e-3)


@pytest.mark.parametrize(
    ("family", "scale", "margin"),
    [("survival", None, -0.1), ("survival", "rmst", 0.05), ("count", None, -0.2)],
)
def test_other_outcomes_are_valued_in_their_own_units(family, scale, margin):
    design = Design(family, 1500, abs(margin), (lambda x: -1.3 * x[0],), confounding=0.5)
    (table, roles), (new, net) = design.study(0), design.new(1000)
    if scale == "rmst":
        hazard = np.exp(design.linear(new.to_numpy().T))
        net[1] = np.diff((1 - np.exp(-hazard)) / hazard, axis=0)[0] - margin
    asked = {"horizon": 1} if family == "survival" else {}
    decision = fddstat.decide(fddstat.fit(table, **roles), scale=scale, margin=margin, **asked)
    gained, row = (net[1] * decision.assign(new)).mean(), decision.value.iloc[0]
    assert gained > 0.9 * net[1].clip(0).mean()
    assert abs(row["estimate"] - gained) < 3 * row["std_error"]


def test_several_arms_each_go_to_their_own_patients(tmp_path):
    design = Design("continuous", 2400, 0.2, (lambda x: -1.0 * x[0], lambda x: -1.0 * (1 - x[0]) * x[1]))
    (table, roles), (new, net) = design.study(0), design.new(500)
    roles |= {"covariates": ["x0", "x1", "x3"], "adjust": "x4"}
    arms = fddstat.fit_arms(table, **roles, control=0)
    for outside in (None, design.study(1)[0]):
        decision = fddstat.decide(arms, margin={1: -0.2, 2: -0.2}, outside=outside)
        value = decision.value.set_index("policy")
        for policy, truth in {"model": net.max(axis=0).mean(), "treat all": net[1].mean()}.items():
            assert abs(value["estimate"][policy] - truth) < 3 * value["std_error"][policy] < 0.2
    assert (decision.assign(new, simple=True) == net.argmax(axis=0)).all()
    assert 1 not in set(fddstat.decide(arms, margin=[-3, -0.2]).assign(new))
    arms.report(tmp_path / "report.html", decision=decision)
    assert "The decision curve" in (tmp_path / "report.html").read_text()


def test_a_margin_that_nobody_or_everybody_passes_gives_that_plain_rule(model):
    nobody = fddstat.decide(model, margin=-0.9)
    assert (nobody.rule, set(nobody.assign(NEW)), nobody.wins) == ("Treat no one.", {"placebo"}, False)
    table, roles = Design("continuous", 300, 0, (lambda x: -3,)).study(0)
    everybody = fddstat.decide(fddstat.fit(table, **roles), margin=-1)
    assert (everybody.rule, set(everybody.assign()), everybody.wins) == ("Treat everyone.", {1}, False)


@pytest.mark.filterwarnings("ignore:Too few")
def test_with_too_few_events_there_is_a_rule_but_no_value():
    decision = fddstat.decide(fddstat.fit(TABLE[:120], **ROLES))
    assert decision.rule.startswith("Treat")
    assert decision.value["estimate"].isna().all()
    assert "value is not known" in decision.verdict
    assert "Too few events" in str(decision)


def test_bad_terms_are_refused(model, harm):
    for message, asked in {
        "cannot be weighed against a risk ratio": {"scale": "rr"},
        "side of harm.*Give margin=-0.03": {"margin": 0.03},
        "budget": {"budget": 1.5},
        "depth": {"depth": 0},
        "list of pairs": {"harms": [harm]},
        "weight": {"harms": [(harm, -1)]},
        "300 patients are not the main model's 4,000": {"harms": [(fddstat.fit(TABLE[:300], **ROLES), 1)]},
        "no meaning without follow-up": {"horizon": 3},
    }.items():
        with pytest.raises(InputError, match=message):
            fddstat.decide(model, **asked)


def test_the_command_line_writes_the_same_decision(model, harm, tmp_path, capsys):
    for name, each in {"model": model, "harm": harm}.items():
        each.save(tmp_path / f"{name}.fdd")
    NEW[:9].to_csv(tmp_path / "new.csv", index=False)
    flags = ["--margin=-0.03", "--harms", f"{tmp_path / 'harm.fdd'}=1.5", "--out", str(tmp_path / "out")]
    assert main(["decide", str(tmp_path / "model.fdd"), str(tmp_path / "new.csv"), *flags]) == 0
    decision = fddstat.decide(model, margin=-0.03, harms=[(harm, 1.5)])
    assert capsys.readouterr().out.strip() == str(decision)
    assert (
        pd.read_csv(tmp_path / "out" / "assigned.csv")["model"].tolist() == decision.assign(NEW[:9]).tolist()
    )
