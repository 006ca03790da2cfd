"""Whom to treat, given a margin, a budget and harms: by the model, by a simple rule, or by risk."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fddstat._utils.arrays import Floats, Ints, evenly
from fddstat._utils.parallel import single_threaded_blas
from fddstat.data.tables.study import Study
from fddstat.results.decisions.endpoints import Endpoint
from fddstat.results.decisions.tree import SimpleRule, bin_codes, binned, simple_rule, usable
from fddstat.results.subgroups.rules import Bins

POLICIES = MODEL, SIMPLE, BY_RISK, ALL, NONE = "model", "simple rule", "by risk", "treat all", "treat none"
# The final rule is placed on at most this many patients, and on more where it must meet a budget.
MOST_PATIENTS, MOST_FOR_BUDGET = 4000, 20_000


@dataclass(frozen=True)
class Forecast:
    """What a model expects of some patients.

    Attributes
    ----------
    gains : by outcome, treated arm and patient, positive where the outcome gets better.
    risk : the main outcome without treatment, turned so that more is worse.
    codes : their bins, with a row for each covariate.
    """

    gains: Floats
    risk: Floats
    codes: Ints
    weights: Floats

    @classmethod
    def of(cls, by_endpoint: Sequence[Floats], codes: Ints, weights: Floats) -> Forecast:
        return cls(np.array(by_endpoint)[:, :, 1], by_endpoint[0][:, 0].mean(axis=0), codes, weights)


@dataclass(frozen=True)
class Terms:
    """Each outcome's weight, the main one first; each treated arm's margin, as a gain; and the budget."""

    weights: Floats
    margins: Floats
    budget: float | None

    @property
    def most_treated(self) -> float:
        return 1.0 if self.budget is None else self.budget

    def net(self, gains: Floats) -> Floats:
        """The net benefit over the control, by treated arm and patient."""
        return np.tensordot(self.weights, gains, 1) - self.margins[:, None]


@dataclass(frozen=True)
class Cutoff:
    """Those above the `value` are treated, and this share of those who are `tied` with it."""

    value: float
    tied: float = 0.0
    tolerance: float = 0.0

    @classmethod
    def of(cls, scores: Floats, weights: Floats, share: float) -> Cutoff:
        """The one that treats this share, the highest scores first."""
        if not 1e-9 < share < 1 - 1e-9:
            return cls(np.inf if share < 0.5 else -np.inf)
        order, shares = np.argsort(-scores), weights / weights.sum()
        value, tolerance = (
            scores[order[np.searchsorted(np.cumsum(shares[order]), share + 1e-12)]],
            1e-6 * np.abs(scores).max(),
        )
        is_tied = np.abs(scores - value) <= tolerance
        # One patient at the border is no tie.
        tied = (share - shares @ (scores > value + tolerance)) / (shares @ is_tied) * (is_tied.sum() > 1)
        return cls(value, tied, tolerance)

    def chance(self, scores: Floats) -> Floats:
        return np.where(
            scores > self.value + self.tolerance, 1.0, self.tied * (scores >= self.value - self.tolerance)
        )


@dataclass(frozen=True)
class Policies:
    """The rules that were learnt from some patients. `arm` is the treated one that is best on average."""

    terms: Terms
    by_benefit: Cutoff
    by_risk: Cutoff
    arm: int
    simple: SimpleRule | None = None

    @classmethod
    def learnt(cls, terms: Terms, known: Forecast, simple: SimpleRule | None = None) -> Policies:
        net, weights = terms.net(known.gains), known.weights
        best, cutoff = net.max(axis=0), Cutoff(0.0)
        if (share := np.average(best > 0, weights=weights)) > terms.most_treated:
            cutoff, share = Cutoff.of(best, weights, terms.most_treated), terms.most_treated
        return cls(
            terms, cutoff, Cutoff.of(known.risk, weights, share), int((net @ weights).argmax()), simple
        )

    def chances(self, patients: Forecast) -> dict[str, Floats]:
        """For each policy, each patient's chance of getting each treated arm."""
        net = self.terms.net(patients.gains)
        arms, everyone = np.arange(len(net))[:, None], np.ones(net.shape[1])
        found = {MODEL: (arms == net.argmax(axis=0)) * self.by_benefit.chance(net.max(axis=0))}
        if self.simple is not None:
            found[SIMPLE] = (arms + 1 == self.simple.arms(patients.codes)) * 1.0
        shares = {
            BY_RISK: self.by_risk.chance(patients.risk),
            ALL: self.terms.most_treated * everyone,
            NONE: 0 * everyone,
        }
        return found | {name: (arms == self.arm) * share for name, share in shares.items()}


@dataclass(frozen=True)
class Choice:
    """A checked question: the outcomes, the main one first, the terms, and the simple rule's depth."""

    endpoints: tuple[Endpoint, ...]
    terms: Terms
    depth: int

    @property
    def study(self) -> Study:
        return self.endpoints[0].main

    @cached_property
    def bins(self) -> list[Bins]:
        return binned(self.study.covariates)

    def forecast(self, rows: Ints, train: Ints | None = None) -> Forecast:
        """For the study's patients, from the whole fit or from a refit on `train`."""
        codes, cohort = bin_codes(self.bins, self.study.covariates.iloc[rows]), self.study.cohort
        return Forecast.of(
            [each.forecast(rows, train) for each in self.endpoints], codes, cohort.design.weights[rows]
        )

    def forecast_new(self, table: pd.DataFrame, *, is_outside: bool = False) -> Forecast:
        found = [each.forecast_new(table, is_outside=is_outside) for each in self.endpoints]
        return Forecast.of(found, bin_codes(self.bins, self.study.covariates_of(table)), np.ones(len(table)))

    def learn(self, known: Forecast) -> Policies:
        net, allowed = self.terms.net(known.gains), usable(self.study.covariates)
        with single_threaded_blas():
            rule = simple_rule(
                self.bins, allowed, known.codes, net, known.weights, self.depth, self.terms.most_treated
            )
        return Policies.learnt(self.terms, known, rule)

    @cached_property
    def known(self) -> Forecast:
        """What the whole fit expects of its own patients."""
        most = MOST_PATIENTS if self.terms.budget is None else MOST_FOR_BUDGET
        return self.forecast(evenly(len(self.study.cohort), most))

    @cached_property
    def final(self) -> Policies:
        return self.learn(self.known)

    def assign(self, table: pd.DataFrame | None, simple: bool) -> Ints:
        """Each patient's arm, with 0 for the control. None means the study's patients, in input order."""
        study, rule = self.study, self.final.simple
        if simple and rule is not None:
            covariates = (
                study.covariates.iloc[study.position] if table is None else study.covariates_of(table)
            )
            return rule.arms(bin_codes(self.bins, covariates))
        if table is None:
            chances = self.final.chances(self.forecast(np.arange(len(study.cohort))))[MODEL][
                :, study.position
            ]
        else:
            chances = self.final.chances(self.forecast_new(table))[MODEL]
        # Equals at a budget's border draw lots by their labels, so that the batch does not matter.
        lots = pd.util.hash_pandas_object(study.index if table is None else table.index).to_numpy() / 2.0**64
        return (chances.argmax(axis=0) + 1) * (lots < chances.sum(axis=0))
