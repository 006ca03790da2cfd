"""Effects measured in groups of patients: the pockets, and a validation's calibration and ranking."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from fddstat._utils.errors import InputError
from fddstat._utils.messages import call
from fddstat.fitting.query import Query
from fddstat.outcomes.scales import MEAN_DIFFERENCE, RATE_DIFFERENCE, Scale, Target, Window, scale_named
from fddstat.reporting.phrases import figures
from fddstat.reporting.plots import style
from fddstat.reporting.plots.text import legend, name_rows, shorten, wrap
from fddstat.results.subgroups.pockets import find_pockets, pockets
from fddstat.results.validation.result import Validation

_LOOKS = {"benefit": (style.BENEFIT, "s"), "harm": (style.HARM, "s"), "unclear": (style.GREY, "o")}


def forest(ax: Axes, query: Query, target: Target, level: float) -> None:
    table = pockets(query, target, level)
    scale, ratios = style.scale_of(query, target), table[["estimate", "lower", "upper"]].to_numpy()
    ratios = np.exp(ratios) if target.scale.is_log else ratios
    scale = replace(scale, label=scale.label.replace("Log ", "", 1), measure=_unlogged(scale.measure))
    lines = int(np.clip(0.9 * 72 * ax.bbox.height / ax.figure.dpi / len(table) // 11, 1, 6))
    for row, pocket in enumerate(table.to_dict("records")):
        colour, marker = _LOOKS[pocket["verdict"]]
        ax.hlines(row, ratios[row, 1], ratios[row, 2], colour, linewidth=2)
        ax.plot(ratios[row, 0], row, marker, color=colour, markersize=7)
        estimate, lower, upper = figures(scale.measure, *ratios[row])
        words = [f"{estimate} {pocket['verdict']}", f"({lower} to {upper})", f"n = {pocket['patients']:,}"]
        ax.annotate(
            "\n".join(words[:lines]),
            (1, row),
            (5, 0),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            va="center",
            fontsize="small",
        )
        if row % 2:
            ax.axhspan(row - 0.5, row + 0.5, color="#f4f4f4", linewidth=0, zorder=0)
    name_rows(ax, [wrap(each.clause, 22, lines) for each in find_pockets(query, target)], fontsize="small")
    style.effect_axis(ax, "x", scale, ratios, most_ticks=4)
    ax.xaxis.label.set_text(ax.get_xlabel().replace("\n", f", {100 * level:g}% interval\n", 1))
    ax.spines["left"].set_visible(False)


def calibration(ax: Axes, result: Validation) -> None:
    scale = _scale(result, result.scale)
    scale = replace(scale, label=scale.label.replace("Log ", "", 1), measure=_unlogged(scale.measure))
    columns = result.calibration[["predicted", "observed", "lower", "upper"]].to_numpy()
    predicted, observed, lower, upper = scale.placed(columns).T
    ax.vlines(predicted, lower, upper, style.INK, linewidth=1.4)
    (points,) = ax.plot(predicted, observed, "o", color=style.INK)
    label = scale.label[0].lower() + scale.label[1:]
    style.effect_axis(
        ax, "x", replace(scale, label=f"Predicted {label}"), predicted, named=False, most_ticks=5
    )
    heights = np.concatenate([predicted, lower, upper])
    observed_label = "Observed " + (scale.measure.title if scale.is_ratio else "effect")
    style.effect_axis(ax, "y", replace(scale, label=observed_label), heights[np.isfinite(heights)])
    (ideal,) = ax.plot(ax.get_xlim(), ax.get_xlim(), "--", color=style.TREATED, linewidth=1.3, zorder=1)
    legend(ax, [(points, f"group, {100 * result.effect.level:g}% interval"), (ideal, "as predicted")])


def ranking(ax: Axes, result: Validation) -> None:
    if result.ranking is None:
        raise InputError("This validation was saved by a release that had no ranking. Validate again.")
    curve = result.ranking.curve
    band = ax.fill_between(
        curve["share"], curve["lower"], curve["upper"], color=style.BAND, alpha=0.55, linewidth=0
    )
    (line,) = ax.plot(curve["share"], curve["estimate"], color=style.INK, linewidth=2)
    average = ax.axhline(curve["estimate"].iloc[-1], color=style.TREATED, linestyle="--", linewidth=1.2)
    legend(
        ax,
        [(line, "top share"), (band, f"{100 * result.ranking.level:g}% interval"), (average, "everyone")],
        3,
    )
    ax.set(xlim=(0, 1), xlabel="Share of patients, from the most\npredicted benefit to the least")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    # The first point rests on few patients, and its interval may run off the plot.
    heights = np.append(curve["estimate"], curve[["lower", "upper"]].to_numpy()[1:])
    style.effect_axis(ax, "y", _scale(result, result.ranking.scale), heights)


def _scale(result: Validation, name: str) -> style.EffectAxis:
    control, treated = (f"arm {shorten(arm, 12)}" for arm in result.arms)
    measure = scale_named(name)
    measure = replace(measure, benefit=measure.sign * (1 if result.better == "higher" else -1))
    timed = measure.absolute and result.horizon is not None
    window = Window(result.horizon or 0, result.start, in_time=True) if timed else None
    scale = style.effect_scale(measure, (control, treated), window)
    if measure in (MEAN_DIFFERENCE, RATE_DIFFERENCE):
        # These have no natural unit.
        scale = replace(scale, least_span=result.effect.std_error)
    return scale if result.cause is None else scale.of_one_cause(f"cause {result.cause!r}", result.better)


def _unlogged(measure: Scale) -> Scale:
    return replace(measure, is_log=False, is_ratio=True) if measure.is_log else measure


def checked_validation(result: object) -> Validation:
    if not isinstance(result, Validation):
        raise InputError(
            f"This needs the result of {call.validate}, not {type(result).__name__}. "
            "Call that on the model, and pass what it returns."
        )
    return result
