"""Multiple imputation, and the pooling of its fits. R's tests compare that with mice."""

import pickle

import numpy as np
import pandas as pd
import pytest

import fddstat
from benchmarks.running import without_learner
from benchmarks.studies.missing import COVARIATES, EFFECT, cohort, with_gaps
from fddstat import InputError
from fddstat.cli import main

TABLE, ROLES = cohort(1, "continuous", 0.5, 1200)
GAPPY = with_gaps(TABLE, COVARIATES[:2], 1)


@pytest.fixture(scope="module")
def imputed():
    return fddstat.fit_imputed(GAPPY, **ROLES, imputations=8)


def rubin(tables):
    estimates, errors = (np.array([table[name] for table in tables]) for name in ("estimate", "std_error"))
    between = (1 + 1 / len(tables)) * estimates.var(axis=0, ddof=1)
    return np.array([estimates.mean(axis=0), np.sqrt((errors**2).mean(axis=0) + between)]).T


def test_imputation_removes_the_confounding_and_keeps_the_modifier(imputed):
    average, slope = imputed.average_effect(), imputed.projection("modifier").iloc[1]
    assert average.lower < EFFECT + 0.5 * TABLE.modifier.mean() < average.upper
    assert 0.05 < average.missing_information < 0.6
    assert slope["lower"] < 0.5 < slope["upper"]
    assert imputed.heterogeneity_test().p_value < 0.001
    assert imputed.modifiers()["covariate"][0] == "modifier"
    curve = imputed.effect_curve("modifier")
    assert (EFFECT + 0.5 * curve["value"]).between(curve["lower"], curve["upper"]).all()


@pytest.mark.parametrize(
    "ask",
    [
        lambda model: model.subgroups({"modifier": [0]}),
        lambda model: model.subgroups(TABLE.other > 0, subset="treated"),
        lambda model: model.arm_means(population=TABLE[:300]),
        lambda model: model.projection(["modifier", "age"]),
        lambda model: model.risk_groups(groups=2),
    ],
)
def test_tables_follow_rubins_rules(imputed, ask):
    pooled = ask(imputed)
    assert np.allclose(pooled[["estimate", "std_error"]], rubin([ask(model) for model in imputed]))
    assert pooled["missing_information"].between(0, 1).all()


def test_a_patients_draws_are_those_of_every_imputation(imputed):
    for new in (TABLE[:4], None):
        stacked = np.hstack([model.draws(new) for model in imputed])
        assert np.allclose(imputed.draws(new), stacked)
        assert np.allclose(
            imputed.predict(new), np.mean([model.predict(new) for model in imputed], axis=0), atol=1e-6
        )
    # Those whose modifier was imputed are less sure.
    errors = imputed.effects()["std_error"].groupby(GAPPY.modifier.isna()).mean()
    assert errors[True] > 1.5 * errors[False]


def test_imputations_share_an_encoding_and_change_only_the_gaps(imputed):
    for model in imputed:
        assert model.study_.encoder is imputed[0].study_.encoder
        filled = model.study_.covariates.iloc[model.study_.position].reset_index(drop=True)
        pd.testing.assert_frame_equal(filled.where(GAPPY.notna()), GAPPY[COVARIATES])
        for _, own in filled["modifier"].groupby(GAPPY.arm):
            assert own.isin(GAPPY.modifier[own.index]).all()


def test_a_factor_is_imputed_by_its_levels_and_ties_get_many_donors():
    rng = np.random.default_rng(0)
    stage = pd.Series(rng.choice(["a", "b", "c"], 900, p=[0.6, 0.3, 0.1]))
    table = pd.DataFrame(
        {"stage": stage.mask(rng.random(900) < 0.5), "arm": np.arange(900) % 2, "y": rng.random(900) < 0.4}
    )
    with without_learner(True):
        found = fddstat.fit_imputed(
            table, **ROLES | {"family": "binary", "covariates": ["stage"]}, imputations=4
        )
    for model in found:
        shares = model.study_.covariates["stage"].value_counts(normalize=True, sort=False, dropna=False)
        assert np.allclose(shares, [0.6, 0.3, 0.1], atol=0.07)


def test_neither_threads_nor_the_order_of_the_rows_matter():
    with without_learner(True):
        first = fddstat.fit_imputed(GAPPY[:300], **ROLES, imputations=3)
        second = fddstat.fit_imputed(GAPPY[:300][::-1], **ROLES | {"n_jobs": 2}, imputations=3)
    assert first.average_effect() == second.average_effect()


def test_the_summary_and_report_say_what_is_pooled_and_what_is_not(imputed, tmp_path):
    text = " ".join(imputed.summary().split())
    assert "pool 8 imputations" in text
    assert "(pockets) cannot be pooled over imputations. Ask one imputation's model, as in imputed[0]" in text
    imputed.report(tmp_path / "report.html")
    assert "Rubin" in (tmp_path / "report.html").read_text()
    for ask in (imputed.pockets, imputed.scores, imputed.neighbours, lambda: fddstat.validate(imputed)):
        with pytest.raises(InputError, match=r"imputed\[0\]"):
            ask()


def test_a_saved_one_gives_the_same_results(imputed, tmp_path):
    imputed.save(tmp_path / "model.fdd")
    for again in (fddstat.load(tmp_path / "model.fdd"), pickle.loads(pickle.dumps(imputed))):
        assert again.average_effect() == imputed.average_effect()
        pd.testing.assert_frame_equal(again.effects(TABLE[:3]), imputed.effects(TABLE[:3]))


def test_competing_causes_are_pooled_for_the_study_and_for_a_patient():
    table, roles = cohort(2, "survival", 0, 500)
    table = with_gaps(table.assign(event=table.event * (1 + table.index % 2)), ["modifier"], 2)
    found = fddstat.fit_imputed(table, **roles, event_value=1, competing=2, imputations=8)
    new = table.dropna()[:2]
    each = [model.expected_outcomes(new, horizon=1, cause=2)["treated"] for model in found]
    assert np.allclose(found.expected_outcomes(new, horizon=1, cause=2)["treated"], np.mean(each, axis=0))
    assert found.average_effect(cause=2).estimate == pytest.approx(
        np.mean([m.average_effect(cause=2).estimate for m in found])
    )


def test_completed_tables_may_have_imputed_outcomes():
    rng, roles = np.random.default_rng(0), ROLES | {"covariates": []}
    tables = [TABLE.assign(y=TABLE.y.mask(TABLE.index < 500, rng.normal(size=1200))) for _ in range(4)]
    found = fddstat.fit_imputed(tables, **roles)
    alone = [fddstat.fit(table, **roles).unadjusted() for table in tables]
    assert np.allclose(found.unadjusted()[["estimate", "std_error"]], rubin(alone))


def test_a_table_with_no_gaps_gets_one_fit_and_a_note():
    found = fddstat.fit_imputed(TABLE[:200], **ROLES)
    assert len(found) == 1
    assert found.average_effect() == fddstat.fit(TABLE[:200], **ROLES).average_effect()
    assert "No covariate has gaps" in found.summary()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([TABLE, TABLE[:-1]], "table 2 .* 1,199 rows, and the first has 1,200"),
        ([TABLE, TABLE[::-1]], "not those of the first"),
        ([TABLE, TABLE.drop(columns="age")], "has the column 'age'"),
        (
            [TABLE, TABLE.assign(arm=TABLE.arm.mask(TABLE.index == 7, 1 - TABLE.arm))],
            "arm is not the first's in 1 row",
        ),
        (GAPPY.assign(age=GAPPY.age.where(GAPPY.arm == 0)), "'age' is missing for all of arm '1'"),
        (GAPPY.assign(arm=GAPPY.index % 3), "one pair at a time"),
        (GAPPY.assign(y=GAPPY.y.mask(GAPPY.index < 9)), "missing_outcome="),
        ([], "list of completed tables is empty"),
    ],
)
def test_what_cannot_be_imputed_or_pooled_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        fddstat.fit_imputed(data, **ROLES)


def test_the_command_line_imputes_and_keeps_missing_outcomes(tmp_path, capsys):
    GAPPY[:400].assign(y=GAPPY.y.mask(GAPPY.index % 9 == 0)).to_csv(tmp_path / "gaps.csv", index=False)
    flags = (
        "--outcome y --family continuous --better lower --treatment arm --all-covariates "
        "--missing-outcome at_random --imputations 3"
    )
    assert main(["fit", str(tmp_path / "gaps.csv"), *flags.split(), "--out", str(tmp_path)]) == 0
    assert "pool 3 imputations" in capsys.readouterr().out
    assert len(fddstat.load(tmp_path / "model.fdd")) == 3
    assert main(
        ["arms", str(tmp_path / "gaps.csv"), *flags.split(), "--control", "0", "--out", str(tmp_path)]
    )
    assert "one pair at a time" in capsys.readouterr().err
