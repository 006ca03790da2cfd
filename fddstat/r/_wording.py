"""Messages in R's terms. Quoted text is the user's own, and is left as it is."""

from __future__ import annotations

import re

_QUOTED = r"""(?<!\w)(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")(?!\w)"""
_CALLS = {
    "assumptions": "fdd_assumptions",
    "average_effect": "fdd_average_effect",
    "bias": "fdd_bias",
    "effects": "fdd_effects",
    "heterogeneity_test": "fdd_heterogeneity_test",
    "importance": "fdd_importance",
    "load": "fdd_load",
    "multiscale": "fdd_multiscale",
    "pockets": "fdd_pockets",
    "report": "fdd_report",
    "save": "fdd_save",
    "survival_curves": "fdd_curves",
    "transform": "fdd_embed",
    "validate": "fdd_validate",
}
_PHRASES = {
    "Name the follow-up time with time=": "Give the response as Surv(time, event)",
    "fit again with time=": "fit again with Surv(time, event)",
    "Fit again with time=": "Fit again with Surv(time, event)",
    "Give time=": "Give the response as Surv(time, event)",
    "Are time= and event= swapped": "Are the arguments of Surv() swapped",
    "Fill in those rows, or remove them from the table": "Fill in those rows, or use na.action = na.omit",
    "make the column categorical": "make the column a factor",
    "leave the cell empty": "make it NA",
    "a fddstat.Geometry or a dict": "a named list",
    "a pandas DataFrame": "a data frame",
    "DataFrame": "data frame",
    "covariates=": "the formula",
    "strata=": "strata()",
    "new=": "newdata",
    "scale=": "type=",
    "(index ": "(row names: ",
    "True or False": "TRUE or FALSE",
    "not True": "not TRUE",
    "not False": "not FALSE",
    "not None": "not NULL",
}
_PIECE = re.compile(
    rf"(?P<quoted>{_QUOTED})"
    rf"|\b(?:(?:fddstat|model)\.(?P<member>{'|'.join(_CALLS)})\b|(?P<call>{'|'.join(_CALLS)})(?=\())"
    rf"|(?<!\w)(?P<phrase>{'|'.join(map(re.escape, _PHRASES))})(?:(?<!\w)|(?!\w))"
)


def in_r_terms(text: str) -> str:
    """Rewrite the names of Python's functions, arguments and constants."""
    return _PIECE.sub(_rewrite, text)


def _rewrite(match: re.Match[str]) -> str:
    if match["quoted"]:
        return match["quoted"]
    return _PHRASES[match["phrase"]] if match["phrase"] else _CALLS[match["member"] or match["call"]]
