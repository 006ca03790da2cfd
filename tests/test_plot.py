import io
from contextlib import suppress
from itertools import combinations

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure

import fddstat
from fddstat import InputError, plot
from fddstat.reporting.plots.sample import sample

MARKER, SITE, LONG = "$x$ <script>", "_место", "a very long name " * 8
LEVELS = ["_low", "$\\bad$", "高い"]
ARMS = ("_placebo", "$new^$")
OF_VALIDATION = ("calibration", "ranking", "validation")
OF_FEW_COVARIATES = [name for name in plot.__all__ if name != "trees"]


@pytest.fixture(scope="module")
def table():
    rng, n = np.random.default_rng(3), 700
    marker, treated = rng.normal(size=n), rng.integers(2, size=n)
    time = rng.exponential(100 / np.exp(treated * np.where(marker > 0, -1.5, 0.7)))
    columns = {
        MARKER: marker,
        SITE: pd.Categorical(rng.choice([*LEVELS, None], n), LEVELS, ordered=True),
        LONG: np.where(rng.random(n) < 0.1, np.nan, rng.normal(size=n)),
        "$t_$": np.minimum(time, 200),
        "died": time < 200,
        "arm": np.array(ARMS)[treated],
    }
    return pd.DataFrame(columns, index=rng.permutation(n))


def fit(table, **options):
    roles = {"time": "$t_$", "event": "died", "treatment": "arm", "covariates": [MARKER, SITE, LONG]}
    return fddstat.fit(table, treated=ARMS[1], n_jobs=1, **roles | options)


@pytest.fixture(scope="module")
def model(table):
    return fit(table)


@pytest.fixture(scope="module")
def result(model):
    return fddstat.validate(model, splits=0)


def axes(size=(6, 4.4)):
    return Figure(figsize=size, layout="constrained").subplots()


def draw(name, model, table, result=None):
    subject = result if name in OF_VALIDATION else model
    names = list(model.feature_names_in_)
    extra = {"covariate": names[:1], "effect_curve": names[:1], "subgroups": [names]}.get(name, [])
    extra = [table.iloc[0]] if name in ("survival", "patient") else extra
    ax = axes({"patient": (9, 7), "subgroups": (7.2, 4.4)}.get(name, (6, 4.4)))
    assert getattr(plot, name)(subject, *extra, ax=ax) is ax
    return ax


def drawn_text(ax, monkeypatch):
    """What reaches the renderer: each line of text, and the box of each label."""
    lines, boxes, original = [], {}, RendererAgg.draw_text
    canvas = FigureCanvasAgg(ax.figure)

    def record(self, gc, x, y, s, prop, angle, ismath=False, mtext=None):
        assert not ismath
        lines.append(s)
        original(self, gc, x, y, s, prop, angle, ismath, mtext)

    def measure(text, renderer, draw=matplotlib.text.Text.draw):
        before = len(lines)
        draw(text, renderer)
        if len(lines) > before:
            boxes[text] = matplotlib.text.Text.get_window_extent(text, renderer).padded(-1)

    with monkeypatch.context() as patch:
        patch.setattr(RendererAgg, "draw_text", record)
        patch.setattr(matplotlib.text.Text, "draw", measure)
        canvas.draw()
    return lines, boxes


def assert_legible(ax, monkeypatch):
    lines, boxes = drawn_text(ax, monkeypatch)
    assert lines
    for label, box in boxes.items():
        assert ax.figure.bbox.contains(*box.min) and ax.figure.bbox.contains(*box.max), label
    assert [(a, b) for a, b in combinations(boxes, 2) if boxes[a].overlaps(boxes[b])] == []
    return "\n".join(lines)


@pytest.mark.parametrize("name", OF_FEW_COVARIATES)
def test_every_plot_is_legible_and_keeps_names_as_text(name, model, table, result, monkeypatch):
    ax = draw(name, model, table, result)
    words = assert_legible(ax, monkeypatch)
    assert ax.get_xlabel()
    if name in ("importance", "balance", "covariate", "pockets", "local_weights", "subgroups"):
        assert "$x$ <script>" in words
    if name not in ("importance", "balance", "local_weights", "bias", "validation"):
        assert ARMS[0] in words and ARMS[1] in words
    if name not in ("importance", "balance", "bias", "overlap"):
        assert "benefit" in words or "better" in words


@pytest.mark.parametrize("kind", ["events alone", "few events", "binary covariate"])
def test_every_plot_on_awkward_fits(kind, table, monkeypatch):
    if kind == "few events":
        with pytest.warns(fddstat.FddstatWarning, match="Too few events"):
            model = fit(table.head(40))
    elif kind == "events alone":
        model = fit(table, time=None, method="plain", covariates=[MARKER])
    else:
        table = table.assign(high=table[MARKER] > 0)
        model = fit(table, covariates=["high"], geometry={"dimensions": 1}, propensity=0.5)
    result = fddstat.validate(model, splits=0) if kind == "events alone" else None
    for name in OF_FEW_COVARIATES:
        if kind == "events alone" and name in ("survival", "kaplan_meier", "hazard_ratio_over_time"):
            with pytest.raises(InputError, match="events alone"):
                draw(name, model, table)
        elif (kind, name) in (("events alone", "patient"), ("binary covariate", "effect_curve")):
            with pytest.raises(InputError):
                draw(name, model, table)
        elif (kind, name) in (("few events", "patient"), ("few events", "effect_curve")):
            with suppress(InputError):
                assert_legible(draw(name, model, table), monkeypatch)
        elif result is not None or name not in OF_VALIDATION:
            words = assert_legible(draw(name, model, table, result), monkeypatch)
            assert ("same estimate" in words) == (
                kind == "few events" and name in ("importance", "local_weights")
            )


@pytest.mark.parametrize("family", ["binary", "continuous", "count"])
def test_every_plot_suits_each_family_and_puts_benefit_on_the_good_side(family, table, monkeypatch):
    rng, gain = np.random.default_rng(0), (table["arm"] == ARMS[1]) * (1 + 0.8 * np.sign(table[MARKER]))
    outcomes = {
        "binary": gain + rng.logistic(size=len(table)) > 1,
        "continuous": 1e-3 * (gain + rng.normal(size=len(table))),
        "count": rng.poisson(np.exp(gain)),
    }
    roles = {"outcome": "y", "family": family, "better": "higher", "treatment": "arm", "treated": ARMS[1]}
    model = fddstat.fit(table.assign(y=outcomes[family]), **roles, covariates=[MARKER, SITE], n_jobs=1)
    result = fddstat.validate(model, splits=0)
    for name in sorted({*OF_FEW_COVARIATES} - {"survival", "kaplan_meier", "hazard_ratio_over_time", "bias"}):
        words = assert_legible(draw(name, model, table, result), monkeypatch)
        assert "hazard" not in words.lower() and "← benefit" not in words and "harm →" not in words
    faces = plot.embedding(model, ax=axes()).collections[0].get_facecolor()
    assert np.mean(faces[:, 2] > faces[:, 0]) > 0.8


def test_levels_stay_text_in_their_own_order(model, table, monkeypatch):
    for new in (None, table.astype({SITE: object})):
        ax = plot.covariate(model, SITE, new=new, ax=axes())
        labels = [label.get_text() for label in ax.get_yticklabels()]
        assert labels[:2] == LEVELS[:2] and labels[3] == "(missing)"
        assert "$\\bad$" in assert_legible(ax, monkeypatch)
    words = assert_legible(plot.embedding(model, SITE, ax=axes()), monkeypatch)
    assert {SITE, "_low", "$\\bad$", "missing"} <= set(words.split("\n"))


@pytest.mark.parametrize(
    ("scale", "horizon", "benefit"),
    [("hr", None, "← benefit"), ("rmst", 100, "benefit →"), ("risk_difference", 100, "← benefit")],
)
def test_effects_are_the_models_and_benefit_is_on_the_right_side(model, scale, horizon, benefit):
    ax = plot.effects(model, scale=scale, horizon=horizon, ax=axes())
    expected = np.sort(model.effects(scale=scale, horizon=horizon)["estimate"])
    np.testing.assert_allclose(ax.lines[0].get_ydata(), expected)
    assert benefit in [label.get_text() for label in ax.texts]


def points(ax):
    found = np.vstack([np.column_stack([each.get_offsets()]) for each in ax.collections])
    return found[np.lexsort(found.T)]


def test_each_dot_is_one_patients_covariate_and_estimate(model, table):
    expected = np.column_stack([table[MARKER], model.effects(scale="hr")["estimate"]])
    ax = plot.covariate(model, MARKER, ax=axes())
    np.testing.assert_allclose(points(ax), expected[np.lexsort(expected.T)])


def test_given_values_colour_the_right_patients(model, table):
    named = plot.embedding(model, MARKER, ax=axes()).collections[0].get_facecolor()
    for values in (table[MARKER].to_numpy(), table[MARKER].sort_values()):
        given = plot.embedding(model, values, ax=axes()).collections[0].get_facecolor()
        np.testing.assert_allclose(given, named)


def test_unsupported_patients_are_marked(model, table):
    new = table.head(30).copy()
    new.iloc[:3, 0] = 50.0
    ax = plot.embedding(model, new=new, coordinates=(1, 2), ax=axes())
    unsupported = ~model.effects(new)["supported"].to_numpy()
    assert unsupported[:3].all()
    assert sorted(ax.collections[1].get_offsets()[:, 0]) == pytest.approx(
        sorted(model.transform(new)[unsupported, 0])
    )


def test_numbers_at_risk_count_patients_still_followed(model, table):
    ax = plot.kaplan_meier(model, ax=axes())
    expected = [
        f"{((table['arm'] == arm) & (table['$t_$'] >= time)).sum()}"
        for arm in reversed(ARMS)
        for time in ax.get_xticks()
    ]
    assert [label.get_text() for label in ax.texts if label.get_text().isdigit()] == expected


def test_the_forest_and_the_paths_end_at_the_models_numbers(model, table):
    marks = [line.get_xdata()[0] for line in plot.pockets(model, ax=axes()).lines[:-1]]
    assert marks == pytest.approx(model.pockets()["hazard_ratio"].tolist())
    ax = plot.multiscale(model, new=table.head(1), ax=axes())
    assert ax.collections[0].get_segments()[0][-1, 1] == pytest.approx(
        np.exp(model.predict(table.head(1))[0])
    )


@pytest.mark.parametrize("options", [{"scale": "hr"}, {"scale": "rmst", "horizon": 100}])
def test_the_forest_has_the_models_subgroups(model, options):
    by = [SITE, {MARKER: [0]}, {MARKER: [-1, 1]}]
    ax, expected = plot.subgroups(model, by, ax=axes(), **options), model.subgroups(by, **options)
    _, intervals, squares = ax.collections
    np.testing.assert_allclose(squares.get_offsets()[:, 0], expected["estimate"])
    np.testing.assert_allclose(np.array(intervals.get_segments())[:, :, 0], expected[["lower", "upper"]])
    np.testing.assert_allclose(ax.lines[0].get_xdata(), expected["shrunken"])
    assert sum(label.get_text().startswith("interaction p") for label in ax.texts) == 3


def test_risk_groups_ranking_and_bands_are_the_models(model, table, result):
    marks = plot.risk_groups(model, 100, groups=3, ax=axes()).lines[0].get_xydata()
    np.testing.assert_allclose(marks, model.risk_groups(100, groups=3)[["risk", "estimate"]])
    line = plot.ranking(result, ax=axes()).lines[0].get_xydata()
    np.testing.assert_allclose(line, result.ranking.curve[["share", "estimate"]])
    band = plot.survival(model, table.head(1), level=0.8, ax=axes()).collections[0].get_paths()[0].vertices
    time = band[100, 0]
    curve = model.survival_curves(table.head(1), time, level=0.8)
    expected = curve[["treated_lower", "treated_upper"]].iloc[0]
    np.testing.assert_allclose(np.sort(band[band[:, 0] == time, 1]), expected, rtol=0.02)


def test_calibration_is_on_the_validations_scale(model):
    result = fddstat.validate(model, splits=0, scale="rmst", horizon=100)
    ax = plot.calibration(result, ax=axes())
    np.testing.assert_allclose(ax.lines[0].get_xydata(), result.calibration[["predicted", "observed"]])
    assert "time gained by time 100" in ax.get_xlabel()


def test_the_two_trees_and_the_summary_name_the_folder_that_matters(monkeypatch, tmp_path):
    rng, n = np.random.default_rng(0), 400
    pathways, treated = rng.normal(size=(n, 3)), np.arange(n) % 2
    names = [f"${'abc'[k % 3]}${k}" for k in range(45)]
    table = pd.DataFrame(pathways[:, np.arange(45) % 3] + rng.normal(size=(n, 45)), columns=names)
    table = table.assign(arm=treated, time=rng.exponential(np.exp(treated * pathways[:, 1])), event=1)
    model = fddstat.fit(table, time="time", event="event", treatment="arm", covariates=names, n_jobs=1)
    ax = plot.trees(model, ax=axes())
    assert {"$a$0", "$b$1", "$c$2", "+14"} <= set(assert_legible(ax, monkeypatch).split("\n"))
    tops, edges, _ = ax.patches[0].get_data()
    label = next(each for each in ax.texts if each.get_text().startswith("$b$"))
    assert abs(edges[tops.argmin()] - label.get_position()[0]) < 0.17
    assert plot.importance(model, grouped=True, ax=axes()).get_yticklabels()[0].get_text() == "$b$1 +14"
    assert "Benefit rises with the mean of 15 correlated covariates ($b$1" in model.summary()
    model.report(tmp_path / "report.html")
    assert 'alt="The trees on patients and covariates"' in (tmp_path / "report.html").read_text("utf-8")


def test_a_sample_is_bounded_and_keeps_held_out_estimates(model):
    drawn = sample(model._query(), 50)
    assert drawn.remark == " (a sample of 50)"
    assert len(set(drawn.rows)) == 50
    assert set(drawn.estimates.value) <= set(model.effects()["estimate"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m, t: plot.embedding(m, "$x$ <scrip>"), "no column.*Did you mean"),
        (lambda m, t: plot.embedding(m, [1, 2]), "2 values for 700"),
        (lambda m, t: plot.embedding(m, coordinates=(1, 99)), "coordinates must"),
        (lambda m, t: plot.covariate(m, "absent", new=t), "no column"),
        (lambda m, t: plot.covariate(m, ["a"]), "one column"),
        (lambda m, t: plot.effects(m, new=t.head(0)), "no patients"),
        (lambda m, t: plot.effects(m, scale="odds"), "scale"),
        (lambda m, t: plot.importance(m, top=0), "top"),
        (lambda m, t: plot.survival(m, t.head(2)), "one patient, not 2"),
        (lambda m, t: plot.hazard_ratio_over_time(m, t.head(2)), "one patient, not 2"),
        (lambda m, t: plot.subgroups(m, "absent"), "not one of the model's covariates"),
        (lambda m, t: plot.subgroups(m, {MARKER: np.linspace(-2, 2, 90)}), "fewer groups"),
        (lambda m, t: plot.kaplan_meier(m, cause=2), "competing"),
        (lambda m, t: plot.kaplan_meier(m, start=500), "past the end"),
        (lambda m, t: plot.trees(m), "too few, or too little correlated"),
        (lambda m, t: plot.tree(t), "fitted model"),
        (lambda m, t: plot.calibration(m), "fddstat.validate"),
        (lambda m, t: plot.overlap(m, ax=Figure()), "Axes"),
    ],
)
def test_refusals_leave_no_figure_open(model, table, call, message):
    matplotlib.use("agg")
    from matplotlib import pyplot

    before = pyplot.get_fignums()
    with pytest.raises(InputError, match=message):
        call(model, table)
    assert pyplot.get_fignums() == before


def test_without_axes_the_figure_is_pyplots(model):
    matplotlib.use("agg")
    from matplotlib import pyplot

    ax = plot.covariate(model, SITE)
    assert ax.figure is pyplot.gcf()
    for kind in ("pdf", "svg"):
        ax.figure.savefig(io.BytesIO(), format=kind)
    pyplot.close(ax.figure)


def test_the_map_of_one_modifier_is_no_parabola():
    rng, n = np.random.default_rng(0), 1500
    marker, risk, treated = *rng.normal(size=(2, n)), rng.integers(2, size=n)
    table = pd.DataFrame({"marker": marker, "risk": risk, "treated": treated})
    table["y"] = rng.normal(risk + 2 * (treated - 0.5) * marker)
    model = fddstat.fit(
        table,
        outcome="y",
        family="continuous",
        treatment="treated",
        covariates=["marker", "risk"],
        better="lower",
    )
    points = plot.embedding(model, "marker", ax=axes()).collections[0]
    across, up = np.asarray(points.get_offsets()).T
    # The green of the colour map rises with the marker.
    assert abs(np.corrcoef(across, points.get_facecolor()[:, 1])[0, 1]) > 0.8
    assert (up - np.polynomial.Polynomial.fit(across, up, 6)(across)).var() > 0.5 * up.var()
