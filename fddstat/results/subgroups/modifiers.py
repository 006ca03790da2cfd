"""Effect modifiers: which covariates the test of heterogeneity points to, and in what shape."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from fddstat._utils.arrays import Flags, Floats, Ints
from fddstat._utils.parallel import single_threaded_blas
from fddstat.data.tables.words import Words
from fddstat.fitting.fit import kept
from fddstat.fitting.query import Query
from fddstat.outcomes.scales import Target
from fddstat.results.heterogeneity.candidates import BAND, CUT, LINEAR, MIDDLE, SQUARE
from fddstat.results.heterogeneity.importance import folder_name
from fddstat.results.heterogeneity.omnibus import scan_of
from fddstat.results.heterogeneity.scan import FOLDER, SIZE, WAVE, Scan
from fddstat.results.heterogeneity.score_test import CandidateSet, Statistics, calibrated, score_test
from fddstat.results.subgroups.rules import is_site

# A covariate's own test gives this weight to its linear terms, and the rest to its thresholds and its square.
LINEAR_SHARE = 0.75
# A ridge, since the adjustment for one covariate's many thresholds rests on noisy correlations.
RIDGE = 0.01
# The other z are cut by this share of the strongest z's excess over `SPILL_FROM`. More keeps risk factors
# from passing for modifiers in a huge study, and hides a faint modifier beside a strong one.
SPILL, SPILL_FROM = 0.2, 4.0
# With a smaller z once adjusted for the strongest modifier, a covariate may only be a proxy for it.
OWN_EVIDENCE = 2.0
_PLAIN = Words()


@dataclass(frozen=True)
class Modifier:
    """The evidence that one covariate, or one folder of correlated covariates, modifies the effect.

    `covariates` are positions among the encoder's names. `p_value` is adjusted for the whole search, and
    `p_alone` is as if no other covariate were tried. `statistic` ranks it, the least first. `candidate` is
    the one that `pattern` describes, if it acts alone. `turns` marks a pattern that is not monotone: it sets
    a covariate's middle against its two sides. `is_site` marks a factor of many levels, which names none of
    them.
    """

    name: str
    covariates: tuple[int, ...]
    p_value: float
    p_alone: float
    pattern: str
    statistic: float
    candidate: int | None = None
    turns: bool = False
    is_site: bool = False


@dataclass(frozen=True)
class _Wording:
    """How to word a pattern: the user's labels, its `subject`, and the sign of a score where that falls."""

    words: Words
    falls: int
    subject: str = "benefit"
    sizes: tuple[str, str] = ("smaller", "greater")

    def together(self, name: str, others: list[str]) -> str:
        first, *rest = map(self.words.column, (name, *others))
        return f"{self.subject} depends on {first} together with {' and '.join(rest)}"


def modifiers(query: Query, target: Target) -> pd.DataFrame:
    """A row for each covariate, and for each folder of correlated ones, the strongest evidence first."""
    names = query.study.encoder.names
    rows = [
        (each.name, each.p_value, each.p_alone, each.pattern, tuple(names[j] for j in each.covariates))
        for each in ranked_modifiers(query, target)
    ]
    absent = (name for name in query.study.encoder.given if name not in set(names))
    rows += [(name, 1.0, 1.0, "left out of the fit", (name,)) for name in absent]
    return query.labelled(
        pd.DataFrame(rows, columns=["covariate", "p_value", "p_alone", "pattern", "members"])
    )


def ranked_modifiers(
    query: Query, target: Target, words: Words = _PLAIN, *, of_ratio: bool = False
) -> list[Modifier]:
    """The modifiers, the strongest first, with their patterns written in the labels of `words`.

    With `of_ratio` a pattern speaks of the ratio and not of benefit, which need not follow it.
    """
    found, wording = scan_of(query, target), _Wording(words, target.harm)
    if of_ratio:
        wording = _Wording(words, -1, f"the {target.scale.title}", ("lower", "higher"))
    with single_threaded_blas():
        key = ("modifiers", target.key, words.labels, of_ratio)
        return kept(query.fit, key, lambda: _rank(query, found, wording))


def _rank(query: Query, found: Scan, wording: _Wording) -> list[Modifier]:
    alone = found.test.weighted(found.statistics.z)
    ranked = _with_wave(query, found, alone, _covariates(query, found, alone, wording), wording)
    ranked += _folders(query, found, alone, wording)
    ranked.sort(key=lambda each: each.statistic)
    return _with_rivals(query, found, ranked, wording)


def _covariates(query: Query, found: Scan, alone: Floats, wording: _Wording) -> list[Modifier]:
    """A `Modifier` for each covariate. `alone` is the statistic that each candidate would give by itself."""
    names, count = query.study.encoder.names, len(found.candidates)
    first, second = query.fit.cohort.source[found.candidates.features()]
    # Two rows: each candidate as evidence for its first covariate, and for its second.
    evidence = np.array(
        [
            found.test.weighted(_discounted(found, _given_partners(found, partner, first == second)))[:count]
            for partner in (second, first)
        ]
    )
    ranked = []
    for j, name in enumerate(names):
        own = np.where([first == j, second == j], evidence, np.inf).min(axis=0)
        best = int(own.argmin())
        single = np.flatnonzero((first == j) & (second == j) & found.statistics.usable[:count])
        if not len(single):
            ranked.append(Modifier(name, (j,), 1.0, 1.0, "too few events vary in it to tell", np.inf))
            continue
        if first[best] == second[best] or own[best] >= 1:
            candidate = int(single[alone[single].argmin()])
            pattern = _pattern(query, found, candidate, wording)
        else:
            candidate, pattern = None, wording.together(name, [names[first[best] + second[best] - j]])
        p_value = float(calibrated(own[best], found.test.null))
        p_alone = min(_p_alone(found, single), p_value)
        turns = candidate is not None and found.kind[candidate] in (SQUARE, MIDDLE, BAND)
        if site := is_site(column := query.study.covariates[name]):
            levels = len(column.cat.categories)
            pattern = f"{wording.subject} varies among the {levels:,} levels of {wording.words.column(name)}"
        ranked.append(Modifier(name, (j,), p_value, p_alone, pattern, own[best], candidate, turns, site))
    return ranked


def _with_wave(
    query: Query, found: Scan, alone: Floats, ranked: list[Modifier], wording: _Wording
) -> list[Modifier]:
    """Credit the covariates of a wave, a sinusoid in two or three features, if it is the best candidate.

    A weaker one does not count, since a true modifier lends evidence to every wave that it is in.
    """
    if found.kind[best := int(alone.argmin())] != WAVE:
        return ranked
    members = query.fit.cohort.source[found.waves.members(best - len(found.kind) + len(found.waves))].tolist()
    p_value = float(calibrated(alone[best], found.test.null))
    for j in members:
        each, others = ranked[j], [ranked[k].name for k in members if k != j]
        pattern = wording.together(each.name, others)
        ranked[j] = Modifier(each.name, (j,), p_value, min(each.p_alone, p_value), pattern, alone[best])
    return ranked


def _folders(query: Query, found: Scan, alone: Floats, wording: _Wording) -> list[Modifier]:
    names, z, ranked = query.study.encoder.names, found.statistics.z, []
    for k, members in zip(np.flatnonzero(found.kind == FOLDER), found.folders, strict=True):
        name = folder_name([names[j] for j in members])
        pattern = (
            f"{wording.subject} {'falls' if wording.falls * z[k] > 0 else 'rises'} with the mean of "
            f"{len(members)} correlated covariates ({name})"
        )
        p_value = float(calibrated(alone[k], found.test.null))
        p_alone = min(float(2 * ndtr(-abs(z[k]))), p_value)
        ranked.append(Modifier(name, tuple(members.tolist()), p_value, p_alone, pattern, alone[k], int(k)))
    return ranked


def _with_rivals(query: Query, found: Scan, ranked: list[Modifier], wording: _Wording) -> list[Modifier]:
    """Add to a pattern that its evidence may come from correlation with the strongest modifier."""
    if not ranked or (leader := ranked[0]).candidate is None:
        return ranked
    owners = query.fit.cohort.source[found.candidates.features()]
    given = np.flatnonzero((owners == leader.covariates[0]).all(axis=0))
    given = given if len(leader.covariates) == 1 else np.array([leader.candidate])
    for place, each in enumerate(ranked[1:], 1):
        if each.p_value < SIZE and each.candidate is not None:
            partial = _partial_z(found, given, np.array([each.candidate]))
            if abs(_discounted(found, partial).item()) < OWN_EVIDENCE:
                how = "perhaps only" if abs(partial.item()) < OWN_EVIDENCE else "at least partly"
                rival = wording.words.column(leader.name)
                pattern = f"{each.pattern}, {how} through its correlation with {rival}"
                ranked[place] = replace(each, pattern=pattern)
    return ranked


def _discounted(found: Scan, z: Floats) -> Floats:
    """Shrink all but the strongest z towards zero.

    Scores are taken under a constant effect. Where that is far from true, every prognostic factor gets some
    spurious evidence.
    """
    strongest = np.abs(found.statistics.z).max()
    spill = SPILL * max(strongest - SPILL_FROM, 0)
    return np.where(np.abs(z) >= strongest, z, np.sign(z) * np.maximum(np.abs(z) - spill, 0))


def _given_partners(found: Scan, partner: Ints, single: Flags) -> Floats:
    """Each z, with that of a two-covariate candidate adjusted for the candidates of its `partner` alone.

    Otherwise one true modifier would lend its evidence to every covariate that it is crossed with. The
    adjustment only takes evidence away: the test has not allowed for any that it might add.
    """
    z = found.statistics.z.copy()
    for j in np.unique(partner[~single]):
        own, pairs = (np.flatnonzero((partner == j) & kind) for kind in (single, ~single))
        z[pairs] = np.clip(_partial_z(found, own, pairs), -abs(z[pairs]), abs(z[pairs]))
    return z


def _partial_z(found: Scan, given: Ints, asked: Ints) -> Floats:
    """The partial z of the `asked` candidates, adjusted by ridge regression for the `given` ones."""
    z, loadings = found.statistics.z, found.statistics.loadings
    known = loadings[:, given].astype(float)
    gram, cross = known.T @ known, known.T @ loadings[:, asked]
    slopes = np.linalg.solve(gram + RIDGE * np.eye(len(given)), cross)
    left = 1 - 2 * (slopes * cross).sum(axis=0) + (slopes * (gram @ slopes)).sum(axis=0)
    return (z[asked] - z[given] @ slopes) / np.sqrt(np.maximum(left, 0.05))


def _p_alone(found: Scan, single: Ints) -> float:
    """A covariate's p-value, adjusted for its own candidates but not for the other covariates."""
    if len(single) == 1:
        return float(2 * ndtr(-abs(found.statistics.z[single[0]])))
    statistics, linear = found.statistics, found.kind[single] == LINEAR
    own = Statistics(
        statistics.z[single],
        statistics.draws[:, single],
        statistics.loadings[:, single],
        statistics.usable[single],
        statistics.variance[single],
    )
    return score_test(
        own, [CandidateSet(linear, LINEAR_SHARE), CandidateSet(~linear, 1 - LINEAR_SHARE)]
    ).p_value


def _pattern(query: Query, found: Scan, k: int, wording: _Wording) -> str:
    cohort, candidates, rises = query.fit.cohort, found.candidates, wording.falls * found.statistics.z[k] < 0
    feature = int(candidates.features()[0, k])
    column, values = query.study.covariates.iloc[:, cohort.source[feature]], cohort.x[:, feature]
    name, more = wording.words.column(str(column.name)), wording.sizes[bool(rises)]
    highest = column.iloc[int(values.argmax())]
    if candidates.kind[k] == SQUARE:
        return f"{wording.subject} is {more} at both extremes of {name} than between them"
    if candidates.kind[k] in (CUT, MIDDLE, BAND):
        low, high = (
            _value(column[values <= candidates.knot[factor]].dropna().max())
            for factor in (candidates.first[k], candidates.second[k])
        )
        top = "" if candidates.kind[k] == CUT else f" but at most {high}"
        return f"{wording.subject} is {more} where {name} is above {low}{top}"
    if pd.isna(highest):
        return f"{wording.subject} is {more} where {name} is missing"
    is_unordered = isinstance(column.dtype, pd.CategoricalDtype) and not column.cat.ordered
    if is_unordered or column.nunique() <= 2:
        return (
            f"{wording.subject} is {more} where {name} is "
            f"{wording.words.level(str(column.name), _value(highest))}"
        )
    return f"{wording.subject} {'rises' if rises else 'falls'} with {name}"


def _value(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.4g}"
