"""Python's own fits and answers under each design, for the R tests to compare with."""

import sys
from dataclasses import asdict
from pathlib import Path

import pandas as pd
from sksurv.util import Surv

import fddstat

folder = Path(sys.argv[1])
table = pd.read_csv(folder / "designed.csv")
new, outside = table[:4], table.assign(time=table["time"] + 0.01)
covariates = ["age", "nodes", "grade"]
# For each design: the keywords of the fit, and those of the questions.
designs = {
    "simple": ({"event": "status"}, {"scale": "rmst"}),
    "competing": (
        {"event": "cause", "event_value": "relapse", "competing": ["death"]},
        {"scale": "risk_difference", "cause": "death"},
    ),
    "delayed": ({"event": "status", "entry": "start"}, {"scale": "survival", "start": 0.2}),
}
quick = {"folds": 2, "readings": ["trend"], "geometry": {"rounds": 0}}


def with_text_members(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(members=frame["members"].str.join(", "))


def answers(model: fddstat.LocalHazardRatio, scale: str, **which: object) -> dict:
    asked, cause = {"scale": scale, "horizon": 1, **which}, which.get("cause")
    ranking = fddstat.validate(model, outside, level=0.9, **asked).ranking
    return {
        "average": model.average_effect(0.9, **asked),
        "older": model.average_effect(subset=table["age"] > 50, **asked),
        "treated": model.average_effect(scale="hr", subset="treated", cause=cause),
        "heterogeneity": model.heterogeneity_test(0.9, **asked),
        "modifiers": with_text_members(model.modifiers(**asked)),
        "subgroups": model.subgroups(["grade", "age"], level=0.9, **asked),
        "cuts": model.subgroups({"age": [45, 60], "nodes": 2}, cause=cause),
        "labels": model.subgroups(table["centre"], **asked),
        "risk": model.risk_groups(groups=3, level=0.9, **asked),
        "projection": model.projection(["age", "grade"], level=0.9, **asked),
        "scores": model.scores(**asked).to_frame(),
        "periods": model.hazard_ratio_over_time(level=0.9, cause=cause),
        "own-periods": model.hazard_ratio_over_time(new, cause=cause),
        "horizons": model.effects(new, scale, [0.5, 1], **which),
        "transform": model.effects(new, proportional=True, **asked),
        "curves": model.survival_curves(new, [0.5, 1], level=0.9, **which),
        "transform-curves": model.survival_curves(new, [0.5, 1], proportional=True, **which),
        "ranking": ranking,
        "ranking-curve": ranking.curve,
    }


models = {}
for name, (design, question) in designs.items():
    models[name] = fddstat.fit(table, time="time", treatment="arm", covariates=covariates, **design, **quick)
    models[name].save(folder / f"{name}.fdd")
    text = models[name].summary(horizon=1.25, start=question.get("start"))
    (folder / f"{name}-summary.txt").write_text(f"{text}\n", "utf-8")
    for label, answer in answers(models[name], **question).items():
        if not isinstance(answer, pd.DataFrame):
            answer = pd.DataFrame([{key: value for key, value in asdict(answer).items() if key != "curve"}])
        answer.to_csv(folder / f"{name}-{label}.csv", index=False)

outcome = Surv.from_arrays(outside["status"], outside["time"])
score = models["simple"].score(outside[covariates], outcome, outside["arm"])
pd.DataFrame({"score": [score]}).to_csv(folder / "score.csv", index=False)

panel = pd.read_csv(folder / "panel.csv")
model = fddstat.fit(panel, time="time", event="status", treatment="arm", covariates=list(panel)[3:], **quick)
for label, answer in {"importance": model.importance(grouped=True), "modifiers": model.modifiers()}.items():
    with_text_members(answer).to_csv(folder / f"panel-{label}.csv", index=False)
