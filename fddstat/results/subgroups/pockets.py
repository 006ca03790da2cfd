"""Pockets: data-driven subgroups, sought only if the test finds heterogeneity.

Their effects are corrected for the winner's curse, since the same patients chose and measured them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Flags, Ints
from fddstat._utils.errors import InputError
from fddstat.causal.coefficient import Coefficient, check_level
from fddstat.causal.joint import holm
from fddstat.fitting.fit import once
from fddstat.fitting.query import Query
from fddstat.fitting.targets import resolve_target
from fddstat.outcomes.scales import Target
from fddstat.results.averages.average import check_clusters, on_scale
from fddstat.results.checks.support import supported
from fddstat.results.heterogeneity.omnibus import scan_of
from fddstat.results.heterogeneity.scan import SIZE, Scan
from fddstat.results.subgroups.modifiers import ranked_modifiers
from fddstat.results.subgroups.rule_tree import Evidence, find_rules
from fddstat.results.subgroups.rules import bin_covariate, describe, members

# Rules use this many of the strongest modifiers, and first split on one of the top few. More cost time.
MOST_COVARIATES, SUSPECTS = 20, 3
# The standard error of the winner's curse correction, as a share of it. More gives safer, wider intervals.
CORRECTION_ERROR = 0.5


@dataclass(frozen=True)
class Pocket:
    """One subgroup. `clause` words it for a sentence, in the user's labels. `inside` marks its patients."""

    description: str
    clause: str
    inside: Flags
    effect: Coefficient


def pockets(query: Query, target: Target, level: float = 0.95) -> pd.DataFrame:
    """A row for each pocket of the training patients, most benefit first."""
    check_level(level)
    found, trusted = find_pockets(query, target), supported(query)
    tests = pd.DataFrame([vars(on_scale(pocket.effect, target, level)) for pocket in found])
    p_value, tally = holm(tests["p_value"].to_numpy()), query.fit.cohort.outcome.tally(target)
    helps = target.scale.benefit * (tests["estimate"] - target.scale.is_ratio) > 0
    patients = [int(pocket.inside.sum()) for pocket in found]
    events = [np.nan if tally is None else int(tally @ pocket.inside) for pocket in found]
    belongs = np.maximum(query.population.members(query.study), 1e-12)
    name = target.scale.title.replace(" ", "_")
    ratios = {name: "estimate", f"{name}_lower": "lower", f"{name}_upper": "upper"}
    ratios = {column: np.exp(tests[logged]) for column, logged in ratios.items() if target.scale.is_log}
    frame = pd.DataFrame(
        {
            "pocket": np.arange(len(found)) + 1,
            "description": [pocket.description for pocket in found],
            "verdict": np.where(p_value >= 1 - level, "unclear", np.where(helps, "benefit", "harm")),
            **({name: ratios.pop(name)} if ratios else {}),
            **tests[["estimate", "std_error", "lower", "upper"]],
            "p_value": p_value,
            "patients": patients,
            "events": events,
            # No patient is held out: the estimates are corrected for selection instead.
            "held_out_patients": patients,
            "held_out_events": events,
            "supported_share": [np.average(trusted, weights=belongs * pocket.inside) for pocket in found],
            **ratios,
        }
    )
    return query.labelled(frame)


def pocket_numbers(query: Query) -> Ints:
    """Each training patient's row in the table of pockets, from 1, in the cohort's order."""
    return np.argmax([pocket.inside for pocket in find_pockets(query, resolve_target(query))], axis=0) + 1


def find_pockets(query: Query, target: Target) -> list[Pocket]:
    query.check_single("Subgroups found by a search (pockets)")
    check_clusters(query.fit.cohort)
    key = ("pockets", target.key, query.population.name)
    return once(query.fit, key, lambda: _find_and_measure(query, target))


def _find_and_measure(query: Query, target: Target) -> list[Pocket]:
    cohort, everyone = query.fit.cohort, np.ones(len(query.fit.cohort), dtype=bool)
    try:
        found: Scan | None = scan_of(query, target)
    except InputError:
        found = None
    ranked = ranked_modifiers(query, target) if found and found.differs else []
    ranked = [each for each in ranked if len(each.covariates) == 1 and not each.is_site]
    if found is None or not ranked:
        return [Pocket("everyone", "everyone", everyone, query.average(target))]
    covariates = query.study.covariates.iloc[:, [each.covariates[0] for each in ranked[:MOST_COVARIATES]]]
    bins = [bin_covariate(column) for _, column in covariates.items()]
    codes = np.array([each.codes(covariates.iloc[:, j]) for j, each in enumerate(bins)], dtype=np.int32)
    null = found.null
    events = cohort.outcome.effective_events_for(target) * [1 - cohort.treated, cohort.treated]
    unit = query.comparison(target).unit
    scores = null.score * unit, null.information * unit**2, null.variance * unit**2
    table = np.column_stack([*scores, *events, everyone])
    # Where the evidence is spread over a folder of markers, or over sites, no other covariate may start a
    # rule.
    leads = ranked_modifiers(query, target)[0] is ranked[0] or ranked[0].p_value < SIZE
    suspects = range(min(SUSPECTS, len(bins)) if leads else 0)
    pockets = []
    banded = [j for j, each in enumerate(ranked[: len(bins)]) if each.turns and each.p_value < SIZE]
    is_proven = ranked[0].candidate is not None and ranked[0].p_value < SIZE
    evidence = Evidence(bins, codes, table, null.unit, len(ranked), banded)
    for rule, added in find_rules(evidence, suspects, is_proven):
        inside, optimism = members(rule, bins, covariates), added * unit
        raw = query.average(target, inside)
        effect = Coefficient(
            raw.estimate - optimism,
            float(np.hypot(raw.std_error, CORRECTION_ERROR * optimism)),
            raw.degrees_of_freedom,
            arms=raw.arms,
        )
        clause = describe(rule, [each.in_words(query.study.words) for each in bins], as_clause=True)
        pockets.append(Pocket(describe(rule, bins), clause, inside, effect))
    return sorted(pockets, key=lambda pocket: target.harm * pocket.effect.estimate)
