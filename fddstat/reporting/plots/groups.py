"""Effects measured in groups of patients: the pockets, and a validation's calibration and ranking."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from fddstat.errors import InputError
from fddstat.fitting.query import Query
from fddstat.messages import call
from fddstat.outcomes.scales import scale_named
from fddstat.reporting.plots import style
from fddstat.reporting.plots.text import legend, name_rows, shorten, wrap
from fddstat.subgroups.pockets import pockets
from fddstat.validation.result import Validation
from fddstat.wording import ratio_text

_LOOKS = {"benefit": (style.BENEFIT, "s"), "harm": (style.HARM, "s"), "unclear": (style.GREY, "o")}


def forest(ax: Axes, query: Query, level: float) -> None:
    table = pockets(query, level)
    ratios = np.exp(table[["estimate", "lower", "upper"]].to_numpy().clip(-20, 20))
    lines = int(np.clip(0.9 * 72 * ax.bbox.height / ax.figure.dpi / len(table) // 11, 1, 6))
    for row, pocket in enumerate(table.to_dict("records")):
        colour, marker = _LOOKS[pocket["verdict"]]
        ax.hlines(row, ratios[row, 1], ratios[row, 2], colour, linewidth=2)
        ax.plot(ratios[row, 0], row, marker, color=colour, markersize=7)
        figures = [f"{ratio_text(pocket['estimate'])} {pocket['verdict']}"]
        figures.append(f"({ratio_text(pocket['lower'])} to {ratio_text(pocket['upper'])})")
        figures.append(f"n = {pocket['patients']:,}")
        ax.annotate(
            "\n".join(figures[:lines]),
            (1, row),
            (5, 0),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            va="center",
            fontsize="small",
        )
        if row % 2:
            ax.axhspan(row - 0.5, row + 0.5, color="#f4f4f4", linewidth=0, zorder=0)
    name_rows(ax, [wrap(words, 22, lines) for words in table["description"]], fontsize="small")
    style.effect_axis(ax, "x", style.scale_of(query), ratios, most_ticks=4)
    ax.xaxis.label.set_text(ax.get_xlabel().replace("\n", f", {100 * level:g}% interval\n", 1))
    ax.spines["left"].set_visible(False)


def calibration(ax: Axes, result: Validation) -> None:
    is_absolute = scale_named(result.scale).absolute
    scale = _scale(result, result.scale if is_absolute else "hr")
    columns = result.calibration[["predicted", "observed", "lower", "upper"]].to_numpy()
    predicted, observed, lower, upper = (columns if is_absolute else np.exp(columns.clip(-20, 20))).T
    ax.vlines(predicted, lower, upper, style.INK, linewidth=1.4)
    (points,) = ax.plot(predicted, observed, "o", color=style.INK)
    label = scale.label[0].lower() + scale.label[1:]
    style.effect_axis(
        ax, "x", replace(scale, label=f"Predicted {label}"), predicted, sides=False, most_ticks=5
    )
    heights = np.concatenate([predicted, lower, upper])
    observed_label = "Observed " + ("effect" if is_absolute else "hazard ratio")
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


def _scale(result: Validation, name: str) -> style.Scale:
    control, treated = (f"arm {shorten(arm, 12)}" for arm in result.arms)
    scale = style.effect_scale(name, (control, treated), result.horizon, result.start)
    return scale if result.cause is None else scale.of_one_cause(f"cause {result.cause!r}")


def checked_validation(result: object) -> Validation:
    if not isinstance(result, Validation):
        raise InputError(
            f"This needs the result of {call.validate}, not {type(result).__name__}. "
            "Call that on the model, and pass what it returns."
        )
    return result
