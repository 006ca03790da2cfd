"""Display names for the study's arms, outcome, columns and times, from any labels that the user gave."""

from __future__ import annotations

from fddstat._utils.wording import listed
from fddstat.data.tables.columns import label_of, meaning_of, number_in
from fddstat.data.tables.study import Study
from fddstat.outcomes.interface import Outcome
from fddstat.outcomes.scales import ALL_CAUSES, Scale


def shown_scale(outcome: Outcome) -> Scale:
    """The model's own scale as it is displayed: a ratio, and not its log."""
    return outcome.facing(outcome.scales[outcome.scales[0].is_log])


def quoted(study: Study, *names: str | None, most: int = 8) -> str:
    """The columns' labels, quoted and listed for a sentence."""
    return listed([study.words.column(name or "") for name in names], most)


def arm_names(study: Study) -> tuple[str, str]:
    """The names of the control and treated arms. Codes such as 1 or yes get their column's name too."""
    column = study.roles.treatment
    control, treated = (study.words.level(column, arm) for arm in study.arms)
    if all(number_in(meaning_of(arm)) is not None for arm in (control, treated)):
        return f"{study.words.column(column)} = {control}", f"{study.words.column(column)} = {treated}"
    return control, treated


def arms_text(study: Study) -> tuple[str, str]:
    """The names of the control and treated arms, quoted."""
    control, treated = arm_names(study)
    return listed([control]), listed([treated])


def outcome_name(study: Study, cause: int = 1) -> str:
    """The outcome's name, to follow "the risk of" or "the mean of"."""
    roles, words = study.roles, study.words
    if study.causes:
        if cause == ALL_CAUSES:
            return "an event of any cause"
        label = words.level(roles.event, study.causes[cause - 1])
        return f"cause {listed([label])}" if label[:1].isdigit() else listed([label])
    code = "1" if roles.event_value is None else label_of(roles.event_value)
    if study.cohort.outcome.most == 1 and (level := words.level(roles.event, code)) != code:
        return level
    if roles.family is None:
        return words.column(roles.event) if words.has(roles.event) else "the event"
    name = words.column(roles.event) if words.has(roles.event) else listed([roles.event])
    return name if code == "1" else f"{name} = {listed([code])}"


def feature_names(study: Study) -> list[str]:
    """The features' names, with each covariate's label in place of its column name."""
    names = [
        study.encoder.names[source] for source in study.cohort.source[: len(study.encoder.feature_names)]
    ]
    return [
        study.words.column(name) + feature.removeprefix(name) if feature.startswith(name) else feature
        for name, feature in zip(names, study.encoder.feature_names, strict=True)
    ]


def number_text(time: float) -> str:
    return f"{time:,.10g}"


def span_text(unit: str | None, length: str) -> str:
    """A length of time, such as "30 days", or just "30" where the unit is not known."""
    return length if unit is None else f"{length} {unit.removesuffix('s') if length == '1' else unit}"


def moment(unit: str | None, time: float) -> str:
    """A point in time, to follow "by" or "until": "30 days", or "time 30"."""
    return ("time " if unit is None else "") + span_text(unit, number_text(time))


def period_text(unit: str | None, horizon: float, start: float | None) -> str:
    if not start:
        return f"by {moment(unit, horizon)}"
    return (
        f"between {'times ' * (unit is None)}{number_text(start)} and {span_text(unit, number_text(horizon))}"
    )


def good_way(study: Study) -> str:
    """A sentence that says whether a higher or a lower outcome is better."""
    outcome = study.cohort.outcome
    return f"A {outcome.better} {outcome.nouns.average} of {outcome_name(study)} is taken as good."


def sides(is_one_of_several: bool, better: str) -> tuple[str, str]:
    """Words for an effect's good and bad sides. A change in one competing cause is not called benefit."""
    if not is_one_of_several:
        return "benefit", "harm"
    return ("fewer events", "more events") if better == "lower" else ("more events", "fewer events")


def clusters_text(study: Study) -> str:
    """A phrase for where the clusters come from: a column, or else each patient's repeated rows."""
    roles = study.roles
    if roles.cluster is not None:
        return f"clusters from {quoted(study, roles.cluster)}"
    return "clusters of each patient's repeated rows" + (f" ({quoted(study, roles.id)})" if roles.id else "")
