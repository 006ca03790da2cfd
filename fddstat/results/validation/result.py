"""What `fddstat.validate` returns."""

from __future__ import annotations

import math
import textwrap
from dataclasses import dataclass

import pandas as pd

from fddstat._utils.messages import spell
from fddstat.causal.coefficient import EffectTest
from fddstat.outcomes.scales import scale_named
from fddstat.results.validation.ranking import Ranking

NULL_HYPOTHESIS = (
    "Patients who get the arm that the model recommends do no better than like patients who get the other."
)
_WIDTH = 100
_LITTLE_OVERLAP = 0.25
_MEANS = {"binary": "chance of the outcome", "continuous": "mean outcome", "count": "rate of events"}
_WHO = {1: "everyone", 0: "no one"}


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """How a model's recommendations fared on patients it had not seen. Print it for a summary.

    Attributes
    ----------
    null_hypothesis, p_value : str, float
        The one valid test, which is one-sided and counts each patient once.
    effect : EffectTest
        The recommended arm against the other, given the covariates: the log of a ratio, or on an absolute
        `scale` the difference.
    slope : EffectTest
        The slope of observed on predicted effects: 0 for no signal, 1 when calibrated.
    groups : DataFrame
        `group`, `patients`, `events` and `treated`, for Recommended, Neutral and Anti-recommended.
    curves : DataFrame
        Their Kaplan-Meier curves: `group`, `time`, `survival`, `lower`, `upper`, `at_risk`, and
        `weighted_survival`, which is balanced by the propensity. It has no rows without times.
    splits : DataFrame
        For each split: `split`, `patients`, `events`, the paper's unadjusted `logrank_p`, and the adjusted
        `estimate` and `p_value`. Splits share patients, so these describe spread and are not evidence.
    value : DataFrame
        `rule`, `treated_share`, `value`, `std_error`, `lower` and `upper`, for the model's rule, "treat all"
        and "treat none". The value is event-free time up to `horizon`, or the mean outcome: see
        `outcome` and `higher_is_better`.
    gain : DataFrame
        The rule's gain `over` each rival, above zero if it does better:
        `estimate`, `std_error`, `lower`, `upper`, one-sided `p_value`.
    calibration : DataFrame
        By `group` of the estimate: `patients`, `events`, and the `predicted` and `observed` effect on `scale`
        (the log scale for a hazard ratio), with the latter's `std_error`, `lower` and `upper`.
    ranking : Ranking
        The effect among the top share of patients as a `curve`, with its area, interval and test. It is None
        only in a validation that an earlier release saved.
    source : {"held-out folds", "outside cohort"}
        Where the tested patients came from.
    patients, events : int
        The numbers of patients tested, and of their events.
    no_overlap : float
        The share of them who almost always get the same arm.
    threshold : float
        A patient is Neutral if her estimate is within this many standard deviations of no effect.
    scale : str
        The effect measure by which the rule treats and ranks.
    horizon, start : float or None
        The times between which a rule is valued.
    cause : str or None
        Under competing risks, the cause that was counted.
    family, better : str
        The kind of outcome, and whether "lower" or "higher" is good.
    arms : tuple of str
        The labels of the control and the treated arm.
    notes : tuple of str
        What else the reader should know.
    outcome_calibration : DataFrame or None
        For a `Predictor`, by `arm` and quartile `group` of its predicted risk, mean or rate in that arm:
        `patients`, the mean `predicted`, and the doubly robust `observed`, with its `std_error`, `lower` and
        `upper`.
    discrimination : DataFrame or None
        For a `Predictor`, each `arm`'s `patients`, and Harrell's `concordance` among them, unweighted.
    """

    null_hypothesis: str
    p_value: float
    effect: EffectTest
    slope: EffectTest
    groups: pd.DataFrame
    curves: pd.DataFrame
    splits: pd.DataFrame
    value: pd.DataFrame
    gain: pd.DataFrame
    calibration: pd.DataFrame
    source: str
    patients: int
    events: int
    no_overlap: float
    threshold: float
    horizon: float | None
    arms: tuple[str, str]
    notes: tuple[str, ...]
    scale: str = "log_hr"
    start: float | None = None
    ranking: Ranking | None = None
    cause: str | None = None
    family: str = "survival"
    better: str = "lower"
    outcome_calibration: pd.DataFrame | None = None
    discrimination: pd.DataFrame | None = None

    @property
    def higher_is_better(self) -> bool:
        """Whether a higher figure in the table `value` is the better one."""
        return (self.better == "higher") == (self.family in _MEANS)

    @property
    def outcome(self) -> str:
        """What `value` measures."""
        if self.family in _MEANS:
            return _MEANS[self.family]
        event = "event" if self.cause is None else f"event of cause {self.cause!r}"
        if self.horizon is None:
            return f"chance of no {event}"
        span = f"{self.horizon:g}" + ("" if self.start is None else f", from {self.start:g}")
        in_time = (self.ranking or self).scale not in ("survival", "risk_difference")
        time = "event-free time" if self.cause is None else f"time not lost to cause {self.cause!r}"
        return f"mean {time} up to {span}" if in_time else f"chance of no {event} by {span}"

    @property
    def comparison(self) -> str:
        """`effect` in a sentence."""
        ends = self.effect.estimate, self.effect.lower, self.effect.upper
        if (scale := scale_named(self.scale)).absolute and not scale.is_ratio:
            what = self.outcome.replace("chance of no", "risk of an", self.scale == "risk_difference")
            name, (estimate, lower, upper) = (
                f"Recommended arm minus the other, in {what}",
                (f"{v:.3g}" for v in ends),
            )
        else:
            name = f"{scale.title.capitalize()} of the recommended arm to the other"
            estimate, lower, upper = (f"{math.exp(min(v, 700)):.2f}" for v in ends)
        return f"{name}: {estimate} ({100 * self.effect.level:g}% interval {lower} to {upper})."

    @property
    def verdict(self) -> str:
        """What the test and the rule's value show, at the level of the intervals."""
        finding = self._finding()
        if self.cause is not None:
            finding = f"For {self.cause!r} alone, {finding[0].lower()}{finding[1:]}"
        if self.no_overlap < _LITTLE_OVERLAP:
            return finding
        return (
            f"{finding} Treat this with caution: {self.no_overlap:.0%} of the patients almost always "
            "get the same arm, so the arms can hardly be compared for them."
        )

    def _finding(self) -> str:
        worse = self.gain.loc[self.gain["upper"] < 0, "over"]
        if len(worse):
            words = " or ".join(_WHO[rival == "treat all"] for rival in worse)
            return f"Following the recommendations does worse than treating {words}."
        size = 1 - self.effect.level
        if self.p_value >= size:
            return "There is no clear evidence that following the recommendations helps."
        share = self.value["treated_share"].iloc[0]
        if share in (0, 1):
            return f"Following the recommendations helps, and they are simply to treat {_WHO[share]}."
        # Both comparisons must pass, so neither needs a correction.
        if (self.gain["lower"] > 0).all():
            return (
                "Following the recommendations helps, and beats both treating everyone and treating no one."
            )
        rivals = self.gain.loc[self.gain["lower"] <= 0, "over"]
        words = " or ".join(_WHO[rival == "treat all"] for rival in rivals)
        return f"Following the recommendations helps, but is not shown to beat treating {words}."

    def __repr__(self) -> str:
        scale = scale_named(self.scale)
        calibrated = f"the log {scale.title}" if scale.is_log or scale.is_ratio else self.scale
        events = "" if self.family == "continuous" else f", {self.events:,} events"
        slope = str(self.slope) if self.slope.std_error else "none, since the estimates are constant"
        parts = [
            _wrapped(
                f"Validation on {self.source}: {self.patients:,} patients{events}. "
                f"Treated is {self.arms[1]!r}, and control is {self.arms[0]!r}.",
                self.verdict,
            ),
            _wrapped(
                f"Null hypothesis: {self.null_hypothesis}",
                f"p = {self.p_value:.2g} (one-sided, adjusted for the covariates, each patient once).",
                self.comparison,
            ),
            _titled(f"Groups (Neutral: within {self.threshold:g} SD of no effect)", self.groups),
            _wrapped(*self._spread()),
            _titled(
                f"Value of each rule: {self.outcome}{'' if self.higher_is_better else ' (lower is better)'}",
                self.value,
            ),
            _titled("Gain of the model's rule", self.gain),
            _wrapped(*self._ranked()),
            _titled(f"Calibration of {calibrated}\nSlope (1 is ideal): {slope}", self.calibration),
            *(
                _titled(title, table)
                for title, table in (
                    ("Calibration of each arm's outcome", self.outcome_calibration),
                    ("Discrimination in each arm", self.discrimination),
                )
                if table is not None
            ),
            _wrapped(*(f"Note: {spell(note)}" for note in self.notes)),
        ]
        return "\n\n".join(part for part in parts if part)

    def _ranked(self) -> list[str]:
        if self.ranking is None or not self.ranking.std_error:
            return []
        return [
            f"Ranking: the area between the effect ({self.ranking.scale}) among the top patients and the "
            f"average is {self.ranking}."
        ]

    def _spread(self) -> list[str]:
        if not len(self.splits):
            return []
        logrank = self.splits["logrank_p"]
        caution = "The log-rank test takes no account of confounding, weights, strata or clusters."
        if self.source == "outside cohort":
            return [f"Log-rank, Recommended against Anti-recommended: p = {logrank.iloc[0]:.2g}.", caution]
        lines = [
            f"Spread over {len(logrank)} random 80/20 splits, which share patients and cannot be pooled:"
        ]
        for name, values in (("log-rank", logrank), ("adjusted", self.splits["p_value"])):
            low, median, high = values.quantile([0.25, 0.5, 0.75])
            lines.append(
                f"  {name} p: median {median:.2g}, quartiles {low:.2g} to {high:.2g}, "
                f"under 0.05 in {(values < 0.05).sum()} of {len(values)}"
            )
        return [*lines, caution]


def _wrapped(*lines: str) -> str:
    return "\n".join(textwrap.fill(line, _WIDTH, subsequent_indent="  ") for line in lines)


def _titled(title: str, frame: pd.DataFrame) -> str:
    """Decimals follow the errors, so that they suit any unit of time."""
    error = frame["std_error"].max() if "std_error" in frame else 0
    decimals = max(1 - math.floor(math.log10(error)), 0) if error > 0 else 2
    special = {"p_value": "{:.2g}".format, "treated_share": "{:.0%}".format}
    text = frame.to_string(index=False, float_format=f"{{:.{decimals}f}}".format, formatters=special)
    return f"{title}\n{textwrap.indent(text, '  ')}"
