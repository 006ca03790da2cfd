"""A loaded model does all that the fitted one did. Run as a script, this file is the new process."""

import dataclasses
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import fddstat


def trial():
    rng = np.random.default_rng(0)
    rows = 300
    marker, arm = rng.uniform(-1, 1, rows), rng.integers(2, size=rows)
    columns = {
        "time": rng.exponential(np.exp(1.5 * marker * arm)),
        "event": rng.random(rows) < 0.7,
        "arm": np.where(arm, "drug", "placebo"),
        "marker": marker,
        "lab": np.where(rng.random(rows) < 0.1, np.nan, rng.lognormal(0, 2, rows)),
        "site": rng.choice(["east", "north", "west"], rows),
        "weight": rng.uniform(1, 2, rows),
        "centre": rng.integers(60, size=rows),
    }
    return pd.DataFrame(columns, index=pd.Index([f"{row:04d}" for row in range(rows)], name="id"))


def spelt(result):
    """Text that holds every digit."""
    if dataclasses.is_dataclass(result):
        return repr(result)
    return pd.DataFrame(result).to_csv() if isinstance(result, np.ndarray | pd.DataFrame) else str(result)


def everything(model):
    new = trial()[:5]
    results = [model.feature_names_in_, model.arms_, model.effects(), model.summary(), model.average_effect()]
    results += [model.heterogeneity_test(), model.importance(), model.pockets(), model.assumptions()]
    results += [method(new) for method in (model.predict, model.transform, model.bias, model.multiscale)]
    results += [model.survival_curves(new), model.effects(new, scale="rmst", horizon=1)]
    return "\n".join(map(spelt, results))


def test_every_method_gives_the_same_values_in_a_new_process(tmp_path):
    roles = {"time": "time", "event": "event", "treatment": "arm", "covariates": ["marker", "lab", "site"]}
    design = {"weights": "weight", "strata": "site", "cluster": "centre", "propensity": 0.5}
    expected = {}
    for method, options in (("adjusted", design), ("plain", {})):
        model = fddstat.fit(trial(), **roles, method=method, **options)
        model.save(tmp_path / f"{method}.fdd")
        expected[method] = everything(model)
    subprocess.run([sys.executable, __file__, tmp_path], check=True)
    for method, text in expected.items():
        assert (tmp_path / f"{method}.txt").read_text(encoding="utf-8") == text


if __name__ == "__main__":
    for path in Path(sys.argv[1]).glob("*.fdd"):
        path.with_suffix(".txt").write_text(everything(fddstat.load(path)), encoding="utf-8")
