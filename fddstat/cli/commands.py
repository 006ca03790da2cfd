"""What each command does. `options` holds the flags that were given, under their Python names."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

import fddstat
from fddstat._utils.errors import InputError
from fddstat._utils.lookup import has_column, locate
from fddstat._utils.messages import arg, marked
from fddstat._utils.wording import counted, listed
from fddstat.api import SAVED_FITS, from_state
from fddstat.cli import arguments
from fddstat.cli.averages import averages_table
from fddstat.cli.demos import DEMOS
from fddstat.cli.messages import tell
from fddstat.cli.output import Writer, check_outputs, write_csv, write_together
from fddstat.cli.subgroups import for_model, model_columns, read_subgroups
from fddstat.data.tables.columns import number_in
from fddstat.data.tables.unknowns import without_codes
from fddstat.data.tables.value_labels import split_labels
from fddstat.predictor import needs_patients
from fddstat.storage import read_state, write_state

if TYPE_CHECKING:
    from fddstat.arms import Arms
    from fddstat.model import LocalHazardRatio

Options = dict[str, Any]

_SINGLE_ROLES = ("time", "event", "outcome", "exposure", "treatment", "weights", "cluster", "id", "entry")
_NOT_PERSONAL = pd.DataFrame({"note": ["No covariates were named, so there are no patients' own results."]})


def demo(options: Options) -> None:
    targets = _targets(options, "effects.csv", "embedding.png", "report.html", "calculator.html")
    study = DEMOS[options["cohort"]]()
    trial = _numbered(study.table)
    model = fddstat.fit(trial, **study.roles, **_pick(options, arguments.WORK))
    effects = _labelled(model.effects(), model, trial, options)
    report = partial(model.report, horizon=study.horizon, subgroups=study.subgroups)
    writers: list[Writer] = [partial(write_csv, effects), partial(_draw_embedding, model), report]
    writers.append(fddstat.Predictor(model._exported(study.horizon)).calculator)
    _deliver(model.summary(horizon=study.horizon), targets, writers)


def fit(options: Options) -> None:
    _check_fitting(options)
    tables = [f"{name}.csv" for name in (*arguments.TABLE_NAMES, *_pick(options, arguments.POPULATION))]
    targets = _targets(options, "effects.csv", "model.fdd", "report.html", *tables)
    table = _read(options)
    # Read now, so that a mistyped name is refused before the work.
    named, target = read_subgroups(options.get("subgroups", []), table), _read_population(options)
    model: Any = (fddstat.fit_imputed if "imputations" in options else fddstat.fit)(
        table, **_fit_keywords(table, options)
    )
    effects = _NOT_PERSONAL
    if model.study_.cohort.has_covariates:
        effects = _labelled(model.effects(**_pick(options, arguments.EFFECTS)), model, table, options)
    window = _usable_window(model, options)
    asked: Options = (
        window | _pick(options, ["scale"]) | {"subgroups": for_model(named, model, table) or None}
    )
    writers: list[Writer] = [partial(write_csv, effects), model.save, partial(model.report, **asked)]
    writers += [partial(write_csv, each) for each in _tables(model, asked)]
    _deliver(model.summary(**asked), targets, writers + _transported(model, target, options))
    if left_out := model.study_.rows_left_out:
        tell(f"Left out {counted(left_out, 'row')} of the file: see the summary.")


def arms(options: Options) -> None:
    _check_fitting(options)
    tables = [f"{name}.csv" for name in ("arm_means", *_pick(options, arguments.POPULATION))]
    targets = _targets(options, "arms.csv", "best.csv", "model.fdd", "report.html", *tables)
    table = _read(options)
    named, target = read_subgroups(options.get("subgroups", []), table), _read_population(options)
    fitted = fddstat.fit_arms(table, **{"control": None} | _fit_keywords(table, options))
    asked = _pick(options, arguments.EFFECTS)
    scale = fitted.study_.cohort.outcome.scale(options.get("scale"))
    window = _pick(options, ["horizon", "start"])
    asked = {name: value for name, value in asked.items() if scale.absolute or name not in window}
    averages = fitted.average_effects(**asked).assign(
        **{"scale": scale.name} | asked, control_arm=fitted.control
    )
    best = (
        _best(fitted, None, table, _pick(options, ["id"]) | asked)
        if fitted.study_.cohort.has_covariates
        else _NOT_PERSONAL
    )
    said: Options = (
        window | _pick(options, ["scale"]) | {"subgroups": for_model(named, fitted, table) or None}
    )
    report, means = (
        partial(fitted.report, **said),
        averages_table(fitted, options | {"arm_means": True}, chosen=True),
    )
    writers: list[Writer] = [partial(write_csv, averages), partial(write_csv, best), fitted.save, report]
    writers += [partial(write_csv, means), *_transported(fitted, target, options)]
    _deliver(fitted.summary(**said), targets, writers)


def predict(options: Options) -> None:
    out, model = _one_output(options), _load(options)
    table = _read_new(options)
    if options.get("outcomes"):
        if "scale" in options:
            raise InputError("--outcomes gives risks, means or rates, and so takes no --scale.")
        asked = _pick(options, arguments.EFFECTS)
        effects = _identified(model.expected_outcomes(table, **asked).assign(**asked), table, options)
    elif isinstance(model, fddstat.Arms) or len(model.arms_) > 2:
        effects = _best(model, table, table, options)
    else:
        effects = _labelled(model.effects(table, **_pick(options, arguments.EFFECTS)), model, table, options)
    _write_one(effects, out)


def average(options: Options) -> None:
    out, model = _one_output(options), _full(_load(options), "An average")
    named = read_subgroups(options.get("subgroups", []), model_columns(model))
    _write_one(averages_table(model, options, _read_population(options), for_model(named, model, None)), out)


def validate(options: Options) -> None:
    targets = _targets(options, "report.html") if "out" in options else []
    if "file" not in options and (unused := _pick(options, arguments.READER)):
        raise InputError(f"{arg[next(iter(unused))]} says how to read an outside cohort. Name its file.")
    if "subgroups" in options and not targets:
        raise InputError(f"{arg.subgroups} is for the report. Give {arg.out} too.")
    model = _full(_load(options), "A report") if targets else _load(options)
    named = read_subgroups(options.get("subgroups", []), model_columns(model))
    asked: Options = {"subgroups": for_model(named, model, None)} if named else {}
    outside = _read_new(options) if "file" in options else None
    result = fddstat.validate(model, outside, **_pick(options, arguments.VALIDATION))
    _deliver(result, targets, [partial(model.report, validation=result, **asked) for _ in targets])


def decide(options: Options) -> None:
    harms = [_with_number("harms", word, "MODEL=WEIGHT") for word in options.get("harms", [])]
    options["inputs"] = [path for path, _ in harms]
    targets = (
        _targets(options, "value.csv", "curve.csv", "assigned.csv", "report.html") if "out" in options else []
    )
    if "file" in options and not targets:
        raise InputError(f"The new patients' arms are written to a file. Give {arg.out} too.")
    if "id" in options and "file" not in options:
        raise InputError(f"{arg.id} is a column of the new patients. Name their file.")
    margins = dict(_with_number("margin", word, "N or ARM=N") for word in options.get("margin", ["0"]))
    if len(margins) < len(options.get("margin", [])):
        raise InputError(f"{arg.margin} takes one number, or ARM=N once for each arm.")
    model, asked = _load(options), _pick(options, arguments.DECISION)
    asked["margin"] = margins[""] if list(margins) == [""] else margins
    asked["harms"] = [(_load(options | {"model": path}), weight) for path, weight in harms]
    if "outside" in options:
        asked["outside"] = _read_new(_pick(options, arguments.READER) | {"file": options["outside"]})
    new, decision = _read_new(options) if "file" in options else None, fddstat.decide(model, **asked)
    arms = pd.DataFrame({"model": decision.assign(new), "simple_rule": decision.assign(new, simple=True)})
    tables = decision.value, decision.curve, _identified(arms, new if new is not None else arms, options)
    writers: list[Writer] = [
        *(partial(write_csv, each) for each in tables),
        partial(model.report, decision=decision),
    ]
    _deliver(decision, targets, writers[: len(targets)])


def export(options: Options) -> None:
    out = _file_output(options)
    state = _full(_load(options), "An export")._exported(options.get("horizons"))
    _deliver(state.card, [out], [partial(write_state, state=state)])


def calculator(options: Options) -> None:
    out, model = _file_output(options), _load(options)
    if not isinstance(model, fddstat.Predictor) or "horizons" in options:
        model = fddstat.Predictor(_full(model, "A change of horizons")._exported(options.get("horizons")))
    _deliver(model.card, [out], [model.calculator])


def _file_output(options: Options) -> Path:
    if (out := _one_output(options)) is None:
        raise InputError(f"This is written to a file. Name one with {arg.out}.")
    return out


def _full(model: Any, what: str) -> Any:
    if isinstance(model, fddstat.Predictor):
        raise needs_patients(what)
    return model


def _with_number(name: str, word: str, form: str) -> tuple[str, float]:
    label, _, text = word.rpartition("=")
    if (number := number_in(text)) is None or (name == "harms" and not label):
        raise InputError(f"{arg[name]} takes {form}, not {listed([word])}.")
    return label, number


COMMANDS = {
    command.__name__: command
    for command in (demo, fit, arms, predict, average, validate, decide, export, calculator)
}


def _check_fitting(options: Options) -> None:
    if "file" not in options:
        followed = [values for values in _pick(options, ["treated", "control"]).values() if len(values) > 1]
        if not (followed := [values for values in followed if Path(values[-1]).expanduser().exists()]):
            raise InputError("The table is required: give its FILE right after the command.")
        options["file"] = followed[0].pop()
    if "event" not in options and "outcome" not in options:
        raise InputError(f"Name the endpoint: {arg.event} or {arg.outcome} is required.")
    if ("covariates" in options) == ("all_covariates" in options):
        raise InputError(f"Give either {arg.covariates} or {arg.all_covariates}.")
    if "exclude" in options and "covariates" in options:
        raise InputError(
            f"{arg.exclude} goes with {arg.all_covariates}. Leave those columns out of {arg.covariates}."
        )


def _fit_keywords(table: pd.DataFrame, options: Options) -> Options:
    """The keywords of `fddstat.fit`. It also converts the --categorical columns of `table`, in place."""
    for role in ("covariates", "exclude", "categorical", "strata", "adjust"):
        if role in options:
            options[role] = _split_at_commas(table, options[role])
    for position in locate(table, options.pop("categorical", [])):
        table[table.columns[position]] = table.iloc[:, position].astype("category")
    if options.pop("all_covariates", False):
        options["covariates"] = _other_columns(table, options, options.pop("exclude", []))
    groups = (arguments.COLUMNS, arguments.IDENTIFIER, arguments.DESIGN, arguments.METHOD, arguments.WORK)
    return (
        {"time": None}
        | _pick(options, *groups, arguments.IMPUTATION, ["time_unit"])
        | {
            "missing": _codes_by_column(table, options),
            "labels": _labels(options.get("labels", [])),
            "geometry": _pick(options, arguments.GEOMETRY) or None,
        }
    )


def _labels(words: Sequence[str]) -> dict[str, str]:
    """Parse the words of --labels. A second equals sign marks a level, and any more belong to the label."""
    parts = [word.split("=", 2) for word in words]
    if bare := [each[0] for each in parts if len(each) < 2]:
        raise InputError(f"{arg.labels} takes COLUMN=WORDS or COLUMN=LEVEL=WORDS, not {listed(bare)}.")
    return {"=".join(key): text for *key, text in parts}


def _pick(options: Options, *groups: Iterable[str]) -> Options:
    return {name: options[name] for group in groups for name in group if name in options}


def _inputs(options: Options) -> list[str]:
    return [*_pick(options, ["file", "model", "population", "outside"]).values(), *options.get("inputs", [])]


def _targets(options: Options, *names: str) -> list[Path]:
    targets = [Path(options["out"], name).expanduser() for name in names]
    check_outputs(targets, _inputs(options))
    return targets


def _one_output(options: Options) -> Path | None:
    out = None if options.get("out", "-") in ("-", "/dev/stdout") else Path(options["out"]).expanduser()
    check_outputs([out] if out else [], _inputs(options))
    return out


def _write_one(table: pd.DataFrame, out: Path | None) -> None:
    if out:
        write_together({out: partial(write_csv, table)})
    else:
        write_csv(table, sys.stdout.buffer)


def _read_population(options: Options) -> pd.DataFrame | None:
    """Beside the study's own file, the flags of the reader are that file's."""
    if "population" not in options:
        return None
    return _read_new(({} if "file" in options else options) | {"file": options["population"]})


def _transported(
    model: LocalHazardRatio | Arms, target: pd.DataFrame | None, options: Options
) -> list[Writer]:
    return [] if target is None else [partial(write_csv, averages_table(model, options, target, chosen=True))]


def _load(options: Options) -> Any:
    return from_state(read_state(options["model"], SAVED_FITS), **_pick(options, arguments.WORK))


def _read(options: Options) -> pd.DataFrame:
    settings = _pick(options, arguments.READER)
    if "id" in options:
        settings["text"] = [*settings.get("text", []), options["id"]]
    return _numbered(fddstat.read_table(options["file"], **settings))


def _read_new(options: Options) -> pd.DataFrame:
    """Read new patients for a saved model, blanking the codes in --missing, beyond the model's own."""
    table = _read(options)
    missing = _codes_by_column(table, options)
    return without_codes(table, missing, split_labels(table, list(missing))[1], [])


def _codes_by_column(table: pd.DataFrame, options: Options) -> dict[str, list[str]]:
    """The words of --missing that name a column, as size=998,999. The reader has dealt with the others."""
    codes: dict[str, list[str]] = {}
    for word in options.get("missing", []):
        splits = [(word[:at], word[at + 1 :]) for at, letter in enumerate(word) if letter == "="]
        name, given = next((pair for pair in splits if has_column(table, pair[0])), (None, ""))
        if name is not None:
            numbers = all(number_in(part) is not None for part in given.split(","))
            codes.setdefault(name, []).extend(filter(None, given.split(",") if numbers else [given]))
        elif splits and splits[0][0][:1].isalpha():
            tell(
                f"fddstat: warning: The table has no column {splits[0][0]!r}, so --missing took all of "
                f"{word!r} as a spelling of a missing value."
            )
    return codes


def _numbered(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its rows counted from 1, as messages and results name them."""
    return table.set_axis(pd.RangeIndex(1, len(table) + 1))


def _split_at_commas(table: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """Accept age,nodes for age nodes, unless a column is so named."""
    return [
        part for name in names for part in ([name] if has_column(table, name) else name.split(",")) if part
    ]


def _other_columns(table: pd.DataFrame, options: Options, excluded: Sequence[str]) -> list[str]:
    named = [*_pick(options, _SINGLE_ROLES).values(), *options.get("strata", []), *options.get("adjust", [])]
    if "propensity" in options and has_column(table, options["propensity"]):
        named.append(options["propensity"])
    # Excluding a name excludes each column that has it.
    distinct = table.iloc[:0, ~table.columns.duplicated()]
    taken = set(locate(distinct, [*named, *excluded]))
    others = [name for position, name in enumerate(distinct.columns) if position not in taken]
    if not others:
        raise InputError(f"{arg.all_covariates} finds no column that is not already named or excluded.")
    tell(f"Covariates: {listed(others, 30)}. Use --exclude for any not known before treatment.")
    return others


def _labelled(
    effects: pd.DataFrame, model: LocalHazardRatio, table: pd.DataFrame, options: Options
) -> pd.DataFrame:
    """The effects, each row saying whose it is, on what scale, and which arms it compares."""
    control, treated = model.arms_
    about = {"scale": model.study_.cohort.outcome.scale().name} | _pick(options, arguments.EFFECTS)
    return _identified(effects.assign(**about, treated_arm=treated, control_arm=control), table, options)


def _best(fitted: Arms, new: pd.DataFrame | None, table: pd.DataFrame, options: Options) -> pd.DataFrame:
    asked = _pick(options, ["scale", "horizon", "cause", "start"])
    return _identified(fitted.best(new, **asked).assign(**asked), table, options)


def _identified(results: pd.DataFrame, table: pd.DataFrame, options: Options) -> pd.DataFrame:
    if "id" not in options:
        return results.rename_axis("row").reset_index()
    (position,) = locate(table, [options["id"]])
    return pd.concat([table.iloc[:, position].loc[results.index], results], axis=1)


def _usable_window(model: LocalHazardRatio, options: Options) -> Options:
    """The horizon and start for the report. An unusable horizon is dropped, since hazard ratios need none."""
    from fddstat.reporting.findings import findings

    window = _pick(options, ["horizon", "start"])
    try:
        findings(model._query(averages=True), **window)
    except InputError as refusal:
        if window.pop("horizon", None) is None:
            raise
        tell(f"The summary and the report ignore {arg.horizon}. {marked(refusal)}")
    return window


def _tables(model: LocalHazardRatio, asked: Options) -> list[pd.DataFrame]:
    from fddstat.reporting.findings import findings
    from fddstat.reporting.tables import table

    window, query = (asked.get("horizon"), asked.get("start")), model._query(averages=True)
    found = findings(query, *window, asked["subgroups"], scale=asked.get("scale"))
    return [table(found, name) for name in arguments.TABLE_NAMES]


def _draw_embedding(model: LocalHazardRatio, path: Path) -> None:
    # A bare figure needs no display.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 5.5), layout="constrained")
    fddstat.plot.embedding(model, ax=figure.subplots())
    figure.savefig(path, dpi=150)


def _deliver(summary: object, targets: Sequence[Path], writers: Sequence[Writer]) -> None:
    """Write the files and then print the summary, so that a pipe which closes early loses no file."""
    text = str(summary)
    write_together(dict(zip(targets, writers, strict=True)))
    print(text, flush=True)
    if targets:
        tell(f"Wrote {', '.join(target.name for target in targets)} in {targets[0].parent}")
