"""The calculator in Chromium, against the Predictor that it repeats."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from tests.exports import KINDS, both, exported, fitted, new_patients, study

FILL = """
for (const [k, value] of arguments[0].entries()) document.getElementById(`field-${k}`).value = value;
document.querySelector("form").dispatchEvent(new Event("input"));
"""


def opened(browser, predictor, folder, width=1100):
    predictor.calculator(path := folder / "calculator.html")
    screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 500}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.get("about:blank")
    for log in ("browser", "performance"):
        browser.get_log(log)
    browser.get(path.as_uri())
    return path


def texts(browser, selector):
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector
    )


def assert_shown(text, values):
    shown = re.findall(r"-?\d+\.?\d*", text.replace("95% interval", ""))
    for figure, value in zip(shown, values, strict=True):
        assert abs(float(figure) - value) <= 0.502 * 10.0 ** -len(figure.partition(".")[2]), (text, values)


@pytest.mark.parametrize("kind", KINDS)
def test_typed_patients_give_the_predictors_numbers_and_the_page_asks_for_nothing(browser, kind, tmp_path):
    _, predictor, asked = both(kind)
    path, outcome = opened(browser, predictor, tmp_path), predictor.study_.cohort.outcome
    new, fields, factor = new_patients(8), predictor._state().fields, 100 if outcome.most == 1 else 1
    new.loc[6, "age"], new.loc[7, "region"] = 100, "isle"
    scale = next(each.name for each in outcome.scales if each.name.endswith("difference"))
    for k in range(len(new)):
        one = new[k : k + 1]
        cells = [one[field.name].iloc[0] for field in fields]
        browser.execute_script(
            FILL, ["" if pd.isna(cell) else str(cell).removesuffix(".0") for cell in cells]
        )
        expected = predictor.expected_outcomes(one, **asked).iloc[0]
        arms = [name for name in expected.index if f"{name}_lower" in expected]
        for arm, mean, ends in zip(arms, texts(browser, ".outcome"), texts(browser, ".ends"), strict=True):
            assert_shown(f"{mean} {ends}", factor * expected[[arm, f"{arm}_lower", f"{arm}_upper"]])
        for label, gap, chance in zip(
            predictor, texts(browser, ".difference"), texts(browser, ".chance"), strict=True
        ):
            assert_shown(
                gap,
                factor
                * predictor[label].effects(one, scale, **asked).iloc[0][["estimate", "lower", "upper"]],
            )
            share = 100 * predictor[label].chance_of_benefit(one, scale=scale, **asked).iloc[0]
            assert_shown(chance, [np.clip(share, 1, 99)])
        assert bool(texts(browser, ".warning")) != expected["supported"]
        assert k != 6 or not expected["supported"]
        filled = sum(round(100 * expected[arm]) for arm in arms) if factor == 100 else 0
        assert (len(texts(browser, ".filled")), len(texts(browser, "polyline"))) == (
            filled,
            len(arms) * bool(asked),
        )
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    urls = {
        each["params"]["request"]["url"] for each in events if each["method"] == "Network.requestWillBeSent"
    }
    assert {url for url in urls if not url.startswith("data:")} == {path.as_uri()}
    assert not browser.get_log("browser")


def test_bad_input_gets_a_message_and_leaves_no_stale_result_on_a_phone(browser, tmp_path):
    opened(browser, both("survival")[1], tmp_path, 360)
    age = browser.find_element("id", "field-0")

    def typed(text):
        age.clear()
        age.send_keys(text)
        return texts(browser, "#fault-0")[0], texts(browser, ".outcome")

    assert typed("61,5") == typed("61.5") != typed("45")
    for text in ("sixty", "588", "-3", "1,200", "6 1", "1e999"):
        fault, shown = typed(text)
        assert fault and not shown, text
    typed("61\t2\n")
    assert browser.find_element("id", "field-1").get_attribute("value") == "2"
    assert len(texts(browser, ".outcome")) == 2
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360


def test_labels_stay_text(browser, tmp_path):
    label = '</script><b id="bold">&amp;"'
    table = study(300).replace({"late": label}).rename(columns={"sex": "__proto__"})
    labels = {"age": label, "event": label, "arm": {0: label, 1: "<!--"}}
    model = fitted(table, time="time", event="event", covariates=["age", "stage", "__proto__"], labels=labels)
    opened(browser, exported(model)[0], tmp_path)
    assert not texts(browser, "#bold")
    assert label in texts(browser, "label") and label in texts(browser, "option")
    assert texts(browser, ".arms h3") == [label, "<!--"]
