"""The commands and their flags. Each flag is the Python keyword of the same name, and has its default."""

from __future__ import annotations

import argparse
import difflib
import inspect
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, NoReturn

from fddstat import __version__
from fddstat.diffusion.options import Geometry

# For each keyword, the arguments of `add_argument`.
Flags = Mapping[str, Mapping[str, Any]]


def _flag(metavar: str, help: str, **more: Any) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, **more}


def _several(metavar: str, help: str) -> dict[str, Any]:
    return _flag(metavar, help, nargs="+", action="extend")


def _switch(help: str) -> dict[str, Any]:
    return {"action": argparse.BooleanOptionalAction, "help": help}


def whole_or_none(text: str) -> int | None:
    return None if text.lower() == "none" else int(text)


def _geometry_flags() -> Flags:
    """A flag for each field of `Geometry`, with the help that its docstring gives."""
    described = dict(re.findall(r"^(\w+) : .*\n((?:    .*\n)+)", inspect.getdoc(Geometry) or "", re.M))
    types = {"int": int, "int | None": whole_or_none, "float": float, "float | None": float}
    flags = {}
    for field in fields(Geometry):
        text = " ".join(described.get(field.name, "").replace("`", "").replace("%", "%%").split())
        if field.type == "bool":
            flags[field.name] = _switch(text)
            continue
        text += "" if field.default is None else f" Default: {field.default}."
        kind = types.get(str(field.type), str)
        flags[field.name] = _flag("NAME" if kind is str else "N", text, type=kind)
    return flags


COLUMNS: Flags = {
    "time": _flag("COLUMN", "Follow-up time. Leave it out if only the event is known."),
    "event": _flag("COLUMN", "Whether the event was seen."),
    "outcome": _flag("COLUMN", "In place of --time and --event: a column of the kind that --family says."),
    "family": _flag("NAME", "binary, continuous or count."),
    "better": _flag("WAY", "lower or higher: which way is good. Required with --outcome."),
    "exposure": _flag("COLUMN", "For a count, each patient's time at risk."),
    "missing_outcome": _flag(
        "at_random", "Keep the patients whose --outcome is missing, and model who was seen."
    ),
    "treatment": _flag("COLUMN", "Each patient's arm.", required=True),
    "covariates": _flag(
        "COLUMN",
        "Columns measured before treatment. With none, the averages alone.",
        nargs="*",
        action="extend",
    ),
    "all_covariates": {"action": "store_true", "help": "Use every column that no other flag names."},
    "exclude": _several("COLUMN", "Columns for --all-covariates to leave out, such as other outcomes."),
    "categorical": _several("COLUMN", "Covariates whose numbers are codes, such as a centre's."),
    "event_value": _flag(
        "VALUE", "The value that marks the event. Others are censored, unless they compete."
    ),
    "competing": _flag(
        "VALUE",
        "The values of --event that are other causes. With no value, it says that there are none.",
        nargs="*",
        action="extend",
    ),
    "entry": _flag("COLUMN", "When each patient came under observation, on the scale of --time."),
    "treated": _several("VALUE", "The value that marks the treated arm. fit pools several."),
    "control": _several("VALUE", "The value that marks the control arm. Several are pooled."),
}
DESIGN: Flags = {
    "randomised": {"action": "store_true", "help": "Treatment was allocated at random, within any strata."},
    "randomized": {"action": "store_true", "help": "The same as --randomised."},
    "adjust": _several("COLUMN", "Columns to adjust for that are never modifiers, such as a site."),
    "propensity": _flag("P|COLUMN", "The known probability of treatment. By default it is estimated."),
    "weights": _flag("COLUMN", "Sampling weights."),
    "strata": _several("COLUMN", "Groups that each have their own baseline hazard."),
    "cluster": _flag("COLUMN", "Groups of patients who are not independent."),
    "landmark": _flag("TIME", "Keep those followed past this time, and count time from it.", type=float),
    "dismiss": _several("CHECK", "Checks of the design whose suspicion you know to be unfounded."),
}
WORDS: Flags = {
    "labels": _several("COLUMN[=LEVEL]=WORDS", "Words for a column or a level: status=death sex=0=women."),
    "time_unit": _flag("UNIT", "The unit of --time, such as days."),
}
METHOD: Flags = {
    "method": _flag("NAME", "adjusted (the default), or plain: the paper's, for randomised trials only."),
    "estimator": _flag("NAME", "auto (the default), cox or moments."),
    "ties": _flag("NAME", "efron (the default) or breslow."),
    "folds": _flag("N", "Folds for the held-out estimates.", type=int),
    "readings": _several("NAME", "The kinds of term that the adjusted method's effect may have."),
    "one_arm_share": _flag("SHARE", "Unsupported where one arm has more of a neighbourhood.", type=float),
    "random_state": _flag("SEED", "Seed for the sampler, folds and landmarks. Default: 0.", type=int),
}
GEOMETRY = _geometry_flags()
WORK: Flags = {
    "n_jobs": _flag("N", "Threads. The default, -1, is every core. Results do not depend on it.", type=int),
    "progress": _switch("Show progress. By default it shows only in a terminal."),
}
EFFECTS: Flags = {
    "scale": _flag(
        "NAME",
        "The first of each is the default. With --event: log_hr, hr; or, with --horizon, rmst, survival, "
        "risk_difference, rr. Binary: log_or, or, rr, risk_difference. Continuous: mean_difference. Count: "
        "log_rate_ratio, rate_ratio, rate_difference.",
    ),
    "horizon": _flag(
        "TIME", "The time by which risks and gains are taken, in the unit of follow-up.", type=float
    ),
    "level": _flag("P", "Confidence level of the intervals. Default: 0.95.", type=float),
    "cause": _flag("VALUE", "With competing causes: the event (the default), a competing value, or all."),
    "start": _flag("TIME", "With entry times: the scale is for those free of the event then.", type=float),
}
IDENTIFIER: Flags = {
    "id": _flag("COLUMN", "The column that identifies a patient. It is carried to the output.")
}
READER: Flags = {
    "separator": _flag("CHAR", "The character between fields, or tab or space."),
    "decimal": _flag("MARK", "The decimal mark: . or ,"),
    "encoding": _flag("NAME", "For text that is not Unicode or Windows-1252, such as cp1250."),
    "skip_rows": _flag("N", "Lines above the header.", type=int),
    "skip_footer": _flag("N", "Rows below the table, empty ones aside.", type=int),
    "sheet": _flag("NAME", "The sheet of a workbook, or the data set of a SAS transport file."),
    "missing": _several(
        "[COLUMN=]VALUE",
        "Codes for unknown: -99 in every column, or size=998,999 in one. A model keeps the second kind for "
        "new patients. size= says that the column has none.",
    ),
    "text": _several("COLUMN", "Columns to keep as written."),
    "value_labels": _switch("Read labelled codes of Stata, SPSS and R as their labels. On by default."),
}
VALIDATION: Flags = {
    "splits": _flag("N", "Random 80/20 splits, each a refit, when there is no FILE. Default: 20.", type=int),
    "threshold": _flag("N", "Neutral is within this many standard deviations of no effect.", type=float),
    "horizon": _flag("TIME", "The time up to which the value of the rule is measured.", type=float),
    "level": EFFECTS["level"],
    "scale": _flag(
        "NAME",
        "What the rule treats by: the model's own scale (the default), or a difference, such as rmst.",
    ),
    "cause": EFFECTS["cause"],
    "start": EFFECTS["start"],
}
DECISION: Flags = {
    "scale": _flag("NAME", "A difference. By default the outcome's own; for --event, risk_difference."),
    "horizon": EFFECTS["horizon"],
    "margin": _several(
        "[ARM=]N", "The least effect worth the burden, signed as an effect: -0.03 for three points less risk."
    ),
    "budget": _flag("SHARE", "The greatest share of patients who can be treated.", type=float),
    "harms": _several(
        "MODEL=WEIGHT", "Models of other outcomes, each with its cost in units of the main one."
    ),
    "depth": _flag("N", "The most conditions on a path of the simple rule. Default: 2.", type=int),
    "outside": _flag("FILE", "Another study, with its outcomes, on which to score the rules."),
    **{name: EFFECTS[name] for name in ("level", "cause", "start")},
}
EXPORT: Flags = {
    "horizons": _several("TIME", "The times that the calculator offers. By default one is chosen.")
    | {"type": float},
}
REPORT: Flags = {
    "subgroups": _several("COLUMN[=CUTS]", "Groups named in advance, for the report: sex age=60,70."),
}
IMPUTATION: Flags = {
    "imputations": _flag(
        "N", "Impute the covariates' gaps this many times, such as 20, and pool the fits.", type=int
    ),
}
POPULATION: Flags = {
    "population": _flag("FILE", "Other patients' covariates: the averages are transported to them."),
}
SUBSET: Flags = {"subset": _flag("NAME", "treated or overlap: the averages are for those of the study.")}
# What `fit` writes beside the report, each as NAME.csv.
TABLE_NAMES = (
    "average",
    "risk_groups",
    "subgroups",
    "modifiers",
    "pockets",
    "hazard_ratio_over_time",
    "checks",
    "unadjusted",
    "effect_curves",
    "arm_means",
)
KEYWORDS = frozenset(
    name
    for flags in (
        COLUMNS,
        DESIGN,
        WORDS,
        METHOD,
        GEOMETRY,
        WORK,
        EFFECTS,
        IDENTIFIER,
        READER,
        VALIDATION,
        DECISION,
        EXPORT,
        REPORT,
        IMPUTATION,
        POPULATION,
        SUBSET,
    )
    for name in flags
)

_FILE = "A table with a row for each patient: delimited text, xlsx, Parquet, SAS, Stata, SPSS or RDS."
_MODEL = "A model.fdd from fddstat fit."
_READING = "reading the file (all found from the file by default)"


def flag_of(keyword: str) -> str:
    """A keyword's flag, such as "--event-value" for "event_value"."""
    return "--" + keyword.replace("_", "-")


class _Parser(argparse.ArgumentParser):
    """Leaves absent flags out of the result, and reports a mistake briefly, with the nearest flag."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings, allow_abbrev=False, argument_default=argparse.SUPPRESS)

    def add_flags(self, title: str, *groups: Flags) -> None:
        section = self.add_argument_group(title)
        for flags in groups:
            for keyword, settings in flags.items():
                section.add_argument(flag_of(keyword), **settings)

    def error(self, message: str) -> NoReturn:
        unknown = re.match(r"unrecognized arguments: (--[\w-]+)", message)
        near = difflib.get_close_matches(unknown[1], sorted(map(flag_of, KEYWORDS)), 1) if unknown else []
        hint = f" Did you mean {near[0]}?" if unknown and near and near[0] != unknown[1] else ""
        self.exit(2, f"fddstat: error: {message}.{hint} See {self.prog} --help.\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="fddstat",
        description="Who does this treatment help, by how much, and how far can that be trusted?",
        epilog="Try: fddstat demo. For a command's flags: fddstat COMMAND --help.",
    )
    parser.add_argument("--version", action="version", version=f"fddstat {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, usage: Sequence[str], summary: str, detail: str) -> _Parser:
        text = f"\n{' ' * (len(name) + 16)}".join(usage)
        return commands.add_parser(
            name, usage=f"fddstat {name} {text}", help=summary, description=f"{summary} {detail}"
        )

    demo = command(
        "demo",
        ["[--cohort NAME] [--out DIR] [flags]"],
        "Analyse a real study: by default the README's example, the HIV trial ACTG 320.",
        "Prints the summary, and writes effects.csv, embedding.png, report.html and calculator.html.",
    )
    demo.add_argument(
        "--cohort",
        metavar="NAME",
        choices=("actg320", "rotterdam"),
        default="actg320",
        help="actg320, or rotterdam for the paper's breast cancer cohort.",
    )
    demo.add_argument("--out", metavar="DIR", default="fddstat-demo", help="Default: fddstat-demo.")
    demo.add_flags("work", WORK)

    fit = command(
        "fit",
        [
            "FILE ([--time COLUMN] --event COLUMN |",
            "--outcome COLUMN --family NAME --better WAY) --treatment COLUMN",
            "(--covariates COLUMN... | --all-covariates) --out DIR [flags]",
        ],
        "Estimate each patient's treatment effect from a table.",
        "Prints the summary, and writes effects.csv, model.fdd, report.html and the report's tables as CSV.",
    )
    arms = command(
        "arms",
        ["FILE --treatment COLUMN --control VALUE --out DIR [flags of fit]"],
        "Compare each of several arms with one control.",
        "Prints the summary, and writes arms.csv, arm_means.csv, best.csv, model.fdd and report.html.",
    )
    for each, tables in ((fit, "effects.csv"), (arms, "the CSV files")):
        # Optional here, since --treated or --control takes a file's name that follows it.
        each.add_argument("file", metavar="FILE", nargs="?", help=_FILE)
        each.add_argument("--out", metavar="DIR", required=True, help="The folder for the results.")
        each.add_flags("columns", COLUMNS, IDENTIFIER)
        each.add_flags("study design", DESIGN, IMPUTATION)
        each.add_flags(f"results (--level and --cause are for {tables} alone)", EFFECTS, REPORT, WORDS)
        each.add_flags("another population (written to population.csv)", POPULATION)
        each.add_flags(_READING, READER)
        each.add_flags("method", METHOD)
        each.add_flags("geometry", GEOMETRY)
        each.add_flags("work", WORK)

    predict = command(
        "predict",
        ["MODEL FILE [--out FILE] [flags]"],
        "Estimate the effect for new patients, with a saved model.",
        "Writes CSV, with a row for each patient. For a model from arms, it has her best arm.",
    )
    predict.add_argument("model", metavar="MODEL", help=_MODEL)
    predict.add_argument("file", metavar="FILE", help=_FILE)
    predict.add_argument("--out", metavar="FILE", help="Default: standard output.")
    predict.add_argument(
        "--outcomes",
        action="store_true",
        help="Write her risk, mean or rate under each arm, in place of her effect.",
    )
    predict.add_flags("output", IDENTIFIER, EFFECTS)
    predict.add_flags(_READING, READER)
    predict.add_flags("work", WORK)

    average = command(
        "average",
        ["MODEL [--population FILE | --subset NAME] [--out FILE] [flags]"],
        "Give a saved model's average effect, in its own patients or in others.",
        "Writes CSV, with a row for each arm that is set against the control.",
    )
    average.add_argument("model", metavar="MODEL", help=_MODEL)
    average.add_argument("--out", metavar="FILE", help="Default: standard output.")
    average.add_argument(
        "--arm-means", action="store_true", help="Write each arm's standardised mean, in place of the effect."
    )
    average.add_flags("output", POPULATION, SUBSET, EFFECTS)
    average.add_argument("--subgroups", **_several("COLUMN[=CUTS]", "Write the effect in these groups."))
    average.add_flags(_READING, READER)
    average.add_flags("work", WORK)

    decide = command(
        "decide",
        ["MODEL [FILE] [--margin N] [--budget SHARE] [--harms MODEL=WEIGHT...] [--out DIR] [flags]"],
        "Decide whom to treat, by a simple rule and by the model, and say what that is worth.",
        "Prints the decision. With --out it writes value.csv, curve.csv, assigned.csv and report.html.",
    )
    decide.add_argument("model", metavar="MODEL", help=_MODEL)
    decide.add_argument(
        "file", metavar="FILE", nargs="?", help="New patients to assign. By default, the study's own."
    )
    decide.add_argument("--out", metavar="DIR", help="The folder for the results.")
    decide.add_flags("decision", DECISION, IDENTIFIER)
    decide.add_flags(_READING, READER)
    decide.add_flags("work", WORK)

    export = command(
        "export",
        ["MODEL --out FILE [--horizons TIME...]"],
        "Write a model file that holds no patient, to share.",
        "Prints its card. predict, validate and calculator take the file.",
    )
    calculator = command(
        "calculator",
        ["MODEL --out FILE [--horizons TIME...]"],
        "Write a calculator: one HTML file that runs offline and holds no patient.",
        "MODEL is an export, or a full model, which is then exported first.",
    )
    for each in (export, calculator):
        each.add_argument("model", metavar="MODEL", help=_MODEL)
        each.add_argument("--out", metavar="FILE", required=True, help="The file to write.")
        each.add_flags("export", EXPORT, WORK)

    validate = command(
        "validate",
        ["MODEL [FILE] [--out DIR] [flags]"],
        "Check whether a model's recommendations hold in patients that it has not seen.",
        "Uses the outside cohort in FILE, or else repeated splits of the training patients.",
    )
    validate.add_argument("model", metavar="MODEL", help=_MODEL)
    validate.add_argument("file", metavar="FILE", nargs="?", help="An outside cohort, with its outcomes.")
    validate.add_argument("--out", metavar="DIR", help="Also write report.html, with the validation, here.")
    validate.add_flags("validation", VALIDATION, REPORT)
    validate.add_flags(_READING, READER)
    validate.add_flags("work", WORK)
    return parser
