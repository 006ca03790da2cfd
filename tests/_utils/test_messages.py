"""Terms are data until a speaker spells them, and nothing else in a message is touched."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fddstat
from fddstat import FddstatWarning, InputError
from fddstat._utils.messages import PYTHON, arg, call, constant, marked, option, phrase, speaking, spell
from fddstat._utils.notes import Note
from fddstat.cli.messages import PHRASES as SHELL_PHRASES
from fddstat.cli.messages import SHELL
from fddstat.r._wording import PHRASES as R_PHRASES
from fddstat.r._wording import R

SPEAKERS = (PYTHON, R, SHELL)


def spoken(text):
    return tuple(speaker.say(text) for speaker in SPEAKERS)


@pytest.mark.parametrize(
    ("term", "spellings"),
    [
        (f"{arg.event_value}", ("event_value=", "event_value=", "--event-value")),
        (f"{arg.covariates}", ("covariates=", "the formula", "--covariates")),
        (arg.scale("hr"), ("scale='hr'", "type='hr'", "--scale 'hr'")),
        (arg.horizon(np.float64(365)), ("horizon=365", "horizon=365", "--horizon 365")),
        (arg.dense(False), ("dense=False", "dense=FALSE", "--no-dense")),
        (arg.entry("t 0"), ("entry='t 0'", "Surv(`t 0`, stop, event)", "--entry 't 0'")),
        (arg.competing([]), ("competing=[]", "competing=list()", "--competing with no value")),
        (arg.competing(["a b", 2]), ("competing=['a b', 2]", "competing=c('a b', 2)", "--competing 'a b' 2")),
        (
            arg.missing({"if": [-9, 99.9]}),
            ("missing={'if': [-9, 99.9]}", "missing=list(`if`=c(-9, 99.9))", "--missing if=-9,99.9"),
        ),
        (
            arg.missing({"z": ["[Unknown]", 9]}),
            (
                "missing={'z': ['[Unknown]', 9]}",
                "missing=list(z=c('[Unknown]', 9))",
                "--missing 'z=[Unknown]' z=9",
            ),
        ),
        (option("n_jobs"), ("n_jobs", "n_jobs", "--n-jobs")),
        (constant(None), ("None", "NULL", "None")),
        (call.survival_curves, ("survival_curves()", "fdd_curves()", "survival_curves()")),
        (call.validate, ("fddstat.validate", "fdd_validate", "fddstat.validate")),
        (phrase("index"), ("index", "row names:", "data row")),
    ],
    ids=lambda value: value[0] if isinstance(value, tuple) else "",
)
def test_each_speaker_spells_a_term_in_its_own_way(term, spellings):
    assert spoken(term) == spellings


@given(
    st.text() | st.sampled_from(["risk_groups", "pain score(0-10)", "scale=", '\ufdd0["keyword", "a"]\ufdd1'])
)
def test_a_users_text_is_never_taken_for_a_term(text):
    assert spoken(f"{text} {arg.scale} {text}") == tuple(
        f"{text} {word} {text}" for word in ("scale=", "type=", "--scale")
    )


@pytest.mark.parametrize("kind", [InputError, FddstatWarning])
def test_an_error_is_plain_text_and_keeps_its_terms_when_pickled_or_quoted(kind):
    error = pickle.loads(pickle.dumps(kind(f"Give {arg.scale}.")))
    assert (str(error), error.args) == ("Give scale=.", ("Give scale=.",))
    with speaking(SHELL):
        assert spell(kind(f"No. {marked(error)}")) == "No. Give --scale."
    assert spell(error) == "Give scale=."


def test_a_note_is_plain_text():
    note = Note("suspect", "x", f"Give {arg.scale}.")
    assert note.message == "Give scale=." and spoken(note.message)[1] == "Give type=."


def test_a_saved_model_is_spelt_for_whoever_opens_it_and_keeps_the_names_of_columns(tmp_path):
    table = fddstat.datasets.load_gbsg().rename(columns={"age": "risk_groups", "pgr": "pain score(0-10)"})
    table.loc[:20, "risk_groups"] = 999
    roles = {"time": "time", "event": "event", "treatment": "hormon", "folds": 2}
    with pytest.warns(FddstatWarning, match="missing="):
        fddstat.fit(table, **roles, covariates=["risk_groups", "pain score(0-10)"]).save(tmp_path / "model")
    model = fddstat.load(tmp_path / "model")
    advice = ("missing={'risk_groups': [999]}", "missing=list(risk_groups=999)", "--missing risk_groups=999")
    for speaker, expected in zip(SPEAKERS, advice, strict=True):
        with speaking(speaker):
            text = " ".join(model.summary().split())
        assert expected in text and "'pain score(0-10)'" in text and "\ufdd0" not in text
    with speaking(SHELL):
        model.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert advice[2] in page and "&lt;/td" not in page and "\ufdd0" not in page


def test_every_phrase_of_a_speaker_is_one_that_a_message_uses():
    source = "".join(path.read_text(encoding="utf-8") for path in Path(fddstat.__file__).parent.rglob("*.py"))
    assert [words for words in R_PHRASES | SHELL_PHRASES if f"phrase('{words}')" not in source] == []
