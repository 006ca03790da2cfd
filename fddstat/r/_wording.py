"""Messages in R's terms. Quoted text is the user's own, and is left as it is."""

from __future__ import annotations

import ast
import re
from typing import Any

from fddstat.messages import Message, Speaker

_QUOTED = r"""(?<!\w)(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")(?!\w)"""
_LIST = rf"\[(?:{_QUOTED}|[-+\w., ])*+\]"
_CALLS = {
    "assumptions": "fdd_assumptions",
    "average_effect": "fdd_average_effect",
    "bias": "fdd_bias",
    "effects": "fdd_effects",
    "hazard_ratio_over_time": "fdd_hazard_ratio_over_time",
    "heterogeneity_test": "fdd_heterogeneity_test",
    "importance": "fdd_importance",
    "load": "fdd_load",
    "modifiers": "fdd_modifiers",
    "multiscale": "fdd_multiscale",
    "pockets": "fdd_pockets",
    "projection": "fdd_projection",
    "report": "fdd_report",
    "risk_groups": "fdd_risk_groups",
    "save": "fdd_save",
    "score": "fdd_score",
    "scores": "fdd_scores",
    "subgroups": "fdd_subgroups",
    "survival_curves": "fdd_curves",
    "transform": "fdd_embed",
    "validate": "fdd_validate",
}
_PHRASES = {
    # These cannot be plain words, so they are calls even with no brackets.
    **{name: call for name, call in _CALLS.items() if "_" in name},
    "Name the follow-up time with time=": "Give the response as Surv(time, event)",
    "fit again with time=": "fit again with Surv(time, event)",
    "Fit again with time=": "Fit again with Surv(time, event)",
    "Give time=": "Give the response as Surv(time, event)",
    "Name them with time=": "Give the response as Surv(time, event)",
    "Are time= and event= swapped": "Are the arguments of Surv() swapped",
    "Are entry= and event= swapped": "Are the arguments of Surv() swapped",
    "read it with value_labels=False": "drop its labels with haven::zap_labels()",
    "Removing them is safe": "Removing them with na.action = na.omit is safe",
    "With entry=, it": "With start times, it",
    "make the column categorical": "make the column a factor",
    "leave the cell empty": "make it NA",
    "a fddstat.Geometry or a dict": "a named list",
    "a pandas DataFrame": "a data frame",
    "DataFrame": "data frame",
    "covariates=": "the formula",
    "entry=": "Surv(start, stop, event)",
    "strata=": "strata()",
    "new=": "newdata",
    "scale=": "type=",
    "(index ": "(row names: ",
    "True or False": "TRUE or FALSE",
    "is False": "is FALSE",
    "not True": "not TRUE",
    "not False": "not FALSE",
    "not None": "not NULL",
}
_RESERVED = {"if", "else", "for", "in", "while", "repeat", "next", "break", "function"}
_RESERVED |= {"TRUE", "FALSE", "NULL", "NA", "NaN", "Inf"}
_PIECE = re.compile(
    rf"(?P<quoted>{_QUOTED})"
    rf"|\bentry=(?P<entry>{_QUOTED})"
    rf"|(?<=\w=)(?P<literal>(?:True|False)\b|{_LIST}|\{{(?:{_QUOTED}|{_LIST}|[-\w.:, ])*+\}})"
    rf"|\b(?:(?:fddstat|model)\.(?P<member>{'|'.join(_CALLS)})\b|(?P<call>{'|'.join(_CALLS)})(?=\())"
    rf"|(?<!\w)(?P<phrase>{'|'.join(map(re.escape, _PHRASES))})(?:(?<!\w)|(?!\w))"
)


PHRASES = {
    "index": "row names:",
    "make the column categorical": "make the column a factor",
    "leave the cell empty": "make it NA",
    "Removing them": "Removing them with na.action = na.omit",
    "a pandas DataFrame": "a data frame",
    "the time and the event": "the arguments of Surv()",
}
_KEYWORDS = {
    "covariates": "the formula",
    "time": "Surv(time, event)",
    "entry": "Surv(start, stop, event)",
    "strata": "strata()",
    "new": "newdata",
}
_OPTIONS = {"scale": "type", "new": "newdata"}


class RSpeaker(Speaker):
    def keyword(self, name: str) -> str:
        return _KEYWORDS.get(name, f"{self.option(name)}=")

    def option(self, name: str) -> str:
        return _OPTIONS.get(name, name)

    def setting(self, name: str, value: Any) -> str:
        if name == "entry":
            return f"Surv({_r_name(value)}, stop, event)"
        if name == "strata":
            return f"strata({_r_name(value)})"
        if name == "value_labels":
            return "haven::zap_labels()"
        return f"{self.option(name)}={self.constant(value)}"

    def constant(self, value: Any) -> str:
        """An empty list is list(), since c() is NULL and so no argument at all."""
        if isinstance(value, dict):
            return (
                f"list({', '.join(f'{_r_name(name)}={self.constant(item)}' for name, item in value.items())})"
            )
        if isinstance(value, list):
            items = ", ".join(map(self.constant, value))
            return "list()" if not value else items if len(value) == 1 else f"c({items})"
        if isinstance(value, bool):
            return str(value).upper()
        return "NULL" if value is None else super().constant(value)

    def method(self, name: str) -> str:
        return f"{self.function(name)}()"

    def function(self, name: str) -> str:
        generics = ("predict", "summary")
        renamed = {"fit": "fdd", "survival_curves": "fdd_curves", "transform": "fdd_embed"}
        return name if name in generics else renamed.get(name, f"fdd_{name}")

    def phrase(self, words: str) -> str:
        return PHRASES.get(words, words)


R = RSpeaker()


def in_r_terms(text: object) -> str:
    """Rewrite the names of Python's functions, arguments and constants."""
    return _PIECE.sub(_rewrite, R.say(Message(text).parts))


def _rewrite(match: re.Match[str]) -> str:
    if match["quoted"]:
        return match["quoted"]
    if match["entry"]:
        return f"Surv({_r_name(ast.literal_eval(match['entry']))}, stop, event)"
    if match["literal"]:
        try:
            return _r_literal(ast.literal_eval(match["literal"]))
        except (SyntaxError, ValueError):
            return match["literal"]
    return _PHRASES[match["phrase"]] if match["phrase"] else _CALLS[match["member"] or match["call"]]


def _r_literal(value: object) -> str:
    """As one would type it in R. An empty list is list(), since c() is NULL and so no argument at all."""
    if isinstance(value, dict):
        return (
            f"list({', '.join(f'{_r_name(str(name))}={_r_literal(item)}' for name, item in value.items())})"
        )
    if isinstance(value, list):
        items = ", ".join(map(_r_literal, value))
        return "list()" if not value else items if len(value) == 1 else f"c({items})"
    return str(value).upper() if isinstance(value, bool) else repr(value)


def _r_name(name: str) -> str:
    if re.fullmatch(r"[A-Za-z][A-Za-z0-9._]*", name) and name not in _RESERVED:
        return name
    return "`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`"
