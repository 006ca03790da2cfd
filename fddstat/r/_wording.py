"""How R spells the terms of a message."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from fddstat._utils.messages import Speaker

_RESERVED = {"if", "else", "for", "in", "while", "repeat", "next", "break", "function"}
_RESERVED |= {"TRUE", "FALSE", "NULL", "NA", "NaN", "Inf"}
PHRASES = {
    "index": "row names:",
    "imputed[0]": "imputed[[1]]",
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
    "outcome": "the response",
    "exposure": "offset(log(t))",
}
_FAMILIES = {"binary": "binomial", "continuous": "gaussian", "count": "poisson"}
_OPTIONS = {"scale": "type", "new": "newdata"}


@dataclass(frozen=True)
class RSpeaker(Speaker):
    """`competing_call` is the fit's own call, with the statuses that seem to compete."""

    competing_call: str | None = None

    def keyword(self, name: str) -> str:
        return _KEYWORDS.get(name, f"{self.option(name)}=")

    def option(self, name: str) -> str:
        return _OPTIONS.get(name, name)

    def setting(self, name: str, value: Any) -> str:
        if name == "entry":
            return f"Surv({_r_name(value)}, stop, event)"
        if name == "covariates" and value == []:
            return "~ 1"
        if name == "strata":
            return f"strata({_r_name(value)})"
        if name == "family" and value in _FAMILIES:
            return f"family={_FAMILIES[value]}"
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
        renamed = {
            "fit": "fdd",
            "fit_arms": "fdd_arms",
            "fit_imputed": "fdd_imputed",
            "survival_curves": "fdd_curves",
            "transform": "fdd_embed",
        }
        return name if name in generics else renamed.get(name, f"fdd_{name}")

    def competing_advice(self, likely: list[str]) -> str:
        if self.competing_call is None:
            return super().competing_advice(likely)
        return (
            f"Fit again with the competing ones named, as in {self.competing_call}, or with competing = "
            "list() if there are none."
        )

    def phrase(self, words: str) -> str:
        return PHRASES.get(words, words)


R = RSpeaker()


def _r_name(name: str) -> str:
    if re.fullmatch(r"[A-Za-z][A-Za-z0-9._]*", name) and name not in _RESERVED:
        return name
    return "`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`"
