"""Every released format still opens. A sample and its pinned values are never rewritten.

Run as a script, this file writes the samples of the current format, from simulated patients.
"""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fddstat
from fddstat.outcomes.scales import USUAL_DIFFERENCE
from fddstat.results.validation.result import Validation
from fddstat.storage import FORMAT_VERSION, read_state, write_state

SAMPLES = Path(__file__).parent / "samples"
DESIGN = {"weights": "weight", "strata": "site", "cluster": "centre"}
MARKERS = [f"gene{j}" for j in range(24)]
CASES = {
    "adjusted": DESIGN,
    "plain": DESIGN | {"method": "plain"},
    "default": {},
    "moments": DESIGN | {"estimator": "moments", "ties": "breslow", "propensity": 0.5},
    "events-alone": {"time": None},
    "events-alone-plain": {"time": None, "method": "plain"},
    "constant": {"rows": 40},
    "dense": {"rows": 80, "geometry": {"dense": True}},
    "local": {"readings": ["local"]},
}
# Kinds of fit that format 1 did not have.
LATER_CASES = {
    "markers": {"covariates": ["marker", *MARKERS]},
    "competing-entry": {"event": "cause", "event_value": 1, "competing": [2], "entry": "entry", "rows": 220},
    "matched": {"strata": "pair", "rows": 240},
    "strata-apart": {"strata": "region", "covariates": ["marker", "stage"], "rows": 260},
    "all-readings": {"readings": ["local", "spectral", "oblique", "subgroup", "trend"]},
    "repeats": {"id": "patient", "propensity": "chance", "missing": {"marker": [999]}},
    "one-modifier": {"covariates": ["marker"]},
}
_ENDPOINT = {"time": None, "event": None, "better": "higher"}
FORMAT_3_CASES = {
    "binary": _ENDPOINT | {"outcome": "event", "family": "binary"},
    "binary-plain": _ENDPOINT | {"outcome": "event", "family": "binary", "method": "plain"},
    "continuous": _ENDPOINT | {"outcome": "time", "family": "continuous"},
    "count": _ENDPOINT | {"outcome": "cause", "family": "count", "exposure": "weight"},
    "protocol": {"randomised": True, "adjust": "weight", "landmark": 0.01, "labels": {"event": "relapse"}},
    "good-event": {
        "better": "higher",
        "time_unit": "years",
        "dismiss": "immortal_time",
        "one_arm_share": 0.8,
    },
    "continuous-design": _ENDPOINT | DESIGN | {"outcome": "time", "family": "continuous", "adjust": "gene1"},
    "binary-large": _ENDPOINT | {"outcome": "event", "family": "binary", "rows": 500},
    "count-plain": _ENDPOINT | {"outcome": "cause", "family": "count", "method": "plain"},
}
_UNSEEN = {"outcome": "lab", "family": "continuous", "missing_outcome": "at_random"}
FORMAT_4_CASES = {"gaps": {}, "missing-outcome": _ENDPOINT | _UNSEEN | {"covariates": ["marker", "stage"]}}
CASES_SINCE = {1: CASES, 2: LATER_CASES, 3: FORMAT_3_CASES, 4: FORMAT_4_CASES}
EXPORTS = {
    "competing-entry": LATER_CASES["competing-entry"],
    "markers": FORMAT_3_CASES["binary"] | LATER_CASES["markers"],
    "several": FORMAT_3_CASES["count"] | {"control": "placebo"},
}
COVARIATES = ["marker", "lab", "site", "stage"]
# The posterior's terms are summed in single precision, which processors round differently.
SINGLE_PRECISION = 1e-5
STEMS = sorted(path.stem for path in SAMPLES.glob("*.fdd"))
# The oldest sample of each kind passes through every migration, and each format adds its default.
OLDEST = sorted(
    {
        f"format-{since}-{case}"
        for since in range(1, FORMAT_VERSION)
        for case in (*CASES_SINCE[since], "default")
    }
)
WITH_DRAWS = [stem for stem in STEMS if not stem.startswith(("format-1", "format-2")) and "plain" not in stem]


def promised(model, new):
    """What a saved model must always give, for new patients and for its first training patients."""
    found = {}
    for who, table in (("new", new), ("training", None)):
        effects = model.effects(table)[["estimate", "std_error", "lower", "upper"]]
        values = {"effects": effects, "coordinates": model.transform(table), "terms": model.multiscale(table)}
        values["predict"] = model.predict(table)
        found |= {f"{who} {name}": np.asarray(each)[: len(new)].tolist() for name, each in values.items()}
    return found


def promised_draws(model, new):
    """What a saved posterior must always give, from format 3. Two moments stand for the draws left out."""
    found = {}
    for who, table in (("new", new), ("training", None)):
        draws, parts = model.draws(table).to_numpy()[: len(new)], model.explain(table)[: len(new)]
        values = {
            "draw count": draws.shape[1],
            "draws": draws[:, :: max(1, draws.shape[1] // 6)],
            "moments": [draws.mean(axis=1), draws.std(axis=1)],
            "narrow interval": model.effects(table, level=0.5)[["lower", "upper"]][: len(new)],
        }
        values |= {f"part {name}": part for name, part in parts.items()}
        found |= {f"{who} {name}": np.round(np.asarray(each), 7).tolist() for name, each in values.items()}
    return found


def assert_pinned_draws(model, new, pinned):
    found = promised_draws(model, new)
    assert list(found) == list(pinned)
    for name, values in pinned.items():
        np.testing.assert_allclose(found[name], values, atol=SINGLE_PRECISION, err_msg=name)


def validated(validation):
    tests = {name: getattr(validation, name).estimate for name in ("effect", "slope", "ranking")}
    return tests | {"p_value": validation.p_value, "horizon": validation.horizon}


def open_sample(stem):
    pinned = json.loads((SAMPLES / f"{stem}.json").read_text())
    return fddstat.load(SAMPLES / f"{stem}.fdd"), pd.DataFrame(pinned.pop("patients")), pinned


def test_every_format_has_every_kind_of_sample():
    for version in range(1, FORMAT_VERSION + 1):
        cases = [case for since in range(1, version + 1) for case in CASES_SINCE[since]]
        assert {f"format-{version}-{case}" for case in cases} <= set(STEMS)


@pytest.mark.parametrize("stem", STEMS)
def test_a_sample_gives_its_pinned_values_and_again_once_saved_or_pickled(stem, tmp_path):
    model, new, pinned = open_sample(stem)
    found = promised(model, new)
    assert found.keys() == pinned.keys()
    for name, values in pinned.items():
        tolerance = 1e-8 if stem.startswith(("format-1", "format-2")) else SINGLE_PRECISION
        np.testing.assert_allclose(found[name], values, rtol=1e-7, atol=tolerance, err_msg=name)
    assert model.arms_ == ("placebo", "drug")
    model.save(tmp_path / "again.fdd")
    assert promised(fddstat.load(tmp_path / "again.fdd"), new) == found
    assert promised(pickle.loads(pickle.dumps(model)), new) == found


@pytest.mark.parametrize("stem", WITH_DRAWS)
def test_a_sample_gives_its_pinned_draws_and_explanations(stem, tmp_path):
    model, new, _ = open_sample(stem)
    pinned = json.loads((SAMPLES / f"{stem}.draws.json").read_text())
    assert_pinned_draws(model, new, pinned)
    model.save(tmp_path / "again.fdd")
    assert_pinned_draws(fddstat.load(tmp_path / "again.fdd"), new, pinned)


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("*.validation")), ids=lambda path: path.stem)
def test_a_saved_validation_gives_its_pinned_values(path):
    validation = read_state(path, Validation)
    assert validated(validation) == pytest.approx(json.loads(path.with_suffix(".json").read_text()))
    assert validation.scale == "rmst" and "drug" in str(validation)


@pytest.mark.filterwarnings("ignore::fddstat.FddstatWarning")
@pytest.mark.parametrize("stem", OLDEST)
def test_a_migrated_sample_runs_every_method(stem, tmp_path):
    model, new, _ = open_sample(stem)
    outcome = model.fit_.cohort.outcome
    timed, difference = outcome.name == "survival", outcome.scale(USUAL_DIFFERENCE).name
    new = new.assign(weight=1.5, gene1=0.0) if stem.endswith(("protocol", "design")) else new
    for name in model.study_.roles.strata:
        new[name] = new.get(name, simulated_trial(8)[name])
    tables = [
        model.effects(new, difference, 0.5 if timed else None),
        model.expected_outcomes(new, horizon=0.5 if timed else None),
        model.neighbours(new),
        model.importance(),
        model.local_importance(new),
        model.pockets()[["estimate", "lower", "upper", "p_value"]],
        model.assumptions(),
    ]
    if not outcome.is_collapsible:
        tables.append(model.bias(new))
    if timed:
        tables += [model.effects(new, "rmst", 0.5), model.survival_curves(new, [0.1, 0.5])]
        tables.append(model.hazard_ratio_over_time(new))
    if "plain" not in stem:
        tables.append(model.reading_estimates(new))
    for table in tables:
        assert len(table) and np.isfinite(table.select_dtypes("number")).all(axis=None)
    asked = {"scale": difference, "horizon": 0.5 if timed else None}
    assert model.average_effect().std_error > 0
    assert (
        model.average_effect(**asked).lower
        < model.scores(**asked).mean()
        < model.average_effect(**asked).upper
    )
    assert len(model.subgroups("marker", **asked)) == 3 and len(model.projection("marker", **asked)) == 2
    assert f"{len(model.effects())} patients" in model.summary()
    if not stem.endswith(("constant", "dense", "binary", "binary-plain")):
        assert 0 <= model.heterogeneity_test().p_value <= 1
        assert "marker" in set(model.modifiers()["covariate"]) and len(model.risk_groups(**asked)) == 4
        assert 0 <= fddstat.validate(model, splits=0, threshold=0).p_value <= 1
    if stem.endswith("adjusted"):
        model.report(tmp_path / "report.html")
        assert "placebo" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("*.arms")), ids=lambda path: path.stem)
def test_saved_arms_give_their_pinned_values(path):
    arms, pinned = fddstat.load(path), json.loads(path.with_suffix(".json").read_text())
    for label, values in pinned.items():
        for name, found in promised(arms[label], simulated_trial(300)[:8]).items():
            np.testing.assert_allclose(found, values[name], atol=SINGLE_PRECISION, err_msg=name)
    assert list(arms.average_effects()["arm"]) == list(pinned)
    for label, values in json.loads(path.with_suffix(".draws.json").read_text()).items():
        assert_pinned_draws(arms[label], simulated_trial(300)[:8], values)


def pooled(imputed):
    return imputed.effects(simulated_trial(150)[:8])[["estimate", "lower", "upper"]].to_numpy().tolist()


@pytest.mark.parametrize("version", range(4, FORMAT_VERSION + 1))
def test_saved_imputations_give_their_pinned_values(version):
    path = SAMPLES / f"format-{version}-pooled.imputed"
    pinned = json.loads(path.with_suffix(".json").read_text())
    np.testing.assert_allclose(pooled(fddstat.load(path)), pinned, atol=SINGLE_PRECISION)


def predicted(predictor):
    new, found = simulated_trial(300)[:8], {}
    is_timed = predictor.study_.cohort.outcome.name == "survival"
    for label in predictor:
        for scale in predictor.study_.cohort.outcome.scales:
            effects = predictor[label].effects(new, scale.name, 0.5 if is_timed and scale.absolute else None)
            found[f"{label} {scale.name}"] = effects[["estimate", "lower", "upper"]].to_numpy().tolist()
        found[f"{label} draws"] = predictor[label].draws(new).to_numpy()[:, ::50].tolist()
        found[f"{label} supported"] = effects["supported"].astype(int).tolist()
    return found


@pytest.mark.filterwarnings("ignore::fddstat.FddstatWarning")
@pytest.mark.parametrize("case", EXPORTS)
@pytest.mark.parametrize("version", range(4, FORMAT_VERSION + 1))
def test_an_export_gives_its_pinned_values(version, case):
    path = SAMPLES / f"format-{version}-shared-{case}.export"
    found, pinned = predicted(fddstat.load(path)), json.loads(path.with_suffix(".json").read_text())
    assert list(found) == list(pinned)
    for name, values in pinned.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-4, atol=SINGLE_PRECISION, err_msg=name)


def simulated_trial(rows):
    rng = np.random.default_rng(0)
    marker, arm = rng.uniform(-1, 1, rows), rng.integers(2, size=rows)
    time = rng.exponential(np.exp(3.5 * marker * arm))
    columns = {
        "time": np.minimum(time, 2),
        "event": time < 2,
        "arm": np.where(arm, "drug", "placebo"),
        "marker": marker,
        "lab": np.where(rng.random(rows) < 0.15, np.nan, rng.lognormal(0, 2, rows)),
        "site": rng.choice(["east", "north", "west"], rows),
        "stage": pd.Categorical(rng.choice(["I", "II", "III"], rows), ordered=True),
        "weight": rng.uniform(1, 2, rows),
        "centre": rng.integers(40, size=rows),
    }
    columns["cause"] = columns["event"] * rng.choice([1, 1, 1, 2], rows)
    columns["entry"] = columns["time"] * rng.random(rows) * (rng.random(rows) < 0.3)
    pathways = np.array([2 * marker, rng.normal(size=rows)])
    columns |= {name: pathways[j % 2] + rng.normal(size=rows) for j, name in enumerate(MARKERS)}
    columns["pair"] = pd.Series(arm).groupby(arm).cumcount()
    columns["region"] = np.where(rng.random(rows) < 0.3 + 0.4 * arm, "coast", "inland")
    columns["patient"], columns["chance"] = np.arange(rows) % (rows - 30), rng.uniform(0.45, 0.55, rows)
    return pd.DataFrame(columns)


def write_samples():
    for case, given in (CASES | LATER_CASES | FORMAT_3_CASES | FORMAT_4_CASES).items():
        options = {
            "time": "time",
            "event": "event",
            "covariates": COVARIATES,
            "rows": 150,
            "folds": 2,
            "geometry": {"landmarks": 16},
        } | given
        trial = simulated_trial(options.pop("rows"))
        stem = SAMPLES / f"format-{FORMAT_VERSION}-{case}"
        if not stem.with_suffix(".fdd").exists():
            with warnings.catch_warnings(action="ignore"):
                model = fddstat.fit(trial, treatment="arm", **options)
            model.save(stem.with_suffix(".fdd"))
        if not stem.with_suffix(".json").exists():
            new = trial[options["covariates"]][:8].astype(object).where(pd.notna, None)
            pinned = promised(fddstat.load(stem.with_suffix(".fdd")), trial[options["covariates"]][:8])
            stem.with_suffix(".json").write_text(json.dumps({"patients": new.to_dict("list")} | pinned))
        if "plain" not in case and not stem.with_suffix(".draws.json").exists():
            model, new, _ = open_sample(stem.name)
            stem.with_suffix(".draws.json").write_text(json.dumps(promised_draws(model, new)))


def write_validation():
    path = SAMPLES / f"format-{FORMAT_VERSION}.validation"
    if not path.exists():
        model = fddstat.load(SAMPLES / f"format-{FORMAT_VERSION}-default.fdd")
        with warnings.catch_warnings(action="ignore"):
            validation = fddstat.validate(model, splits=2, scale="rmst", horizon=1)
        write_state(path, validation)
        path.with_suffix(".json").write_text(json.dumps(validated(validation)))


def write_arms():
    trial = simulated_trial(300)
    trial["arm"] = trial["arm"].where(trial.index % 3 > 0, "other")
    roles = {"treatment": "arm", "control": "placebo", "covariates": ["marker", "stage"]}
    endpoints = {
        "several": {"time": "time", "event": "event"},
        "several-continuous": {
            "outcome": "time",
            "family": "continuous",
            "better": "lower",
            "randomised": True,
        },
    }
    for case, endpoint in endpoints.items():
        path = SAMPLES / f"format-{FORMAT_VERSION}-{case}.arms"
        if not path.exists():
            fddstat.fit_arms(trial, **roles, **endpoint, geometry={"landmarks": 16}).save(path)
        for suffix, values in ((".json", promised), (".draws.json", promised_draws)):
            if not path.with_suffix(suffix).exists():
                arms = fddstat.load(path)
                path.with_suffix(suffix).write_text(json.dumps({k: values(arms[k], trial[:8]) for k in arms}))


def write_exports():
    for case, given in EXPORTS.items():
        path, trial = SAMPLES / f"format-{FORMAT_VERSION}-shared-{case}.export", simulated_trial(300)
        options = {"time": "time", "event": "event", "covariates": COVARIATES} | given
        options.pop("rows", None)
        if "control" in options:
            trial["arm"] = trial["arm"].where(trial.index % 3 > 0, "other")
        with warnings.catch_warnings(action="ignore"):
            if not path.exists():
                fit = fddstat.fit_arms if "control" in options else fddstat.fit
                fit(trial, treatment="arm", **options).export(path)
                path.with_suffix(".json").write_text(json.dumps(predicted(fddstat.load(path))))


def write_imputed():
    path, trial = SAMPLES / f"format-{FORMAT_VERSION}-pooled.imputed", simulated_trial(150)
    if not path.exists():
        roles = {"time": "time", "event": "event", "treatment": "arm", "covariates": COVARIATES}
        fddstat.fit_imputed(trial, **roles, imputations=2, geometry={"landmarks": 16}).save(path)
        path.with_suffix(".json").write_text(json.dumps(pooled(fddstat.load(path))))


if __name__ == "__main__":
    write_samples()
    write_validation()
    write_arms()
    write_imputed()
    write_exports()
