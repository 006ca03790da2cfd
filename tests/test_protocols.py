"""A protocol's keywords: randomised, no covariates, pooled arms, adjust, and words."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit

import fddstat
from fddstat import FddstatWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore:The chance of one of the arms is tiny")

COLON = {"time": "time", "event": "status", "treatment": "rx", "covariates": []}
TWO_ARMS = COLON | {"treated": "Lev+5FU", "control": "Obs"}
MEAN = {"outcome": "y", "family": "continuous", "better": "lower", "treatment": "treated"}


@pytest.fixture(scope="module")
def colon():
    return fddstat.datasets.load_colon()


@pytest.fixture(scope="module")
def sites():
    """The effect is 0.5. What makes a site treat also raises its outcomes, and so does the year."""
    rng, n = np.random.default_rng(0), 1200
    site, (x, year) = rng.integers(150, size=n), rng.normal(size=(2, n))
    leaning = rng.normal(size=150)[site]
    treated = (rng.random(n) < expit(1.2 * leaning + year)) * 1
    y = 1.5 * leaning + year + x + 0.5 * treated + rng.normal(size=n)
    return pd.DataFrame({"x": x, "year": year, "site": site, "treated": treated, "y": y, "leaning": leaning})


def test_randomised_takes_each_stratums_allocation(colon):
    model = fddstat.fit(colon, **TWO_ARMS, strata="sex", adjust=["age", "nodes"], randomized=True)
    query, pair = model._query(averages=True), colon.query("rx != 'Lev'")
    shares = (pair["rx"] != "Obs").groupby(pair["sex"]).transform("mean")
    np.testing.assert_allclose(query.in_input_order(query.propensity), shares, rtol=1e-6)


def test_a_trial_with_uneven_chances_is_warned_of(colon):
    table = colon.assign(chance=0.48 + 0.02 * colon["sex"])
    fddstat.fit(table, **TWO_ARMS, randomised=True, propensity="chance", strata="sex")
    with pytest.warns(FddstatWarning, match="unadjusted analysis may be biased"):
        fddstat.fit(table, **TWO_ARMS, randomised=True, propensity="chance")


def test_no_covariates_give_the_averages_and_refuse_the_rest(colon):
    model = fddstat.fit(colon, **TWO_ARMS, strata="sex", randomised=True)
    crude = model.unadjusted().set_index("measure")["estimate"]
    assert model.average_effect(scale="hr").estimate == pytest.approx(crude["hr"], rel=0.01)
    assert model.subgroups("sex")["patients"].sum() == 619
    personal = (model.effects, model.heterogeneity_test, model.pockets, model.importance, model.draws)
    for ask in (*personal, lambda: fddstat.validate(model), lambda: fddstat.plot.embedding(model)):
        with pytest.raises(InputError, match=r"no covariates.*average_effect"):
            ask()


def test_arms_are_pooled(colon):
    model = fddstat.fit(colon, **COLON, treated=["Lev", "Lev+5FU"])
    by_hand = fddstat.fit(colon.assign(rx=colon["rx"] != "Obs"), **COLON)
    assert model.arms_ == ("Obs", "Lev or Lev+5FU")
    assert model.average_effect() == by_hand.average_effect()
    with pytest.raises(InputError, match="fit_arms"):
        fddstat.fit(colon, **COLON)


def test_an_outside_cohort_may_lack_one_of_the_pooled_arms(colon):
    model = fddstat.fit(colon.iloc[::2], **COLON | {"covariates": ["age"]}, treated=["Lev", "Lev+5FU"])
    outside = colon.iloc[1::2].query("rx != 'Lev'")
    assert fddstat.validate(model, outside).arms == model.arms_


@pytest.mark.parametrize("spell", [lambda site: site, lambda site: "site " + site.astype(str)])
def test_a_confounding_site_is_adjusted_for(sites, spell):
    table = sites.assign(site=spell(sites["site"]))
    found = fddstat.fit(table, **MEAN, covariates=[], adjust=["site", "year", "x"]).average_effect()
    fixed = smf.ols("y ~ treated + x + year + C(site)", sites).fit()
    assert abs(found.estimate - fixed.params["treated"]) < 1.5 * fixed.bse["treated"]
    assert found.lower < 0.5 < found.upper
    assert smf.ols("y ~ treated + x + year", sites).fit().params["treated"] > 1.5


def test_sites_that_are_clusters_are_pointed_to_strata(sites):
    with pytest.warns(FddstatWarning, match="Give strata='site'"):
        fddstat.fit(sites, **MEAN, covariates=[], adjust="site", cluster="site")


def test_a_sites_effect_is_held_out_and_shrunk(sites):
    def prognosis(table):
        query = fddstat.fit(table, **MEAN, covariates=[], adjust="site")._query(averages=True)
        return query.in_input_order(
            query.nuisance.scores(fddstat.outcomes.scales.Window(np.inf)).predicted[0]
        )

    before, after = prognosis(sites), prognosis(sites.assign(y=sites["y"] + 8 * (sites.index == 0)))
    mates = (sites["site"] == sites["site"][0]) & (sites.index > 0)
    assert 0.2 < (after - before)[mates].mean() < 8 / mates.sum()
    assert abs(after[0] - before[0]) < 0.1
    assert np.corrcoef(before, sites["leaning"])[0, 1] > 0.85


def test_a_new_patient_needs_them_only_for_absolute_scales(sites, tmp_path):
    table, roles = (
        sites.assign(y=sites["y"] > 0, site="s" + sites["site"].astype(str)),
        MEAN | {"family": "binary"},
    )
    model = fddstat.fit(table, **roles, covariates=["x"], adjust=["site", "year"], n_jobs=1)
    new = pd.DataFrame({"x": 0.0, "year": [-3.0, 0.0, 0.0], "site": ["new", "new", None]})
    assert model.effects(new[["x"]])["estimate"].nunique() == 1
    assert model.importance()["covariate"].tolist() == ["x"]
    gains = model.effects(new, "risk_difference")["estimate"]
    assert abs(gains[0]) < abs(gains[1]) == abs(gains[2])
    model.save(tmp_path / "model.fdd")
    np.testing.assert_allclose(
        fddstat.load(tmp_path / "model.fdd").effects(new, "risk_difference")["estimate"], gains
    )
    with pytest.raises(InputError, match=r"'site', 'year'|'year', 'site'"):
        model.effects(new[["x"]], "risk_difference")
    with pytest.raises(InputError, match="'year' is in adjust=, so it is no modifier"):
        model.subgroups("year")
    arrays = fddstat.LocalHazardRatio(family="binary", better="lower", n_jobs=1)
    arrays.fit(table[["x"]], table["y"], table["treated"], adjust=table[["site", "year"]])
    np.testing.assert_allclose(arrays.effects(new, "risk_difference")["estimate"], gains)


def test_words_are_kept_with_the_model(colon, tmp_path):
    labels = {"STATUS": "death", "rx": ("Arm", {"Obs": "<b>none</b>"}), "sex=1": "men"}
    fddstat.fit(colon, **TWO_ARMS, labels=labels, time_unit="days").save(tmp_path / "model.fdd")
    words = fddstat.load(tmp_path / "model.fdd").study_.words
    assert [words.column(name) for name in ("status", "rx", "age")] == ["death", "Arm", "age"]
    assert (words.level("rx", "Obs"), words.level("sex", "1"), words.time_unit) == (
        "<b>none</b>",
        "men",
        "days",
    )
    assert words.level("rx", "Obs or Lev") == "<b>none</b> or Lev"
    with pytest.warns(FddstatWarning, match="'Placebo', which does not occur"):
        fddstat.fit(colon, **TWO_ARMS, labels={"rx": {"Placebo": "none"}})


@pytest.mark.parametrize(("title", "expected"), [("Death", "Death"), ("Censoring flag", "status")])
def test_words_come_from_a_files_variable_labels(colon, tmp_path, title, expected):
    titles = {"time": "Follow-up (days)", "status": title, "rx": "Therapy"}
    colon[[*titles]].astype({"rx": str}).to_stata(tmp_path / "colon.dta", variable_labels=titles)
    words = fddstat.fit(
        fddstat.read_table(tmp_path / "colon.dta"), **TWO_ARMS, labels={"rx": "Arm"}
    ).study_.words
    assert (words.column("status"), words.column("rx"), words.time_unit) == (expected, "Arm", "days")


def test_an_r_files_variable_labels_are_read(in_r, tmp_path):
    path = tmp_path / "table.rds"
    in_r(f'd <- data.frame(a = 1:2, b = 3:4); attr(d$a, "label") <- "Age"; saveRDS(d, "{path}"); 1')
    assert fddstat.read_table(path).attrs["variable_labels"] == {"a": "Age"}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"covariates": ["age"], "adjust": "age"}, "'age' is given both as covariates= and in adjust="),
        ({"adjust": "time"}, "'time' is given both"),
        ({"treated": ["Lev", "Obs"]}, "same arm of 'rx', 'Obs'"),
        ({"treated": []}, "treated= is empty"),
        ({"labels": {"stage": "Stage"}}, "labels= names no column.*'stage'"),
        ({"labels": {"age": 3}}, "'age' in labels= must be text"),
        ({"labels": ["age"]}, "labels= takes"),
        ({"time_unit": 365}, "must be text"),
        ({"randomised": "yes"}, "True or False"),
        ({"randomised": True, "randomized": False}, "disagree"),
    ],
)
def test_bad_input(colon, keywords, message):
    with pytest.raises(InputError, match=message):
        fddstat.fit(colon, **TWO_ARMS | keywords)


def test_a_unit_may_not_contradict_the_columns_own(colon):
    with pytest.raises(InputError, match="are in days, which contradicts"):
        fddstat.fit(colon.assign(time=pd.to_timedelta(colon["time"], "D")), **TWO_ARMS, time_unit="years")
