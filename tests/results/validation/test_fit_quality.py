"""`score`, and scikit-learn's searches."""

from dataclasses import replace

import numpy as np
import pytest
import sklearn
from sklearn.model_selection import GridSearchCV, cross_val_score
from sksurv.util import Surv

from benchmarks.designs import trial as trial_designs
from fddstat import InputError, LocalHazardRatio


def arrays(trial):
    table = trial.train
    return table[trial.covariates], Surv.from_arrays(table["event"], table["time"]), table["treated"]


class Fixed:
    def __init__(self, effect):
        self.effect = effect

    def predict(self, x, workers):
        return self.effect(x)


def test_it_rewards_the_effect_and_not_the_prognosis():
    model = LocalHazardRatio(folds=2).fit(*arrays(trial_designs.marker(0, carriers=0.3)))
    unseen, fit = arrays(trial_designs.marker(1, 1500, carriers=0.3)), model.fit_
    scores = {"fitted": model.score(*unseen)}
    for name, effect in {
        "none": lambda x: np.zeros(len(x)),
        "constant": lambda x: np.full(len(x), -0.5),
        "prognosis": lambda x: -0.5 + 0.5 * x[:, 5],
        "truth": lambda x: np.log(0.3) * (x[:, 0] > 0),
    }.items():
        model.fit_ = replace(fit, effect=Fixed(effect))
        scores[name] = model.score(*unseen)
    assert scores["none"] == 0
    assert scores["prognosis"] < scores["constant"] < scores["fitted"] < scores["truth"] + 0.002


def test_searches_route_the_treatment_or_say_how_to():
    x, y, treated = arrays(trial_designs.marker(0, 400, carriers=0.3))
    model = LocalHazardRatio(folds=2, n_jobs=1)
    with sklearn.config_context(enable_metadata_routing=True):
        search = GridSearchCV(model, {"ties": ["efron"]}, cv=2, refit=False).fit(x, y, treatment=treated)
        scores = cross_val_score(model, x, y, cv=2, params={"treatment": treated})
    assert search.best_score_ == pytest.approx(scores.mean()) and scores.mean() > 0
    with pytest.raises(InputError, match="enable_metadata_routing"):
        model.fit(x, y)
