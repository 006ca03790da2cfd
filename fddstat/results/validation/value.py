"""The value of a treatment rule: its mean outcome, from doubly robust (AIPW) scores under each arm."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags, Floats
from fddstat.causal.coefficient import weighted_mean
from fddstat.outcomes.design import Design


def value_tables(
    design: Design, outcomes: Floats, treat: Flags, level: float, good: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The values of the rule, of treating all and of treating none, and the rule's gain over those two.

    `outcomes` has a row of scores for each arm. `good` is 1 if a higher outcome is better, and otherwise -1.
    """
    rules = {"model": treat, "treat all": np.ones_like(treat), "treat none": np.zeros_like(treat)}
    under = {name: np.where(rule, outcomes[1], outcomes[0]) for name, rule in rules.items()}
    values = []
    for name, rule in rules.items():
        found = weighted_mean(under[name], design.weights, design.unit).test(level)
        share = float(np.average(rule, weights=design.weights))
        values.append((name, share, found.estimate, found.std_error, found.lower, found.upper))
    gains = [
        {"over": name}
        | vars(
            weighted_mean(good * (under["model"] - under[name]), design.weights, design.unit).test(
                level, "above"
            )
        )
        for name in ("treat all", "treat none")
    ]
    return (
        pd.DataFrame(values, columns=["rule", "treated_share", "value", "std_error", "lower", "upper"]),
        pd.DataFrame(gains, columns=["over", "estimate", "std_error", "lower", "upper", "p_value"]),
    )
