"""Nothing that was released may go: functions, arguments, result fields and columns, flags and R exports.

Run as a script at a release, this file adds the current names to the record.
"""

import dataclasses
import inspect
import re
from pathlib import Path

import pandas as pd
import pytest

import fddstat
import fddstat.r
from fddstat.cli.arguments import build_parser

RECORD = Path(__file__).with_name("released_surface.txt")
R_PACKAGE = Path(__file__).parents[1] / "r_bridge"


def arguments(name, function):
    """Each argument with its default, and with its place if it can be given by position."""
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = f" at {place}" if each.kind is each.POSITIONAL_OR_KEYWORD else ""
        yield f"{name}({each.name}){where}"
        if each.default is not each.empty:
            yield f"{name}({each.name}) is optional"
            if isinstance(each.default, str | int | float | None):
                yield f"{name}({each.name}={each.default!r})"


def python_names():
    modules = [fddstat, fddstat.bias, fddstat.datasets, fddstat.estimators, fddstat.plot, fddstat.r]
    for module in modules:
        for short in module.__all__:
            name, item = f"{module.__name__}.{short}", getattr(module, short)
            yield name
            if inspect.isclass(item) and issubclass(item, Exception):
                yield from (f"{name} is a {base.__name__}" for base in item.__mro__[1:-2])
            elif callable(item):
                yield from arguments(name, item)
                for method, function in inspect.getmembers(item, inspect.isfunction):
                    if not method.startswith("_") and function.__module__.startswith("fddstat"):
                        yield from arguments(f"{name}.{method}", function)


def parts(name, result):
    if isinstance(result, pd.DataFrame):
        # The columns of draws are numbered.
        yield from (f"{name}[{column}]" for column in result.columns if isinstance(column, str))
        yield from (f"{name}.attrs[{key}]" for key in result.attrs)
        yield from (f"{name} measure {measure}" for measure in result.get("measure", ()))
    elif isinstance(result, pd.Series):
        yield f"{name} is a Series named {result.name}"
        yield from (f"{name}.attrs[{key}]" for key in result.attrs)
    elif dataclasses.is_dataclass(result):
        for field in (each for each in dir(result) if not each.startswith("_")):
            yield f"{name}.{field}"
            yield from parts(f"{name}.{field}", getattr(result, field))


def family_results(train, new):
    outcomes = {"binary": train["event"], "continuous": train["time"], "count": (4 * train["time"]).round()}
    results = {}
    for family, values in outcomes.items():
        roles = {"outcome": "y", "family": family, "better": "lower", "treatment": "treated"}
        model = fddstat.fit(train.assign(y=values), **roles, covariates=["x1", "x2"], folds=2)
        for name in (
            "unadjusted",
            "average_effect",
            "heterogeneity_test",
            "risk_groups",
            "pockets",
            "scores",
        ):
            results[f"{family}.{name}"] = getattr(model, name)()
        for name in ("effects", "neighbours", *["bias"] * (family == "binary")):
            results[f"{family}.{name}"] = getattr(model, name)(new)
        results[f"{family}.subgroups"] = model.subgroups("x1")
        results[f"{family}.validate"] = fddstat.validate(model, splits=0)
    return results


def arms_results(train, new):
    trial = train.assign(arm=train["treated"] * (1 + train.index % 2))
    arms = fddstat.fit_arms(trial, time="time", event="event", treatment="arm", control=0, covariates=["x1"])
    assert arms.control == "0" and list(arms) == ["1", "2"] and len(arms) == 2
    results = {
        f"arms.{name}": getattr(arms, name)() for name in ("average_effects", "test", "heterogeneity_test")
    }
    return results | {"arms.best": arms.best(new)}


def result_names():
    study = fddstat.datasets.simulate("regional", 500, n_test=3)
    train, new = study.train, study.test
    model = fddstat.fit(
        train, time="time", event="event", treatment="treated", covariates=["x1", "x2", "x3"], folds=2
    )
    embedding = fddstat.FunctionDrivenDiffusion().fit(train[["x1", "x2"]], lambda rows: float(rows.mean()))
    for name, fitted in (("model", model), ("embedding", embedding)):
        yield from (f"{name}.{each}" for each in vars(fitted) if re.fullmatch(r"[a-z]\w*_", each))
    results = {
        "simulate": study,
        "cox": fddstat.estimators.cox(train["time"], train["event"], train["treated"]),
        "validate": fddstat.validate(model, splits=1),
        "embedding.multiscale": embedding.multiscale(new),
        "rmst": model.effects(new, "rmst", 0.3),
        "horizons": model.effects(new, "rmst", [0.3]),
        "subgroups": model.subgroups("x1"),
        "subgroups.rmst": model.subgroups("x1", scale="rmst", horizon=0.3),
        "projection": model.projection("x1"),
        "risk_groups": model.risk_groups(0.3),
        "importance.grouped": model.importance(grouped=True),
        "hazard_ratio_over_time": model.hazard_ratio_over_time(),
        "hazard_ratio_over_time.new": model.hazard_ratio_over_time(new),
        "average_effect.rmst": model.average_effect(scale="rmst", horizon=0.3),
        "validate.rmst": fddstat.validate(model, splits=0, scale="rmst", horizon=0.3),
        "unadjusted": model.unadjusted(),
        "scores": model.scores(horizon=0.3),
        "effect_curve": model.effect_curve("x1"),
        "moments": fddstat.estimators.moments(train["event"], train["treated"]),
    }
    for name in ("average_effect", "heterogeneity_test", "importance", "modifiers", "pockets", "assumptions"):
        results[name] = getattr(model, name)()
    for name in ("effects", "survival_curves", "bias", "local_importance", "multiscale", "reading_estimates"):
        results[name] = getattr(model, name)(new)
    for name in ("draws", "chance_of_benefit", "explain", "neighbours"):
        results[name] = getattr(model, name)(new)
    results |= family_results(train, new) | arms_results(train, new)
    for name in ("rotterdam", "gbsg", "colon", "lung"):
        results[name] = getattr(fddstat.datasets, f"load_{name}")()
    for name, result in results.items():
        yield from parts(name, result)
    yield from (f"check {name}" for name in results["assumptions"]["check"])
    yield from (f"scenario {name}" for name in fddstat.datasets.SCENARIOS)


def flags():
    for command, parser in build_parser()._subparsers._group_actions[0].choices.items():
        for action in parser._actions:
            yield from (f"fddstat {command} {flag}" for flag in action.option_strings or [action.dest])
            yield from (f"fddstat {command} {action.dest}={choice}" for choice in action.choices or ())


def r_names():
    source = "\n".join(path.read_text(encoding="utf-8") for path in (R_PACKAGE / "R").glob("*.R"))
    source = re.sub(r"# nolint.*", "", source)
    for kind, inside in re.findall(
        r"^(export|S3method)\((.*)\)", (R_PACKAGE / "NAMESPACE").read_text(), re.M
    ):
        words = inside.replace('"', "").split(", ")
        label = ".".join(words[:2])
        yield f"R {kind} {label}"
        name = words[2] if len(words) == 3 else ".".join(words)
        formals = re.search(rf"^`?{re.escape(name)}`? <- function\((.*?)\) \{{", source, re.M | re.S)[1]
        names = [each.split("=")[0].strip() for each in re.sub(r"\([^()]*\)", "", formals).split(",")]
        last_by_position = names.index("...") if "..." in names else len(names)
        for place, each in enumerate(names):
            yield f"R {label}({each})" + (f" at {place}" if place < last_by_position else "")


def surface():
    return {*python_names(), *result_names(), *flags(), *r_names()}


@pytest.mark.filterwarnings("ignore::fddstat.FddstatWarning")
def test_every_released_name_is_still_there():
    released = set(RECORD.read_text().splitlines())
    assert len(released) > 500
    # A default of None is the model's own scale, which for a time to an event is the one released.
    found = surface()
    found |= {name.replace("(scale=None)", "(scale='log_hr')") for name in found}
    assert sorted(released - found) == []


if __name__ == "__main__":
    earlier = RECORD.read_text().splitlines() if RECORD.exists() else []
    RECORD.write_text("\n".join(sorted(surface() | set(earlier))) + "\n")
