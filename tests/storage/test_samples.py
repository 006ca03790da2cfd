"""Every released format still opens. The samples are never rewritten.

Run as a script, this file writes the samples of the current format, from simulated patients.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fddstat
from fddstat.storage import FORMAT_VERSION

SAMPLES = Path(__file__).parent / "samples"
METHODS = ("adjusted", "plain")


def results(model, new):
    effects = model.effects(new)[["estimate", "std_error"]]
    held_out = model.effects()["estimate"].to_numpy()[: len(new)]
    return effects.assign(held_out=held_out, coordinate=model.transform(new)[:, 0])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_model_of_each_format_opens_whole_with_the_values_it_was_saved_with(version, method, tmp_path):
    stem = SAMPLES / f"format-{version}-{method}"
    model, saved = fddstat.load(stem.with_suffix(".fdd")), pd.read_csv(stem.with_suffix(".csv"))
    found = results(model, saved)
    np.testing.assert_allclose(found, saved[found.columns], rtol=1e-6)
    assert model.arms_ == ("placebo", "drug")
    assert "150 patients" in model.summary()
    assert np.isfinite(model.effects(saved, "rmst", 0.5)["estimate"]).all()
    assert np.isfinite(model.bias(saved)["corrected"]).all()
    model.save(tmp_path / "again.fdd")
    np.testing.assert_array_equal(fddstat.load(tmp_path / "again.fdd").predict(saved), model.predict(saved))


def write_samples():
    rng, rows = np.random.default_rng(0), 150
    marker, arm = rng.uniform(-1, 1, rows), rng.integers(2, size=rows)
    columns = {
        "time": rng.exponential(np.exp(2.5 * marker * arm)),
        "event": rng.random(rows) < 0.8,
        "arm": np.where(arm, "drug", "placebo"),
        "marker": marker,
        "lab": np.where(rng.random(rows) < 0.15, np.nan, rng.lognormal(0, 2, rows)),
        "site": rng.choice(["east", "north", "west"], rows),
        "stage": pd.Categorical(rng.choice(["I", "II", "III"], rows), ordered=True),
        "weight": rng.uniform(1, 2, rows),
        "centre": rng.integers(40, size=rows),
    }
    trial, covariates = pd.DataFrame(columns), ["marker", "lab", "site", "stage"]
    roles = {"time": "time", "event": "event", "treatment": "arm", "covariates": covariates}
    design = {"weights": "weight", "strata": "site", "cluster": "centre"}
    new = trial[covariates][:8]
    for method in METHODS:
        stem = SAMPLES / f"format-{FORMAT_VERSION}-{method}"
        model = fddstat.fit(trial, **roles, **design, method=method, folds=2, geometry={"landmarks": 16})
        # Mode "x" fails if this format has a sample already.
        new.join(results(model, new)).to_csv(stem.with_suffix(".csv"), index=False, mode="x")
        model.save(stem.with_suffix(".fdd"))


if __name__ == "__main__":
    write_samples()
