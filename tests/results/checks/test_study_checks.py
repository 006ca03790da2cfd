"""Each mistake in a study is named, and a sound study that resembles it is left alone."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fddstat
from benchmarks.designs import mistaken as designs
from benchmarks.designs import trial as trial_designs
from benchmarks.running import fit_table
from fddstat.results.checks.study_checks import CHECKS
from fddstat.results.checks.study_signs import FollowUp


def concerns(table, **options):
    """The checks of the study that fire, by name."""
    with warnings.catch_warnings(action="ignore"):
        found = fit_table(table, learner=False, **options).assumptions()
    fired = found[found["concern"] & found["check"].isin(CHECKS)]
    return dict(zip(fired["check"], fired["message"], strict=True))


@pytest.mark.parametrize("name", designs.MISTAKES)
def test_a_mistake_is_named_with_the_keyword_that_dismisses_it(name):
    draw, check = designs.MISTAKES[name]
    design = draw(0)
    assert f"dismiss={check!r}" in concerns(design.table, **design.options)[check]


@pytest.mark.parametrize(
    "name", [k for k, (_, check) in designs.MISTAKES.items() if check == "later_covariate"]
)
def test_a_column_from_follow_up_is_named_in_adjust_too(name):
    table = designs.MISTAKES[name][0](0).table
    columns = {each: f"also_{each}" for each in table if each.startswith("x") and each != "x1"}
    found = concerns(table.rename(columns=columns), adjust=list(columns.values()))
    assert found["later_covariate"].replace("also_", "") == concerns(table)["later_covariate"]


@pytest.mark.parametrize("name", designs.LOOKALIKES)
def test_a_sound_study_raises_nothing(name):
    design = designs.LOOKALIKES[name](0)
    assert concerns(design.table, **design.options) == {}


def test_the_remedies_end_the_concerns():
    assert concerns(designs.immortal(0).table, landmark=9) == {}
    assert concerns(designs.measured_later(0).table, landmark=12) == {}
    sites = designs.site_as_cluster(0)
    assert concerns(sites.table, cluster="site", strata="site") == {}


def test_a_propensity_that_is_right_for_clusters_raises_nothing():
    table = designs.trial(0).table.assign(clinic=lambda rows: rows.index % 20)
    table["treated"] = (table["clinic"] < 13) * 1
    assert "propensity_fit" in concerns(table, propensity=0.5)
    assert concerns(table, cluster="clinic", propensity=0.5) == {}


def test_counts_of_events_are_effective_ones():
    table = designs.trial(0).table
    table["w"] = np.where(table.index % 80 == 0, 200.0, 1.0)
    found = fit_table(table, learner=False, weights="w").assumptions().set_index("check")
    by_arm = table[table["event"] == 1].groupby("treated")["w"].agg(lambda w: w.sum() ** 2 / (w**2).sum())
    assert found.loc["events_per_arm", "statistic"] == pytest.approx(by_arm.min())
    assert found.loc["events_per_arm", "concern"] and "effective" in found.loc["events_per_arm", "message"]


@pytest.mark.parametrize(("name", "arm"), [("gbsg", "hormon"), ("rotterdam", "hormon")])
def test_the_shipped_cohorts_raise_nothing(name, arm):
    table = getattr(fddstat.datasets, f"load_{name}")().rename(columns={arm: "treated"})
    assert (
        concerns(table.rename(columns=lambda c: c if c in ("time", "event", "treated") else f"x {c}")) == {}
    )


@settings(derandomize=True, deadline=None, max_examples=50)
@given(
    st.lists(st.tuples(st.integers(0, 4), st.integers(1, 4), st.booleans(), st.integers(0, 3)), min_size=1)
)
def test_sums_over_those_at_risk_equal_a_plain_count(rows):
    entry, stay, ended, values = pd.DataFrame(rows).to_numpy(dtype=float).T
    follow = FollowUp(entry + stay, ended > 0, entry)
    expected = [values[(entry < at) & (at <= follow.time)].sum() for at in np.sort(follow.time[follow.ended])]
    assert follow.at_risk(values).tolist() == expected


def test_a_randomised_trial_is_not_suspected_of_what_it_rules_out():
    table = designs.immortal(0).table.assign(x2=lambda rows: rows["x2"] + rows["treated"])
    found = fit_table(table, learner=False, randomised=True).assumptions().set_index("check")
    assert not {"immortal_time", "site_confounding", "e_value"} & set(found.index)
    assert found.loc["balance", "concern"] and "Check the allocation" in found.loc["balance", "message"]


def test_the_shift_within_sites_is_in_the_unit_of_a_measurement():
    table = designs.site_as_cluster(0).table.assign(y=lambda rows: 100 * np.log(rows["time"]))
    roles = {"outcome": "y", "family": "continuous", "better": "higher", "treatment": "treated", "folds": 2}
    with warnings.catch_warnings(action="ignore"):
        across, within = (
            fddstat.fit(table, **roles, covariates=["x1"], **{role: "site"}) for role in ("cluster", "strata")
        )
    message = across.assumptions().set_index("check").loc["site_confounding", "message"]
    shift = within.average_effect(scale=None).estimate - across.average_effect(scale=None).estimate
    assert float(message.split("by about ")[1].split()[0]) == pytest.approx(shift, rel=0.15)


def test_case_control_sets_warn_only_on_an_absolute_scale():
    design = designs.case_control(0)
    model = fit_table(design.table, learner=False, **design.options)
    assert model.average_effect(scale="hr").upper < 1
    with pytest.warns(fddstat.FddstatWarning) as caught:
        model.average_effect(scale="risk_difference", horizon=12)
    assert any("case-control" in str(each.message) for each in caught)


def test_a_suspicion_warns_and_is_in_the_verdict_until_it_is_dismissed():
    table = designs.immortal(0).table
    with pytest.warns(fddstat.FddstatWarning, match="immortal time.*Give landmark=, .*count as controls"):
        model = fit_table(table, learner=False)
    assert "Concern: This looks like immortal time" in model.summary()
    row = fit_table(table, learner=False, dismiss="immortal_time").assumptions().set_index("check")
    assert not row.loc["immortal_time", "concern"] and "dismissed" in row.loc["immortal_time", "message"]
    with pytest.raises(fddstat.InputError, match=r"dismiss must be one of .*'immortal_time'"):
        fit_table(table, dismiss="immortal")


def test_a_marker_that_decides_when_events_come_is_not_taken_for_an_outcome():
    assert concerns(trial_designs.shape(2006).train) == {}
