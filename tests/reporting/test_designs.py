"""The summary, the plots and the tables under competing risks, delayed entry and crossing hazards."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from sksurv.nonparametric import cumulative_incidence_competing_risks, kaplan_meier_estimator
from statsmodels.duration.hazard_regression import PHReg

import fddstat
from fddstat import InputError, plot
from fddstat.reporting.claims.average import overall
from fddstat.reporting.findings import findings
from fddstat.reporting.tables import table


def prose(model, **options):
    return " ".join(model.summary(**options).split())


def axes():
    return Figure(figsize=(6, 4.4), layout="constrained").subplots()


def at(times, values, time):
    return values[np.searchsorted(times, time, side="right") - 1]


def incidences(rows):
    """From scikit-survival: the times, then the incidence of any cause, of relapse and of death."""
    codes = rows["event"].map({"alive": 0, "relapse": 1, "<death>": 2}).to_numpy()
    return cumulative_incidence_competing_risks(codes, rows["time"].to_numpy())


def survival_from(rows, start):
    rows = rows[rows["time"] > start]
    return kaplan_meier_estimator(rows["event"], rows["time"], time_enter=np.maximum(rows["entry"], start))


def test_every_cause_is_shown_and_a_swap_is_no_benefit(competing):
    text = prose(competing, horizon=4)
    assert "lowers the hazard and risk of 'relapse', but raises the hazard and risk of '<death>'" in text
    assert "no benefit by itself" in text
    assert "helps" not in text and "one event fewer" not in text
    for cause in ("relapse", "<death>", "all"):
        ratio = competing.average_effect(scale="hr", cause=cause).estimate
        risk = competing.average_effect(scale="risk_difference", horizon=4, cause=cause).estimate
        name = "any cause" if cause == "all" else f"'{cause}'"
        assert re.search(
            f"{name}: [a-z -]+ {ratio:.2f},[^:]+: {re.escape(f'{100 * risk:+.1f}')} percentage", text
        )


def test_a_good_event_and_its_rivals_are_not_added_up(causes_table):
    roles = {"time": "time", "event": "event", "treatment": "arm", "covariates": ["size"], "n_jobs": 1}
    model = fddstat.fit(causes_table, **roles, event_value="relapse", competing=["<death>"], better="higher")
    text = prose(model, horizon=4)
    assert "lowers the hazard and risk of 'relapse'" in text and "Benefit here means more" in text
    assert "Over all causes" not in text


def test_a_few_long_follow_ups_do_not_fill_the_curves(crossing_table):
    table = crossing_table.assign(time=crossing_table["time"].mask(crossing_table.index < 4, 900.0))
    model = fddstat.fit(table, time="time", event="event", treatment="arm", covariates=[])
    assert plot.kaplan_meier(model, ax=axes()).get_xlim() == (0, 30)


def test_undeclared_causes_are_a_concern(causes_table):
    roles = {"time": "time", "event": "event", "treatment": "arm", "covariates": ["size"]}
    model = fddstat.fit(causes_table.head(200), **roles, event_value="relapse", n_jobs=1)
    assert re.search(r"Concern: Column 'event' has the values .* competing=\[", prose(model))
    with pytest.warns(fddstat.FddstatWarning, match="competing="):
        plot.kaplan_meier(model, ax=axes())


@pytest.mark.parametrize(("cause", "row"), [(None, 1), ("<death>", 2)])
def test_the_curves_are_aalen_johansens(competing, causes_table, cause, row):
    ax = plot.kaplan_meier(competing, cause=cause, ax=axes())
    times, expected = incidences(causes_table[causes_table["arm"] == 1])
    np.testing.assert_allclose(
        ax.lines[0].get_ydata()[1:], at(times, expected[row], ax.lines[0].get_xdata()[1:]), atol=1e-9
    )
    assert ax.get_ylabel().startswith("Cumulative incidence")


def test_a_plot_of_one_cause_does_not_say_benefit(competing, causes_table):
    ax = plot.effects(competing, scale="risk_difference", horizon=4, cause="<death>", ax=axes())
    expected = competing.effects(scale="risk_difference", horizon=4, cause="<death>")["estimate"]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), np.sort(expected))
    assert [label.get_text() for label in ax.texts] == ["← fewer events", "more events →"]
    ax = plot.survival(competing, causes_table.head(1), cause="<death>", ax=axes())
    times, drawn = ax.lines[0].get_data()
    curves = competing.survival_curves(causes_table.head(1), times, cause="<death>")
    np.testing.assert_allclose(drawn, 1 - curves["treated"])


def test_unadjusted_effects_of_each_cause(competing, causes_table):
    average = table(findings(competing._query(), 4), "average").set_index(["cause", "scale"])["unadjusted"]
    control, treated = (incidences(rows) for _, rows in causes_table.groupby("arm"))
    for row, cause in enumerate(("all", "relapse", "<death>")):
        gap = at(treated[0], treated[1][row], 4) - at(control[0], control[1][row], 4)
        assert average[cause, "risk_difference"] == pytest.approx(gap)
    cox = PHReg(causes_table["time"], causes_table[["arm"]], status=causes_table["event"] == "<death>").fit()
    assert average["<death>", "log_hr"] == pytest.approx(cox.params[0], abs=1e-5)


def test_a_start_is_chosen_and_said(delayed):
    start, horizon = map(
        float, re.search(r"Between times ([\d.]+) and ([\d.]+),", text := prose(delayed)).groups()
    )
    assert 50 < start < 60 < horizon
    assert "start= sets another" in text
    risk = delayed.average_effect(scale="risk_difference", horizon=75, start=60).estimate
    text = prose(delayed, horizon=75, start=60)
    assert "Between times 60 and 75" in text and f"{100 * risk:+.1f} percentage points" in text
    assert "sets another" not in text
    with pytest.raises(InputError, match="not after start"):
        delayed.summary(horizon=55, start=60)


def test_curves_and_numbers_at_risk_follow_entry(delayed, entry_table):
    ax = plot.kaplan_meier(delayed, start=55, ax=axes())
    treated = entry_table[entry_table["arm"] == 1]
    times, drawn = ax.lines[0].get_data()
    np.testing.assert_allclose(drawn, at(*survival_from(treated, 55), times), atol=1e-9)
    ticks = ax.get_xticks()
    counts = [int(label.get_text()) for label in ax.texts if label.get_text().isdigit()][: len(ticks)]
    assert ticks[0] == 55
    assert counts == [((treated["entry"] < tick) & (treated["time"] >= tick)).sum() for tick in ticks]


def test_unadjusted_effects_follow_entry(delayed, entry_table):
    average = table(findings(delayed._query(), 75, 55), "average").set_index("scale")["unadjusted"]
    grid = np.linspace(55, 75, 20001)
    control, treated = (at(*survival_from(rows, 55), grid) for _, rows in entry_table.groupby("arm"))
    assert average["risk_difference"] == pytest.approx(control[-1] - treated[-1])
    assert average["rmst"] == pytest.approx(20 * (treated - control).mean(), abs=1e-3)
    cox = PHReg(
        entry_table["time"], entry_table[["arm"]], status=entry_table["event"], entry=entry_table["entry"]
    ).fit()
    assert average["log_hr"] == pytest.approx(cox.params[0], abs=1e-5)


def test_crossing_hazards_are_never_called_a_benefit(crossing):
    text = prose(crossing, horizon=4)
    claim = overall(findings(crossing._query(), 4))
    assert claim.way is None and claim.crossing.first == 1
    assert claim.crossing.time == pytest.approx(2, abs=0.7)
    assert "raises the hazard of the event until about time" in text
    assert "need not agree" in text


def test_the_plot_over_time_has_the_models_periods(crossing, crossing_table):
    for patient in (None, crossing_table.head(1)):
        ax = plot.hazard_ratio_over_time(crossing, patient, ax=axes())
        periods, steps = crossing.hazard_ratio_over_time(patient), np.array(ax.collections[0].get_segments())
        np.testing.assert_allclose(steps[:, :, 0], periods[["start", "stop"]])
        np.testing.assert_allclose(steps[:, 0, 1], np.exp(periods["estimate"]))
