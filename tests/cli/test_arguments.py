"""The flags, and how messages name them."""

import inspect
import subprocess
import sys
from dataclasses import fields

import pytest

import fddstat
from fddstat.cli.arguments import flag_of
from fddstat.cli.messages import in_flags


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY}


def test_each_keyword_has_its_flag(run):
    reader = keywords(fddstat.read_table)
    model = (keywords(fddstat.fit) | keywords(fddstat.LocalHazardRatio)) - {"geometry"}
    expected = {
        "fit": model | reader | {field.name for field in fields(fddstat.Geometry)},
        "predict": reader | {"scale", "horizon", "level", "id"},
        "validate": reader | keywords(fddstat.validate),
    }
    for command, names in expected.items():
        listed = run(command, "--help").out.replace(",", " ").split()
        assert {flag_of(name) for name in names} <= set(listed)


def test_version(run):
    done = run("--version")
    assert (done.status, done.out) == (0, f"fddstat {fddstat.__version__}\n")


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "fddstat", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--treatment" in done.stdout
    assert "argparse" in done.stderr
    assert "numpy" not in done.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "COMMAND"),
        (["fit", "a.csv"], "--event, --treatment"),
        (["predict", "m", "f", "--horizn", "5"], "Did you mean --horizon?"),
        (["predict", "m", "f", "--level", "high"], "--level: invalid float"),
    ],
)
def test_a_mistake_gets_one_line(run, words, message):
    done = run(*words)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err


@pytest.mark.parametrize(
    ("python", "shell"),
    [
        ("Pick two with treated= and control=; then go.", "Pick two with --treated and --control; then go."),
        ("Give event_value=0.", "Give --event-value 0."),
        ("Use decimal='.' or decimal=','.", "Use --decimal '.' or --decimal ','."),
        ("Try dense=False, or horizon=1.5.", "Try --no-dense, or --horizon 1.5."),
        ("folds must be 2, and n_jobs too.", "--folds must be 2, and --n-jobs too."),
        ("The file's column 'time=3' or \"n_jobs's\".", "The file's column 'time=3' or \"n_jobs's\"."),
        ("The time column has a level.", "The time column has a level."),
    ],
)
def test_keywords_become_flags_and_the_users_text_stays(python, shell):
    assert in_flags(python) == shell
