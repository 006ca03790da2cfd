"""The decision that users hold: whom to treat, by which rule, and what that is worth."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from fddstat._utils.docstrings import sharing
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg, constant, marked, spell
from fddstat.causal.coefficient import check_level
from fddstat.data.tables.columns import number_in
from fddstat.data.tables.study import Study
from fddstat.fitting.targets import mean_cautions, warn
from fddstat.reporting import decision as words
from fddstat.reporting.phrases import spaced
from fddstat.reporting.summary import bullet
from fddstat.results.checks.support import supported
from fddstat.results.decisions.policies import ALL, MODEL, NONE, POLICIES, SIMPLE, Choice
from fddstat.results.decisions.value import Tested, on_held_out_folds, on_outside_study
from fddstat.results.patients.effects import COLUMNS

_FIGURES = ("share_treated", *COLUMNS, "gain", "gain_lower", "gain_upper")


@sharing
class Decision:
    """Whom to treat, and what that is worth. `fddstat.decide` makes it. Print it for a summary.

    Attributes
    ----------
    rule : str
        The simple rule in words, in the covariates' own units.
    verdict : str
        Whether choosing by the model beats both treating everyone and treating no one.
    wins : bool
        The same, as a flag.
    value : DataFrame
        A row for each `policy`: "model", "simple rule", "by risk", "treat all" and "treat none". Positive is
        better. With too few events to validate, all but the share treated is NaN.

        - `share_treated`: of the patients who were scored.
        - `estimate`, `std_error`, `lower`, `upper`: the held-out net benefit for each patient, over treating
          none.
        - `gain`, `gain_lower`, `gain_upper`: the same over treating all. Under a budget, that is treating its
          share at random.
    curve : DataFrame
        The same along the `margin`, or along the `budget` if there is one, for all but the simple rule. The
        intervals are pointwise.
    given_up : EffectTest or None
        The held-out net benefit that the simple rule gives up against the model.
    scale : str
        The difference in which net benefits are counted.
    horizon, start : float or None
        Its times.

    Examples
    --------
    {example_decision}
    >>> decision.value["policy"].tolist()
    ['model', 'simple rule', 'by risk', 'treat all', 'treat none']
    """

    def __init__(self, choice: Choice, outside: pd.DataFrame | None, level: float) -> None:
        check_level(level)
        self._choice, self._is_outside, refusal = choice, outside is not None, ""
        self._tested: Tested | None = None
        if outside is not None:
            self._tested = on_outside_study(choice, outside, level)
        else:
            try:
                self._tested = on_held_out_folds(choice, level)
            except InputError as error:
                refusal = marked(error)
        tested, target = self._tested, choice.endpoints[0].target
        self.scale, self.horizon, self.start = target.about.values()
        self.rule, self.verdict = words.rule_text(choice), spell(words.verdict_text(choice, tested, refusal))
        self.wins = tested is not None and all(tested.lead(MODEL, rival).lower > 0 for rival in (ALL, NONE))
        self.given_up = None if tested is None else tested.lead(MODEL, SIMPLE)
        along = "margin" if choice.terms.budget is None else "budget"
        if tested is None:
            chances, weights = choice.final.chances(choice.known), choice.known.weights
            shares = [np.average(chances[name].sum(axis=0), weights=weights) for name in POLICIES]
            self.value = pd.DataFrame({"policy": POLICIES, "share_treated": shares}).reindex(
                columns=["policy", *_FIGURES]
            )
            self.curve = self.value[:0].reindex(columns=[along, *self.value])
        else:
            self.value, self.curve = tested.value(), tested.curve()
        if along == "margin":
            self.curve["margin"] = target.scale.benefit * self.curve["margin"] + 0.0
        for table in (self.value, self.curve):
            table.attrs.update(target.attrs)
        warn(
            caution
            for each in choice.endpoints
            for query in each.queries
            for caution in mean_cautions(query, each.target)
        )

    def assign(self, new: Any = None, *, simple: bool = False) -> pd.Series:
        """Each patient's arm under the final rule.

        Under a budget, the threshold is the one that meets it among the training patients. Patients who tie
        with it draw lots, by their labels in the index.

        Parameters
        ----------
        new : DataFrame, optional
            New patients, with the covariates of every model that was weighed. By default they are the
            training patients.
        simple : bool
            Follow the simple `rule`, and not each patient's own posterior.

        Returns
        -------
        Series
            A value of the treatment column for each patient, on the input's index.

        Examples
        --------
        {example_decision}
        >>> bool(decision.assign(trial[:20], simple=True).isin([0, 1]).all())
        True
        """
        return assigned(self._choice, new, simple)

    def __repr__(self) -> str:
        return "\n\n".join(
            "\n".join([title, *map(bullet, points)]) for title, points in self._answers.items()
        )

    @property
    def _answers(self) -> dict[str, list[str]]:
        choice, tested = self._choice, self._tested
        rule, worth = [self.rule, words.shares_text(choice), words.terms_text(choice)], [self.verdict]
        if choice.final.simple is not None and len(choice.final.simple.leaves) > 1:
            rule[0] = spaced(self.rule, words.caveat_text(tested))
        if tested is not None:
            if impact := words.impact_text(tested, SIMPLE):
                rule.insert(
                    2,
                    spaced(
                        f"In {'the other study' if self._is_outside else 'held-out patients'}, {impact}",
                        words.given_up_text(tested),
                    ),
                )
            worth.append(words.source_text(tested, self._is_outside))
        if not choice.study.roles.randomised:
            worth.append(
                "Unless treatment was randomised, all this assumes that the covariates hold every confounder."
            )
        if (doubted := max(1 - supported(query).mean() for query in choice.endpoints[0].queries)) > 0.1:
            worth.append(
                f"The data do not support an estimate for {doubted:.0%} of patients, whose arms rest on the "
                f"model alone."
            )
        return {"Whom to treat": rule, "Is choosing worth it?": worth}


def assigned(choice: Choice, new: Any, simple: bool) -> pd.Series:
    if not isinstance(simple, bool | np.bool_):
        raise InputError(f"{arg.simple} is {constant(True)} or {constant(False)}, not {simple!r}.")
    study, pairs = choice.study, [_arm_values(query.study) for query in choice.endpoints[0].queries]
    table = None if new is None else study.encoder.table(new)
    values = pd.Series([pairs[0][0], *(treated for _, treated in pairs)], name=study.roles.treatment)
    return values.iloc[choice.assign(table, simple)].set_axis(study.index if table is None else table.index)


def _arm_values(study: Study) -> tuple[Any, ...]:
    """A model of format 3 or earlier knows only the labels."""

    def value(label: str) -> Any:
        number = number_in(label)
        return (
            {"True": True, "False": False}.get(label, label)
            if number is None
            else int(number)
            if number.is_integer()
            else number
        )

    return study.arm_values or tuple(map(value, study.arms))
