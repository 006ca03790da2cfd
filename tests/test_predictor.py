"""An export predicts as its model does, and holds no patient."""

import base64
import io
import pickle
import re
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import fddstat
from fddstat import InputError
from fddstat.cli import main
from tests.exports import HORIZON, KINDS, SURVIVAL, both, exported, fitted, new_patients, study

NEW = new_patients(60)


def gap(shared, full):
    return (abs(shared["estimate"] - full["estimate"]) / full["std_error"]).max()


@pytest.mark.filterwarnings("ignore::fddstat.FddstatWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_estimates_are_within_a_tenth_of_an_error_of_the_models_on_every_scale(kind):
    model, predictor, asked = both(kind)
    ours, theirs = (each.expected_outcomes(NEW, **asked) for each in (predictor, model))
    assert list(ours) == list(theirs)
    for arm in [name for name in theirs if f"{name}_lower" in theirs]:
        assert (
            abs(ours[arm] - theirs[arm]) < 0.1 * (theirs[f"{arm}_upper"] - theirs[f"{arm}_lower"]) / 3.9
        ).all()
    assert (ours["supported"] == theirs["supported"]).mean() > 0.9
    if kind == "arms":
        assert np.allclose(predictor.best(NEW)["chance"], model.best(NEW)["chance"], atol=0.03)
        model, predictor = model["high"], predictor["high"]
    for scale in model.study_.cohort.outcome.scales:
        # Between the times of its grid, the export cannot know where ten events fell.
        limits = {HORIZON: 0.1, 0.5: 0.15, 1.3: 0.15} if asked and scale.absolute else {None: 0.1}
        for horizon, limit in limits.items():
            found = gap(*(each.effects(NEW, scale.name, horizon) for each in (predictor, model)))
            assert found < limit, (scale, horizon)
    assert np.allclose(predictor.chance_of_benefit(NEW), model.chance_of_benefit(NEW), atol=0.04)
    assert np.allclose(predictor.draws(NEW).mean(axis=1), predictor.predict(NEW))
    if asked:
        ours, theirs = (each.survival_curves(NEW[:5], [0.2, 1.0]) for each in (predictor, model))
        pd.testing.assert_frame_equal(ours, theirs, atol=0.015)


def numbers_in(data):
    """Every number of a model file or a calculator, whether it is written as text or as bytes."""
    if data.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        arrays = [np.load(archive.open(name)) for name in archive.namelist() if name.endswith(".npy")]
        text = archive.read("state.json").decode()
    else:
        packed = re.compile(r'\{"\$type":"(\w+)Array","\$bytes":"([^"]*)"\}')
        arrays = [
            np.frombuffer(base64.b64decode(code), kind.lower())
            for kind, code in packed.findall(data.decode())
        ]
        text = packed.sub("", data.decode())
    return [*arrays, np.array(re.findall(r"\d+\.\d+", text), float)]


def holds(data, values):
    return any(
        np.isin(each, np.asarray(values).astype(each.dtype)).any()
        for each in numbers_in(data)
        if each.dtype.kind == "f"
    )


def test_a_planted_patient_is_in_neither_file_and_nor_is_anyone_elses_value(tmp_path):
    table = study().set_axis([f"patient {k}" for k in range(900)]).rename({"patient 0": "Zebedee"})
    planted = {"age": 131.234567, "lab": 987.654321, "weight": 11.1234567, "time": 0.000123456, "event": 1}
    table.loc["Zebedee", [*planted, "region", "site"]] = [*planted.values(), "Atlantis", "Narnia"]
    model = fitted(table, **SURVIVAL, strata="region", adjust="site", labels={"site": {"Narnia": "Mordor"}})
    predictor, file = exported(model)
    predictor.calculator(tmp_path / "page.html")
    model.save(tmp_path / "full.fdd")
    assert holds((tmp_path / "full.fdd").read_bytes(), [planted["age"]])
    for data in (file, (tmp_path / "page.html").read_bytes()):
        assert not holds(data, list(planted.values())[:-1])
        assert not any(
            np.isin(each, table[["age", "lab", "weight", "time"]]).any() for each in numbers_in(data)
        )
        for word in ("Zebedee", "patient 1", "Atlantis", "Narnia", "Mordor", "rock", "131.2", "987.6"):
            assert word.encode() not in data, word
    # She is still predicted for, as a patient of a small stratum at a new site.
    assert not predictor.expected_outcomes(table[:1], horizon=1)["supported"].iloc[0]


def test_ten_times_the_patients_do_not_double_the_file():
    small, large = (len(exported(fitted(study(count), **KINDS["count"]))[1]) for count in (500, 5000))
    assert large < 2 * small


def test_predicting_loads_neither_matplotlib_nor_statsmodels(tmp_path):
    both("survival")[0].export(tmp_path / "shared.fdd")
    code = (
        "import sys, json, fddstat; p = fddstat.load(sys.argv[1]); one = json.loads(sys.argv[2]); "
        "p.effects(one, 'rmst', 1); p.survival_curves(one); print({'matplotlib', 'statsmodels'} & "
        "set(sys.modules))"
    )
    command = [sys.executable, "-c", code, tmp_path / "shared.fdd", NEW.iloc[0].to_json()]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "set()\n"


def test_the_card_says_where_it_came_from():
    model, predictor, _ = both("survival")
    table, card = study(), pickle.loads(pickle.dumps(predictor)).card
    assert card.patients == tuple(table.groupby("arm").size())
    assert card.events == tuple(table.groupby("arm")["event"].sum())
    assert f"{model.average_effect(scale='hr').estimate:.2f}" in card.average[0]
    assert "were shown to differ" in card.differences[0]
    low, high = map(float, re.findall(r"[\d.]+", card.covariates["age"]))
    assert 0.95 < table["age"].between(low, high).mean() < 1
    assert f"fddstat {fddstat.__version__}" in str(card)


def test_another_study_tests_each_arms_outcome_and_the_advice():
    model, predictor, _ = both("survival")
    other = study(2000, 5)
    found, full = (fddstat.validate(each, other, horizon=HORIZON) for each in (predictor, model))
    assert found.slope.estimate == pytest.approx(full.slope.estimate, abs=0.02)
    table = found.outcome_calibration
    assert len(table) == 8
    assert (abs(table["predicted"] - table["observed"]) < 0.1).all()
    assert found.discrimination["concordance"].between(0.65, 0.85).all()
    assert "Discrimination in each arm" in str(found)
    predictor = both("imputed")[1]
    risk, treated = predictor.expected_outcomes(other)["treated"], other["arm"] == 1
    area = roc_auc_score(other["event"][treated], risk[treated])
    assert fddstat.validate(predictor, other).discrimination["concordance"][1] == pytest.approx(area)


def test_a_call_that_needs_the_patients_says_so():
    predictor = both("survival")[1]
    for ask in (
        predictor.summary,
        predictor.effects,
        lambda: fddstat.validate(predictor),
        lambda: fddstat.decide(predictor),
    ):
        with pytest.raises(InputError, match="an export holds none"):
            ask()
    for horizon, message in ((99, "follow-up ends"), (0.001, "too few events")):
        with pytest.raises(InputError, match=message):
            predictor.effects(NEW, "rmst", horizon)
    with pytest.raises(InputError, match="one arm against the control"):
        both("arms")[1].effects(NEW)


def test_what_cannot_be_shared_without_its_patients_is_refused(request):
    table = study(300)
    rare = table.assign(stage=table["stage"].mask(table.index < 4, "unheard of"))
    for message, model in {
        "'unheard of' of 'stage'": fitted(rare, **SURVIVAL),
        "method='adjusted'": fitted(table, **SURVIVAL, method="plain", covariates=["age"], folds=2),
        "too few events": fitted(table[:40], **SURVIVAL, covariates=["age"]),
        "earlier release": fddstat.load(request.path.parent / "storage" / "samples" / "format-3-default.fdd"),
    }.items():
        with pytest.raises(InputError, match=message):
            exported(model)


def test_the_command_line_exports_and_predicts_from_either_file(tmp_path, capsys):
    both("count")[0].save(tmp_path / "model.fdd")
    NEW[:5].to_csv(tmp_path / "new.csv", index=False)
    full, shared, new = (str(tmp_path / name) for name in ("model.fdd", "shared.fdd", "new.csv"))
    assert (
        main(["export", full, "--out", shared])
        == main(["calculator", shared, "--out", str(tmp_path / "page.html")])
        == 0
    )
    assert "Average effect: Rate ratio" in capsys.readouterr().out
    assert main(["predict", shared, new]) == 0
    assert np.allclose(
        pd.read_csv(io.StringIO(capsys.readouterr().out))["estimate"],
        both("count")[1].predict(NEW[:5]),
        atol=1e-5,
    )
    assert main(["average", shared]) == 2
