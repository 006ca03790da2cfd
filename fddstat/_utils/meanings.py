"""Interpreting a table's labels: treated or control, event or censored, yes or no, or unknown."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

EVENT_WORDS = frozenset({"event", "dead", "death", "died", "deceased"})
CENSORED_WORDS = frozenset({"censored", "censor", "alive", "living", "no event"})
CONTROL_WORDS = frozenset(
    {"0", "control", "controls", "ctrl", "placebo", "pbo", "sham", "none", "untreated", "unexposed"}
    | {"obs", "observation", "standard", "standard care", "standard of care", "usual care", "soc"}
    | {"no treatment", "not treated", "comparator", "reference"}
)
TREATED_WORDS = frozenset({"treated", "treatment", "active", "intervention", "experimental", "exposed"})

_YES = frozenset({"yes", "y", "true", "present", "positive"})
_NO = frozenset({"no", "n", "false", "absent", "negative"})
_LEADING_CODE = re.compile(r"-?\d+\s*[:=.)-]\s*(?=[a-z])")
_NEGATED = re.compile(r"(no|not|never|without|did not) ")
_CONTROL_PHRASE = re.compile(
    r"\b(placebo|sham|untreated|usual care|standard (of )?care|comparator|control (arm|group))\b"
    r"|^(active )?controls?\b|^(observation|standard|conventional|best supportive)\b"
)
_TREATED_PHRASE = re.compile(r"^((study|new|test) )?drug$|^(treated|active|intervention|experimental)\b")
_CENSORED_PHRASE = re.compile(r"\bcensor(ed|ing)?\b|^(still )?(alive|living|surviv(ed|ors?))\b|free\b")
_EVENT_PHRASE = re.compile(r"\b(event|dead|death|died|deceased|fail(ed|ure)|(relaps|recurr|progress)\w+)\b")
_UNKNOWN = re.compile(
    r"unknown( .*)?|unk|missing( data| value)?|no (data|answer|information)"
    r"|un(specified|determined|available)"
    r"|not (available|applicable|evaluated|reported|recorded|known|done|assessed|specified|stated|collected"
    r"|documented|measured|tested|performed)|discrepancy|pending|refused|do(n't| not) know|blank\(s\)"
    r"|'?--+|\?+"
)


def plain_words(label: str) -> str:
    """A label in lower case, without brackets or its own code.

    >>> [plain_words(label) for label in ("[Not_Available]", "1:DECEASED", "0. Drug")]
    ['not available', 'deceased', 'drug']
    """
    words = label.casefold().replace("_", " ").replace("\u2019", "'").strip("[]<> ")
    code = _LEADING_CODE.match(words)
    return words[code.end() :] if code else words


def says_unknown(label: str) -> bool:
    """Whether a label is one of the ways in which exports say that a value is not known."""
    return _UNKNOWN.fullmatch(plain_words(label)) is not None


def says_yes(label: str) -> int:
    """1 for yes and its like, -1 for no, and 0 for anything else."""
    words = plain_words(label)
    return (words in _YES) - (words in _NO)


def says_treated(label: str) -> int:
    """Positive for a label of a treated arm, negative for a control: 2 in size if exact, and 1 if implied."""
    words = plain_words(label)
    if outright := (words in TREATED_WORDS) - (words in CONTROL_WORDS - {"0"}) or says_yes(label):
        return 2 * outright
    if _NEGATED.match(words) or _CONTROL_PHRASE.search(words):
        return -1
    return int(_TREATED_PHRASE.search(words) is not None)


def says_event(label: str) -> int:
    """1 for an event, -1 for censoring, and 0 where the label says neither, or both."""
    words = plain_words(label)
    negated = _NEGATED.match(words)
    rest = words[negated.end() :] if negated else words
    if rest.endswith("free"):
        return 1 if negated else -1
    event, censored = (phrase.search(rest) is not None for phrase in (_EVENT_PHRASE, _CENSORED_PHRASE))
    if negated:
        # "No stroke" is censoring, but "not adherent" may well be the event.
        return censored - event or -int(words.startswith("no "))
    return event - censored or says_yes(label)


def is_reversed(labels: Mapping[Any, str], says: Callable[[str], int]) -> bool:
    """Whether the value labels of 0 and 1 are the reverse of the usual coding, as scored by `says`."""
    zero, one = (labels.get(code, labels.get(str(code))) for code in (0, 1))
    if zero is None and one is None:
        return False
    # Where 1 is merely the first of the codes 1, 2 and so on, it has no usual meaning.
    if zero is None and len(labels) > 1:
        return False
    first, second = (0 if label is None else says(str(label)) for label in (zero, one))
    return first > second and first * second <= 0


def contradicts_codes(labels: Mapping[Any, str]) -> bool:
    """Whether value labels say the opposite of what 0 and 1 would, as an arm, an event or a yes and no.

    >>> contradicts_codes({0: "Drug", 1: "Placebo"}), contradicts_codes({0: "Female", 1: "Male"})
    (True, False)
    """
    return any(is_reversed(labels, says) for says in (says_treated, says_event, says_yes))
