import base64
import html
import json
import re
import sys
import warnings
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest

import fddstat
from fddstat import InputError
from fddstat.reporting.sections import closing

MARKER, SITE = "<script>console.error(1)</script>", "$x$ 年齢 कि" + "W" * 90
ARMS = ("_плацебо", "<b>$new$")
NAMED = [SITE, {MARKER: [0]}]
SECTIONS = ["Verdict", "The data", "The average effect", "Who benefits", "How far to trust it"]


def trial(n, spread):
    rng = np.random.default_rng(5)
    marker, treated = rng.normal(size=n), rng.integers(2, size=n)
    time = rng.exponential(100 / np.exp(treated * (-0.5 - spread * np.sign(marker))))
    columns = {
        MARKER: marker,
        SITE: rng.choice(["<img src=x>", "$y$", "_z\x07"], n),
        "time": np.minimum(time, 200),
        "died": time < 200,
        "arm": np.array(ARMS)[treated],
        "centre": [f"secret-centre-{code}" for code in rng.integers(40, size=n)],
        "weight": rng.uniform(1, 2, n),
        "region": rng.integers(2, size=n),
    }
    return pd.DataFrame(columns, index=[f"secret-{row}" for row in range(n)])


def fit(table, **options):
    roles = {"time": "time", "event": "died", "treatment": "arm", "covariates": [MARKER, SITE]}
    return fddstat.fit(table, treated=ARMS[1], n_jobs=1, **roles | options)


def written(model, folder, **options):
    model.report(folder / "report.html", **options)
    return (folder / "report.html").read_text(encoding="utf-8")


def section(page, anchor):
    inside = re.search(f'<section id="{anchor}">(.*?)</section>', page, re.S)[1]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", inside)).split())


def pictures(page):
    return [base64.b64decode(data).decode() for data in re.findall('src="data:image/svg[^,]*,([^"]*)', page)]


@pytest.fixture(scope="module")
def model():
    return fit(trial(700, 1.2))


@pytest.fixture(scope="module")
def validation(model):
    return fddstat.validate(model, splits=1)


@pytest.fixture(scope="module")
def page(model, validation, tmp_path_factory):
    return written(model, tmp_path_factory.mktemp("report"), validation=validation, subgroups=NAMED)


@pytest.fixture(scope="module")
def changing_page(crossing_table, tmp_path_factory):
    """Has what `page` lacks: the effect over time, competing causes, and subgroups that nobody named."""
    died = np.where(crossing_table.index % 4, "<i>$a$", "<script>console.error(2)</script>")
    table = crossing_table.rename(columns={"size": MARKER, "sex": SITE}).assign(
        died=np.where(crossing_table["event"], died, "no"), arm=np.array(ARMS)[crossing_table["arm"]]
    )
    model = fit(table, event_value="<i>$a$", competing=["<script>console.error(2)</script>"])
    return written(model, tmp_path_factory.mktemp("changing"))


@pytest.fixture(scope="module")
def family_pages(tmp_path_factory):
    """A randomised trial of each family, in which more is better, with labels that look like markup."""
    table, rng, pages = trial(600, 0), np.random.default_rng(0), {}
    eta = (table["arm"] == ARMS[1]) * (0.3 + np.sign(table[MARKER])) + 0.5 * table["region"]
    outcomes = {
        "binary": eta + rng.logistic(size=600) > 0,
        "continuous": 1000 * (eta + rng.normal(size=600)),
        "count": rng.poisson(np.exp(eta)),
    }
    for family, y in outcomes.items():
        model = fddstat.fit(
            table.assign(y=y),
            outcome="y",
            family=family,
            better="higher",
            treatment="arm",
            treated=ARMS[1],
            covariates=[MARKER, "region"],
            randomised=True,
            labels={"y": "<i>$cure$", "region": ("<u>Region", {0: "<s>north", 1: "south"})},
            n_jobs=1,
        )
        options = {"subgroups": [MARKER, "region"], "validation": fddstat.validate(model, splits=0)}
        pages[family] = written(model, tmp_path_factory.mktemp(family), patients=True, **options)
    return pages


@pytest.fixture(scope="module")
def small():
    with pytest.warns(fddstat.FddstatWarning, match="Too few events"):
        return fit(trial(40, 0))


def test_sections_come_in_order_with_the_models_numbers(page, model):
    assert re.findall("<h2>(.*)</h2>", page) == [*SECTIONS, "Validation", "Methods"]
    assert f"Hazard ratio {np.exp(model.average_effect().estimate):.2f} (" in section(page, "average")
    best = model.pockets(scale="risk_difference", horizon=200).iloc[0]
    assert f"({best['patients']} patients): risk difference {100 * best['estimate']:.1f}" in section(
        page, "verdict"
    )
    table = trial(700, 1.2)
    assert "Patients {} {} ".format(*table["arm"].value_counts()[list(ARMS[::-1])]) in section(page, "data")
    assert f"fddstat {fddstat.__version__}" in section(page, "methods")
    assert "random_state=0" in section(page, "methods")


def test_it_opens_with_three_answers(page, model, validation):
    questions = re.findall("<h3>(.*)</h3>", page)[:3]
    assert [question.split()[:2] for question in questions] == [
        ["How", "much"],
        ["Who", "gains"],
        ["How", "far"],
    ]
    assert f"The horizon of {validation.horizon:g} is that of the validation" in section(page, "verdict")
    for row in model.risk_groups(validation.horizon).itertuples():
        assert f"{row.patients} ({row.events}) {100 * row.estimate:+.1f} (" in section(page, "benefit")


def test_groups_named_in_advance_are_told_from_those_found(page, changing_page, model, validation):
    named, _, found = section(page, "benefit").partition("Subgroups found in the data")
    assert "Subgroups named in advance" in named and "were not named in advance" in found
    for row in model.subgroups(NAMED, scale="risk_difference", horizon=validation.horizon).itertuples():
        assert f"{row.group} {row.patients} ({row.events}) {100 * row.estimate:+.1f} (" in named
    assert f"named in advance, the hazard ratio differs by '{MARKER}'" in section(page, "verdict")
    assert "No subgroups were named in advance" in section(changing_page, "benefit")


def test_the_effect_over_time_shows_only_where_it_changes(page, changing_page):
    assert "The hazard ratio over time" in section(changing_page, "average")
    assert "by horizon" in section(changing_page, "average")
    assert "The hazard ratio over time" not in section(page, "average")


def test_every_cause_has_its_table_and_curves(changing_page):
    for cause in ("<i>$a$", "<script>console.error(2)</script>"):
        assert f"The effect on '{cause}'" in section(changing_page, "average")
        assert f"The cumulative incidence of '{cause}'" in section(changing_page, "average")
    assert "<script" not in changing_page and "<i>" not in changing_page


def test_nothing_is_said_twice(page, changing_page):
    for each in (page, changing_page):
        paragraphs = re.findall("<(?:p|li|caption|figcaption)(?: [^>]*)?>(.*)</", each)
        sentences = [part for text in paragraphs for part in text.split(". ") if len(part) > 60]
        assert len(sentences) > 30
        assert len(sentences) == len(set(sentences))


def test_delayed_entry(delayed, entry_table, tmp_path):
    page = written(delayed, tmp_path, horizon=75, start=55, validation=fddstat.validate(delayed, splits=0))
    treated = entry_table[entry_table["arm"] == 1]
    assert f"Time followed {(treated['time'] - treated['entry']).median():.3g} (" in section(page, "data")
    assert "between times 55 and 75" in section(page, "benefit")
    assert 'class="absent"' not in page


def test_every_figure_says_how_to_read_it(page):
    captions = re.findall("<figcaption[^>]*>(.*)</figcaption>", page)
    assert len(captions) == len(pictures(page)) >= 12
    assert all(len(caption.split()) > 10 for caption in captions)


def test_names_stay_text(page):
    assert "<script" not in page and "<img src=x" not in page and "<b>$" not in page
    assert MARKER in section(page, "data") and "<img src=x>" in section(page, "data")
    labels = "\n".join("".join(ElementTree.fromstring(svg).itertext()) for svg in pictures(page))
    for words in ("<script>", "$x$ 年齢 कि", *ARMS):
        assert words in labels


def test_patients_are_listed_only_when_asked(page, small, tmp_path, monkeypatch):
    assert "secret" not in page + "".join(pictures(page))
    monkeypatch.setattr(closing, "MOST_LISTED", 30)
    listing = section(written(small, tmp_path, patients=True), "patients")
    assert re.findall(r"secret-\d+", listing) == [f"secret-{row}" for row in range(30)]
    assert "first 30 of 40" in listing


def test_a_loaded_model_writes_the_same_page_without_pyplot(page, model, validation, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    monkeypatch.delattr(matplotlib, "pyplot", raising=False)
    model.save(tmp_path / "model.fdd")
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True, "figure.facecolor": "black"}):
        is_same = (
            written(fddstat.load(tmp_path / "model.fdd"), tmp_path, validation=validation, subgroups=NAMED)
            == page
        )
        assert matplotlib.rcParams["font.size"] == 30
    assert is_same


def test_without_evidence_nothing_is_ranked(tmp_path):
    design = {"weights": "weight", "strata": "region", "cluster": "centre", "propensity": 0.5}
    model = fit(trial(400, 0), method="plain", **design)
    assert model.heterogeneity_test().p_value > 0.05
    page = written(model, tmp_path)
    assert "There is no evidence that patients differ" in section(page, "verdict")
    assert "ranks no patients" in section(page, "benefit")
    drawn = re.findall('alt="(.*)"', page.split('id="benefit"')[1].split("</section>")[0])
    assert drawn == ["The gain by risk", "Forest plot", "A map of the patients"]
    assert "secret" not in page + "".join(pictures(page))
    for words in ("'weight'", "'region'", "'centre'", "was known", "plain method"):
        assert words in section(page, "methods")


@pytest.mark.parametrize("family", ["binary", "continuous", "count"])
def test_each_family_has_every_section_in_its_own_words(family_pages, family):
    page = family_pages[family]
    labels = " ".join("".join(ElementTree.fromstring(svg).itertext()) for svg in pictures(page))
    text = html.unescape(re.sub("<[^>]*>", " ", page))
    assert 'class="absent"' not in page and not re.search("<[ius]>", page)
    assert not re.search(r"hazard|confound|\bnan\b", text + labels, re.I)
    for words in ("<i>$cure$", "<u>Region", "<s>north"):
        assert words in text and words in labels
    drawn = html.unescape(" ".join(re.findall('alt="(.*)"', page)))
    for title in ("The outcome in each arm", "The effect along <script>", "What explains", "A map of"):
        assert title in drawn
    assert ("Bias from" in drawn) == (family == "binary")
    assert re.search("rises with <script>|greater where <script>.* is above", section(page, "verdict"))


def test_events_alone_with_one_covariate(tmp_path):
    model = fit(trial(700, 1.2), time=None, covariates=[MARKER])
    page = written(model, tmp_path, validation=fddstat.validate(model, splits=0))
    assert "equal follow-up" in section(page, "trust")
    assert "Chance of no event" in section(page, "validation")
    assert "change in risk" in section(page, "benefit")
    assert "cannot be" not in section(page, "benefit") + section(page, "average")


def test_what_cannot_be_computed_says_why(tmp_path, small):
    assert re.search("cannot be tested.*events", section(written(small, tmp_path), "verdict"))
    table = trial(200, 0)
    table.loc[table["arm"] == ARMS[0], "centre"] = "one"
    with warnings.catch_warnings(action="ignore", category=fddstat.FddstatWarning):
        model = fit(table, cluster="centre")
    page = written(model, tmp_path, subgroups=SITE)
    assert re.search("cannot be estimated.*single cluster", section(page, "verdict"))
    for anchor in ("average", "benefit"):
        assert re.search("cannot be computed.*single cluster", section(page, anchor))
    assert "Survival in each arm" in section(page, "average")


def test_a_failure_leaves_the_earlier_report_whole(small, validation, tmp_path, monkeypatch):
    path = tmp_path / "report.html"
    path.write_text("earlier")
    for target in (tmp_path, tmp_path / "absent" / "report.html"):
        with pytest.raises(InputError, match="Cannot write"):
            small.report(target)
    with pytest.raises(InputError, match=r"fddstat\.validate"):
        small.report(path, validation=True)
    with pytest.raises(InputError, match="another model"):
        small.report(path, validation=replace(validation, arms=("a", "b")))
    for options, message in (
        ({"subgroups": "absent"}, "not one of the model's covariates"),
        ({"subgroups": []}, "subgroups= is empty"),
        ({"horizon": 1e6}, "past the end of follow-up"),
    ):
        with pytest.raises(InputError, match=message):
            small.report(path, **options)
    with pytest.raises(InputError, match="True or False"):
        small.report(path, patients=trial(3, 0))

    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("fddstat.reporting.blocks.picture", interrupt)
    with pytest.raises(KeyboardInterrupt):
        small.report(path)
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]


UNDRAWN = """
return [...document.querySelectorAll("figure")].filter(figure => {
  const image = figure.querySelector("img");
  if (!image || !image.naturalWidth || image.width < 280) return true;
  const context = new OffscreenCanvas(200, 200).getContext("2d");
  context.drawImage(image, 0, 0, 200, 200);
  const middle = new Uint32Array(context.getImageData(50, 20, 120, 140).data.buffer);
  return new Set(middle).size < 5;
}).length
"""


def faults(browser, page, folder, width):
    path = folder / "page.html"
    path.write_text(page, encoding="utf-8")
    screen = {"width": width, "height": 700, "deviceScaleFactor": 1, "mobile": width < 500}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.get("about:blank")
    for log in ("browser", "performance"):
        browser.get_log(log)
    browser.get(path.as_uri())
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    urls = [
        each["params"]["request"]["url"] for each in events if each["method"] == "Network.requestWillBeSent"
    ]
    found = {
        "console": browser.get_log("browser"),
        "request": [url for url in urls if url != path.as_uri() and not url.startswith("data:")],
        "figure": browser.execute_script(UNDRAWN),
        "scrolling": browser.execute_script("return document.documentElement.scrollWidth") > width,
    }
    return {kind for kind, fault in found.items() if fault}


@pytest.mark.parametrize("width", [320, 1200])
@pytest.mark.parametrize("which", ["page", "changing_page", "binary", "continuous", "count"])
def test_the_page_is_sound_in_chromium(browser, request, which, tmp_path, width):
    is_family = not which.endswith("page")
    page = request.getfixturevalue("family_pages")[which] if is_family else request.getfixturevalue(which)
    assert faults(browser, page, tmp_path, width) == set()
    assert browser.execute_script("return [document.images.length, document.scripts.length]") == [
        len(pictures(page)),
        0,
    ]


@pytest.mark.parametrize(
    ("fault", "old", "new"),
    [
        ("console", "<main>", "<script>console.error('broken')</script><main>"),
        ("request", "<main>", '<img src="absent.png"><main>'),
        ("figure", ";base64,", ";base64,AAAA"),
        ("scrolling", "<main>", '<main style="width: 400px">'),
    ],
)
def test_the_browser_check_finds_each_fault(browser, page, tmp_path, fault, old, new):
    assert fault in faults(browser, page.replace(old, new, 1), tmp_path, 320)
