"""The flags, and how messages name them."""

import inspect
import subprocess
import sys
from dataclasses import fields

import pytest

import fddstat
from fddstat.cli.arguments import flag_of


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
        (["fit", "a.csv"], "--out, --treatment"),
        (["predict", "m", "f", "--horizn", "5"], "Did you mean --horizon?"),
        (["predict", "m", "f", "--level", "high"], "--level: invalid float"),
    ],
)
def test_a_mistake_gets_one_line(run, words, message):
    done = run(*words)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err
