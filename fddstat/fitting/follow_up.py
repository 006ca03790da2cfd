"""How far follow-up reaches, and so which windows the data can speak for."""

from __future__ import annotations

from typing import Any

import numpy as np

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.checks import check_number
from fddstat._utils.errors import InputError
from fddstat._utils.messages import arg, call
from fddstat._utils.wording import counted, listed, rounded_down
from fddstat.data.tables.cohort import Cohort
from fddstat.data.tables.study import Study
from fddstat.outcomes.events import Events
from fddstat.outcomes.likelihoods.kaplan_meier import still_followed, survival_at
from fddstat.outcomes.scales import RMST, Scale, Window
from fddstat.outcomes.survival import Survival

# With fewer of an arm's patients at risk, its curve rests on too few to be relied on.
LEAST_AT_RISK = 10
# With a smaller share under observation from time zero, the curves cannot begin there.
LEAST_EARLY_SHARE = 0.1
# By default the horizon is where this share of each arm is still followed: later is more complete, and
# noisier.
FOLLOWED_AT_HORIZON = 0.1
# The share of the window that each arm of a group must span. Lower leaves more of it to the hazard model.
LEAST_SPAN = 0.75


def survival_of(cohort: Cohort, what: str) -> Survival:
    if cohort.survival is None:
        usual = next(scale.name for scale in cohort.outcome.scales if scale.absolute)
        raise InputError(
            f"{what} need follow-up times, and {_lacks_times(cohort)}. Use {call.effects} or "
            f"{call.average_effect} with {arg.scale(usual)}, or fit a time to an event with {arg.time}."
        )
    return cohort.survival


def _lacks_times(cohort: Cohort) -> str:
    if isinstance(cohort.outcome, Events):
        return "this model was fitted on events alone"
    return f"a {cohort.outcome.name} outcome has none"


def checked_window(cohort: Cohort, scale: Scale, horizon: Any, cause: int, start: Any) -> Window:
    if cohort.survival is None:
        if horizon is not None or start is not None:
            raise InputError(
                f"{arg.horizon} and {arg.start} have no meaning without follow-up times, and "
                f"{_lacks_times(cohort)}. Leave them out, or fit a time to an event with {arg.time}."
            )
        return Window(np.inf, cause=cause, bound=cohort.outcome.most)
    if horizon is None:
        raise InputError(
            f"{arg.scale(scale.name)} needs a time at which to compare the arms. Give {arg.horizon}, in the "
            f"units of the follow-up times, which run to {float(cohort.survival.time.max())!r}."
        )
    check_number("horizon", horizon, 0)
    check_within_follow_up(cohort, float(horizon), "horizon")
    opening = checked_start(cohort, start)
    if opening is not None and horizon <= opening:
        raise InputError(
            f"{arg.horizon(float(horizon))} is not after {arg.start(opening)}. Both are on the scale of the "
            "times."
        )
    return Window(float(horizon), opening, scale.name == RMST.name, cause)


def checked_start(cohort: Cohort, start: Any) -> float | None:
    if start is not None:
        check_number("start", start, 0, closed=True)
        if start > 0:
            return float(start)
    elif (usual := default_start(cohort)) is not None:
        raise InputError(
            "Few patients were under observation at time zero, so survival from then on is unknown. Give "
            f"{arg.start}, for patients who are still free of the event at that time. Enough have entered "
            f"by {arg.start(usual)}."
        )
    return None


def check_within_follow_up(cohort: Cohort, time: float, name: str) -> None:
    if cohort.survival is not None and time > (end := float(cohort.survival.time.max())):
        raise InputError(
            f"{arg[name](time)} is past the end of follow-up, where nothing is known. The largest usable "
            f"one is {rounded_down(end, 6):g}: give that or less."
        )


def default_start(cohort: Cohort) -> float | None:
    """A round time by which enough of each arm have entered, or None if time zero will do."""
    if (survival := cohort.survival) is None or survival.entry is None:
        return None
    arms = [np.sort(survival.entry[cohort.treated == arm]) for arm in (0, 1)]
    enough = max(
        arm[min(max(int(LEAST_EARLY_SHARE * len(arm)), LEAST_AT_RISK), len(arm)) - 1] for arm in arms
    )
    if min(np.count_nonzero(arm <= 0) for arm in arms) >= 10 * LEAST_AT_RISK or enough <= 0:
        return None
    step = 10.0 ** np.floor(np.log10((survival.time.max() - enough) / 10))
    return float(f"{np.ceil(enough / step) * step:.12g}")


def default_horizon(cohort: Cohort) -> float | None:
    """The time to which a tenth of each arm is still followed, rounded down. None with no times."""
    if cohort.survival is None:
        return None
    arms, start = [cohort.survival.time[cohort.treated == arm] for arm in (0, 1)], default_start(cohort) or 0
    shares = [min(max(FOLLOWED_AT_HORIZON, (LEAST_AT_RISK + 1) / len(time)), 0.5) for time in arms]
    ends = [np.quantile(time, 1 - share, method="lower") for time, share in zip(arms, shares, strict=True)]
    end = float(min(*ends, known_until(cohort).min()) or min(time.max() for time in arms))
    # On a scale such as age, a few digits may not tell the horizon from the start.
    return next((found for digits in range(2, 6) if (found := rounded_down(end, digits)) > start), end)


def horizon_of_both_arms(cohort: Cohort, horizon: Any) -> Any:
    """The one given, or the default. Refuses one that either arm does not reach."""
    if cohort.survival is None:
        return horizon
    end = min(float(cohort.survival.time[cohort.treated == arm].max()) for arm in (0, 1))
    horizon = (default_horizon(cohort) or end) if horizon is None else horizon
    check_number("horizon", horizon, 0)
    if horizon > end:
        raise InputError(
            f"{arg.horizon(horizon)} is past the end of an arm's follow-up, where nothing is known. The "
            f"largest usable one is {rounded_down(end, 6):g}."
        )
    return horizon


def known_until(cohort: Cohort) -> Floats:
    """For each group of strata, how far its own patients show its survival: for ever, if none is left."""
    if (survival := cohort.survival) is None:
        return np.full(cohort.design.groups.max() + 1, np.inf)
    group = cohort.design.group
    return np.where(survival.is_spent(group), np.inf, survival.time[survival.last_rows(group)])


def thinly_followed(survival: Survival, treated: Floats, times: Floats) -> Flags:
    """For each arm and time, whether few patients are at risk, and mostly for want of follow-up."""
    few = at_risk(survival, treated, times) < LEAST_AT_RISK
    for arm, rows in enumerate((treated == 0, treated == 1) if survival.entry is None else ()):
        curve = still_followed(survival.time[rows], survival.ended[rows], np.ones(rows.sum()))
        few[arm] &= survival_at(curve, np.nextafter(times, -np.inf)) < 0.5
    return few


def at_risk(survival: Survival, treated: Floats, times: Floats) -> Ints:
    """For each arm and time, those who have entered by then and not yet left."""
    return np.array([survival.take(treated == arm).at_risk(times) for arm in (0, 1)])


def window_cautions(study: Study, window: Window) -> list[str]:
    """Why no estimate for this window can be relied on."""
    cohort, arms, found = study.cohort, study.arms, []
    if (survival := cohort.survival) is None:
        return []
    present, left = at_risk(survival, cohort.treated, np.array([window.start or 0.0, window.horizon])).T
    for arm in np.flatnonzero(thinly_followed(survival, cohort.treated, np.array([window.horizon]))):
        usual = default_horizon(cohort) or 0
        found.append(
            f"Arm {listed([arms[arm]])} has {counted(int(left[arm]), 'patient')} followed to "
            f"{arg.horizon(window.horizon)}, so the effect there is an extrapolation."
            + (f" Use {arg.horizon(usual)} or less." if usual < window.horizon else "")
        )
    if survival.entry is not None and present.min() < LEAST_AT_RISK:
        found.append(
            f"Arm {listed([arms[int(present.argmin())]])} has {counted(int(present.min()), 'patient')} "
            f"under observation at {arg.start(window.start or 0)}, so its early events are hardly known. "
            f"Give a later {arg.start}."
        )
    return found


def short_strata_cautions(study: Study, horizon: float, group: Ints) -> list[str]:
    """For the patients of these groups of strata."""
    ends, groups = known_until(study.cohort), study.cohort.design.groups
    short = np.flatnonzero((ends[groups] < horizon) & np.isin(groups, group))
    if not len(short):
        return []
    names, end = [", ".join(study.strata_levels[code]) for code in short], ends[groups[short]].min()
    return [
        f"Follow-up in stratum {listed(names)} ends before time {horizon:g}. From there on it rests on the "
        "model, which borrows the other strata's hazard, and whose error the intervals leave out. Every "
        f"stratum is followed to {rounded_down(end, 6):g}."
    ]


def unobserved_stretch(study: Study, window: Window, inside: Flags) -> str:
    """Why this group's own follow-up cannot speak for the window, if so. Its scores would be the model's."""
    survival, start = study.cohort.survival, window.start or 0.0
    if survival is None:
        return ""
    for arm, label in enumerate(study.arms):
        own = survival.take(inside & (study.cohort.treated == arm))
        last = own.time.argmax()
        first = start if own.entry is None else max(float(own.entry.min()), start)
        died_out = own.ended[last] and own.entry is None
        end = window.horizon if died_out else min(float(own.time[last]), window.horizon)
        if end - first < LEAST_SPAN * (window.horizon - start):
            return (
                f"Too little follow-up: arm {listed([label])} is observed only from {first:g} to "
                f"{own.time[last]:g}."
            )
    return ""
