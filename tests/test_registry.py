"""A table like a hospital registry's, with the defaults."""

import numpy as np
import pandas as pd
from scipy.special import expit

import fddstat

ROWS, EFFECT = 6000, -0.4


def registry(rng):
    numbers = rng.normal(size=(ROWS, 30))
    labs, flags = rng.lognormal(0, 1.2, (ROWS, 10)), rng.random((ROWS, 10)) < 0.3
    codes = rng.choice(30, (ROWS, 4), p=np.arange(30, 0, -1) / 465)
    sparse = np.where(rng.random((ROWS, 6)) < 0.75, np.nan, rng.normal(size=(ROWS, 6)))
    columns = {f"measure {j}": v for j, v in enumerate(numbers.T)}
    columns |= {f"lab {j}": v for j, v in enumerate(labs.T)}
    columns |= {f"history {j}": np.where(v, "yes", "no") for j, v in enumerate(flags.T)}
    columns |= {f"code {j}": np.char.add("C", v.astype(str)) for j, v in enumerate(codes.T)}
    columns |= {f"rare test {j}": v for j, v in enumerate(sparse.T)}
    # The sicker are treated more often, and every kind of column says who is sicker.
    illness = 0.5 * numbers[:, 0] + 0.3 * np.log(labs[:, 0]) + 0.6 * flags[:, 0]
    illness += rng.normal(0, 0.4, 30)[codes[:, 0]] + np.nan_to_num(0.6 + 0.4 * sparse[:, 0])
    treated = rng.random(ROWS) < expit(illness - 0.5)
    death = rng.exponential(np.exp(-illness - 0.3 * numbers[:, 1] - EFFECT * treated))
    leave = rng.uniform(0.2, 2, ROWS)
    table = pd.DataFrame(columns).assign(time=np.minimum(death, leave), event=death <= leave, treated=treated)
    return table, list(columns)


def test_a_wide_mixed_table_with_gaps_gives_its_average_effect_under_confounding():
    table, covariates = registry(np.random.default_rng(0))
    # Here a test's value bears on the treatment only where it was measured.
    roles = {"time": "time", "event": "event", "treatment": "treated", "dismiss": "missing_confounder"}
    model = fddstat.fit(table, **roles, covariates=covariates)
    average, crude = model.average_effect(), fddstat.estimators.cox(table.time, table.event, table.treated)
    assert len(covariates) == 60
    assert crude.estimate - EFFECT > 0.3
    assert abs(average.estimate - EFFECT) < 2.5 * average.std_error < 0.12
    effects = model.effects()
    assert abs(effects["estimate"].mean() - EFFECT) < 0.1
    assert effects["supported"].mean() > 0.9
