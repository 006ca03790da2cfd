"""What the plots share: colours, and an axis of effects that says which side is benefit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D

from fddstat._utils.arrays import Floats
from fddstat.fitting.query import Query
from fddstat.outcomes import scales
from fddstat.outcomes.scales import ALL_CAUSES, Target, Window
from fddstat.reporting.names import arm_names, outcome_name, period_text, shown_scale, sides
from fddstat.reporting.phrases import figures, sentence
from fddstat.reporting.plots.text import literal, shorten

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BENEFIT, HARM, TREATED, CONTROL = "#0072b2", "#d55e00", "#009e73", "#4d4d4d"
# Blue and orange come last, since elsewhere they mean benefit and harm.
LEVELS = (CONTROL, TREATED, "#cc79a7", "#e69f00", "#56b4e9", HARM, BENEFIT)
INK, GREY, PALE = "#222222", "#767676", "#d4d4d4"
BAND, UNSUPPORTED_BAND = "#8fb8d6", "#dcc170"
EFFECTS = LinearSegmentedColormap.from_list(
    "effects", ["#03396c", "#3b93c9", "#dcdcdc", "#ec8a3c", "#8a2f00"], N=255
)
# The least span of an axis, so that trifles do not fill it: in the log of a ratio or in standard deviations,
# and as a share of a risk, a rate or a window of time.
LEAST_SPAN, LEAST_SHARE = 0.4, 0.02
_TITLES = {"rmst": "Time gained", "survival": "Gain in survival", "risk_difference": "Change in risk"}


@dataclass(frozen=True)
class EffectAxis:
    """The axis of an effect on `measure`. `sides` name the side of benefit, and the other."""

    label: str
    measure: scales.Scale = scales.HR
    least_span: float = LEAST_SPAN
    sides: tuple[str, str] = ("benefit", "harm")

    @property
    def helps(self) -> int:
        return self.measure.benefit

    @property
    def is_ratio(self) -> bool:
        return self.measure.is_ratio

    @property
    def null(self) -> float:
        return 1.0 if self.is_ratio else 0.0

    def placed(self, effects: Any) -> Any:
        """Positions on the axis, from effects on the model's own scale, which for a ratio is its log."""
        return np.exp(np.clip(effects, -20, 20)) if self.is_ratio else effects

    def text(self, effect: float) -> str:
        """The displayed text of an effect that is given on the model's own scale."""
        return figures(self.measure, self.placed(effect), 0, self.least_span)[0]

    def of_one_cause(self, name: str, better: str) -> EffectAxis:
        return replace(self, label=f"{self.label}\n({shorten(name, 24)} alone)", sides=sides(True, better))


def effect_scale(
    measure: scales.Scale, arms: tuple[str, str], window: Window | None = None, unit: str | None = None
) -> EffectAxis:
    """The axis for a measure of effect. `window` is None unless there are times, which are in `unit`."""
    control, treated = (shorten(arm, 16) for arm in arms)
    title = _TITLES.get(measure.name) or sentence("log " * measure.is_log + measure.title)
    if measure.sign < 0 and measure.benefit < 0:
        title = "Change in event-free time" if measure == scales.RMST else "Change in survival"
    if window is not None:
        title += f" {period_text(unit, window.horizon, window.start)}"
    if measure.is_log or measure.is_ratio:
        return EffectAxis(f"{title}\n{treated} vs {control}", measure)
    least = LEAST_SHARE * (window.most if window is not None and measure == scales.RMST else 1)
    return EffectAxis(f"{title}\n{treated} minus {control}", measure, least)


def scale_of(query: Query, target: Target | None = None) -> EffectAxis:
    """The axis for a target: by default the model's own scale, with a ratio in place of its log."""
    study, outcome = query.study, query.fit.cohort.outcome
    target = target or Target(shown_scale(outcome))
    window = None if query.fit.cohort.survival is None else target.window
    scale = effect_scale(outcome.facing(target.scale), arm_names(study), window, study.words.time_unit)
    if target.scale == scales.MEAN_DIFFERENCE:
        label = scale.label.replace(
            " in means", f" in {shorten(study.words.column(study.roles.event), 22)}", 1
        )
        return replace(scale, label=label, least_span=LEAST_SPAN * outcome.unit)
    if target.scale == scales.RATE_DIFFERENCE:
        return replace(scale, least_span=LEAST_SPAN * outcome.crude_loss(Window(np.inf)))
    if not study.causes:
        return scale
    if target.cause == ALL_CAUSES:
        return replace(scale, label=f"{scale.label}\n(any cause)")
    return scale.of_one_cause(outcome_name(study, target.cause), outcome.better)


def tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)


def effect_axis(
    ax: Axes,
    which: Literal["x", "y"],
    scale: EffectAxis,
    values: Floats,
    *,
    named: bool = True,
    most_ticks: int = 7,
) -> None:
    """Scale one axis to hold `values`, with a line at no effect and each side of it named."""
    ends = np.log(np.clip(values, 1e-4, 1e4)) if scale.is_ratio else values
    low, high = min(float(ends.min()), 0.0), max(float(ends.max()), 0.0)
    span = max(high - low, scale.least_span)
    # Each side keeps room for its name.
    low, high = min(low - 0.05 * span, -0.4 * span), max(high + 0.05 * span, 0.4 * span)
    axis = ax.xaxis if which == "x" else ax.yaxis
    if scale.is_ratio:
        ax.set(**{f"{which}scale": "log", f"{which}lim": np.exp([low, high])})
        axis.set_major_locator(ticker.FixedLocator(ratio_ticks(low, high, most_ticks).tolist()))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_locator(ticker.NullLocator())
    else:
        ax.set(**{f"{which}lim": (low, high)})
        axis.set_major_locator(ticker.MaxNLocator(most_ticks, steps=[1, 2, 5, 10]))
    literal(axis.set_label_text(scale.label))
    (ax.axvline if which == "x" else ax.axhline)(scale.null, color=GREY, linewidth=0.9, zorder=1.5)
    for side in (-1, 1) if named else ():
        word, colour = (scale.sides[0], BENEFIT) if side == scale.helps else (scale.sides[1], HARM)
        words = f"← {word}" if side < 0 else f"{word} →"
        style: dict[str, Any] = {
            "textcoords": "offset points",
            "color": colour,
            "fontsize": "small",
            "ha": "right" if side < 0 else "left",
            "rotation_mode": "anchor",
        }
        if which == "x":
            place = ("data", "axes fraction")
            ax.annotate(words, (scale.null, 1), (4 * side, 2), xycoords=place, va="bottom", **style)
        else:
            place = ("axes fraction", "data")
            ax.annotate(words, (1, scale.null), (3, 4 * side), xycoords=place, va="top", rotation=90, **style)
    tidy(ax)


def ratio_ticks(low: float, high: float, most: int = 7) -> Floats:
    """Round ratios between two log ratios: the finest set that stays apart."""
    ladders = (
        np.array([0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.4, 1.6, 2]),
        np.array([0.25, 0.33, 0.5, 0.67, 0.8, 1, 1.25, 1.5, 2, 3, 4]),
        np.array([0.1, 0.15, 0.25, 0.33, 0.5, 0.7, 1, 1.5, 2, 3, 4, 7, 10]),
        np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100]),
        np.array([0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000]),
        10.0 ** np.arange(-8, 9),
        100.0 ** np.arange(-4, 5),
    )
    for ladder in ladders:
        ticks = ladder[(np.log(ladder) >= low - 1e-9) & (np.log(ladder) <= high + 1e-9)]
        if np.diff(np.log(ticks)).min(initial=np.inf) >= (high - low) / (most + 1):
            return ticks
    return np.ones(1)


def effect_colours(effects: Floats, scale: EffectAxis) -> ScalarMappable:
    """A colour scale for effects on the model's scale: blue for benefit, orange for harm, centred on none."""
    limit = max(float(np.quantile(np.abs(effects), 0.99)), np.log(2) * scale.least_span / LEAST_SPAN)
    return ScalarMappable(Normalize(-limit, limit), EFFECTS if scale.helps < 0 else EFFECTS.reversed())


def colour_bar(ax: Axes, colours: ScalarMappable, label: str) -> Colorbar:
    bar = ax.figure.colorbar(colours, ax=ax, fraction=0.05, pad=0.03, aspect=28)
    bar.ax.spines[:].set_visible(False)
    literal(bar.ax.set_ylabel(label))
    return bar


def effect_bar(ax: Axes, colours: ScalarMappable, scale: EffectAxis) -> None:
    label, (below, above) = scale.label.replace("\n", ", ", 1), scale.sides[:: -scale.helps]
    bar = colour_bar(ax, colours, f"{label}\n← {below}\u2003\u2003\u2003{above} →")
    bar.ax.yaxis.label.set_fontsize("small")
    if scale.is_ratio:
        ticks = ratio_ticks(*colours.get_clim())
        bar.set_ticks(np.log(ticks).tolist(), labels=[f"{tick:g}" for tick in ticks])


def dots(count: int) -> dict[str, Any]:
    """The style of one dot per patient. Rasterised, they keep a file small and hold no patient's numbers."""
    return {"s": float(np.clip(700 / np.sqrt(count), 9, 36)), "linewidths": 0, "rasterized": True}


def crosses(count: int) -> dict[str, Any]:
    """The style of unsupported patients."""
    return dots(count) | {"marker": "x", "linewidths": 0.7}


def key(marker: str, colour: str = GREY) -> Line2D:
    return Line2D([], [], marker=marker, color=colour, linestyle="", markersize=5)


def say(ax: Axes, words: str) -> None:
    """Show a message in place of a plot that has nothing to draw."""
    ax.text(0.5, 0.5, words, ha="center", va="center", color=GREY, transform=ax.transAxes)
    ax.set_axis_off()
