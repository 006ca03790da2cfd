"""Log hazard ratios from the tree ensembles of scikit-survival, or of scikit-learn without times."""

import numpy as np
import pandas as pd
from sklearn.ensemble import GradientBoostingClassifier, RandomForestRegressor
from sksurv.ensemble import GradientBoostingSurvivalAnalysis, RandomSurvivalForest
from sksurv.util import Surv

from fddstat._utils.arrays import Floats

_LEAST_SHARE = 1e-3


def _log_cumulative_hazard(event_share: Floats) -> Floats:
    return np.log(-np.log1p(-np.clip(event_share, _LEAST_SHARE, 1 - _LEAST_SHARE)))


def _with_interactions(x: Floats, treated: Floats | int) -> Floats:
    sign = np.broadcast_to(2 * treated - 1, len(x))[:, None]
    return np.hstack([sign, x, sign * x])


def boosting(train: pd.DataFrame, test: pd.DataFrame, settings: dict[str, float]) -> Floats:
    """One boosted model of both arms; the effect is the difference of its two predictions."""
    raw = train[test.columns]
    x, new_x = (((rows - raw.mean()) / raw.std()).to_numpy() for rows in (raw, test))
    features = _with_interactions(x, train["treated"].to_numpy())
    options = {
        "n_estimators": int(settings["trees"]),
        "learning_rate": settings["rate"],
        "max_depth": int(settings["depth"]),
        "min_samples_leaf": int(settings["leaf"]),
        "max_features": settings["feature_share"],
        "subsample": settings["row_share"],
        "random_state": 0,
    }
    arms = [_with_interactions(new_x, arm) for arm in (0, 1)]
    if "time" in train:
        outcome = Surv.from_dataframe("event", "time", train)
        model = GradientBoostingSurvivalAnalysis(**options).fit(features, outcome)
        return model.predict(arms[1]) - model.predict(arms[0])
    model = GradientBoostingClassifier(**options).fit(features, train["event"])
    control, treated = (_log_cumulative_hazard(model.predict_proba(arm)[:, 1]) for arm in arms)
    return treated - control


def _forest_event_share(arm: pd.DataFrame, test: pd.DataFrame, settings: dict[str, float]) -> Floats:
    options = {
        "n_estimators": int(settings["trees"]),
        "min_samples_leaf": int(np.ceil(settings["leaf_events"] / arm["event"].mean())),
        "max_features": int(
            min(np.ceil(settings["feature_share"] * test.shape[1]), settings["most_features"])
        ),
        "random_state": 0,
    }
    x = arm[test.columns]
    if "time" not in arm:
        return RandomForestRegressor(**options).fit(x, arm["event"]).predict(test)
    # The cost of each split grows with the number of distinct times.
    period = np.minimum(np.ceil(arm["time"] / settings["horizon"] * settings["grid"]), settings["grid"] + 1)
    outcome = Surv.from_arrays((arm["event"] == 1) & (period <= settings["grid"]), period)
    model = RandomSurvivalForest(**options).fit(x, outcome)
    return 1 - model.predict_survival_function(test, return_array=True)[:, -1]


def forest(train: pd.DataFrame, test: pd.DataFrame, settings: dict[str, float]) -> Floats:
    """A forest for each arm; the effect is the log ratio of their cumulative hazards at the horizon."""
    control, treated = (
        _log_cumulative_hazard(_forest_event_share(train[train["treated"] == arm], test, settings))
        for arm in (0, 1)
    )
    return treated - control
