# ruff: noqa: RUF001
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from fddstat.reporting.plots import style, text


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.text(max_size=80), st.integers(6, 40))
def test_shortened_text_is_one_short_line(words, most):
    short = text.shorten(words, most)
    assert len(short) <= most
    assert "\n" not in short


def test_shortening_keeps_the_end_that_tells_names_apart():
    names = [f"systolic blood pressure at the visit in week {week}" for week in (1, 2)]
    assert text.shorten(names[0]) != text.shorten(names[1])
    assert text.shorten("age") == "age"


def test_a_rule_is_broken_between_its_clauses():
    assert text.wrap("age above 50, and grade 3", 22, 3) == "age above 50,\nand grade 3"


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.text(max_size=12))
def test_any_text_is_drawn_without_a_warning(words):
    figure = Figure(figsize=(3, 1))
    label = text.literal(figure.text(0, 0, ""), f"$\\bad{{{words}$")
    figure.savefig(io.BytesIO(), format="png")
    assert label.get_text().startswith("$\\bad")


def test_a_letter_without_a_font_is_spelt_out_except_for_a_browser(monkeypatch):
    monkeypatch.setattr(text, "_family_with", lambda letter: None)
    assert text.literal(Figure().text(0, 0, "年 x")).get_text() == "\\u5e74 x"
    assert text.literal(text.BrowserFigure().text(0, 0, "年\0")).get_text() == "年\\u0000"


def test_a_letter_missing_from_the_font_comes_from_another():
    # Matplotlib's own STIX fonts have this letter, and its default font does not.
    figure = Figure()
    label = text.literal(figure.text(0, 0, "𝒜"))
    figure.savefig(io.BytesIO(), format="png")
    assert label.get_text() == "𝒜"
    assert len(label.get_fontfamily()) == 2


@settings(derandomize=True, deadline=None)
@given(st.floats(-12, -0.16), st.floats(0.16, 12))
def test_ratio_ticks_hold_one_and_stay_apart(low, high):
    ticks = style.ratio_ticks(low, high)
    assert 1 in ticks
    assert np.diff(np.log(ticks)).min(initial=np.inf) >= (high - low) / 8


def test_no_effect_is_grey_at_the_centre_whatever_the_estimates():
    colours = style.effect_colours(np.array([-2.0, -1.0]), style.EffectAxis("hazard ratio"))
    benefit, none, harm = colours.to_rgba(np.array([-1.0, 0.0, 1.0]))[:, :3]
    assert none == pytest.approx(none.mean(), abs=0.005)
    assert benefit[2] > benefit[0]
    assert harm[0] > harm[2]
