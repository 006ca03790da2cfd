"""The priors of the prognosis and of the effect. docs/posterior.md gives the model.

Each is a sum of terms, plus a slope on every plain feature, plus a slope on every derived one. The unit is a
log ratio, or a measurement's standard deviation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from fddstat._utils.arrays import Floats

SHAPES = BELL, LINE, CUT, RISE, SWING, HINGE = range(6)
MOST_TERMS, MOST_FACTORS, MOST_FEATURES = 120, 3, 6
KINDS = PROGNOSIS, EFFECT = range(2)
# An effect term is multiplied by the arm less a centre: the propensity, the share treated, 0 or 1. Its role
# says which. The first leaves the prognosis of the pooled arms alone, and the last two that of one arm.
ROLES = BY_PROPENSITY, BY_SHARE, IN_TREATED, IN_CONTROL = range(4)
# Where nearly everyone has one arm, an effect term that is not centred at the propensity can pass for
# prognosis. So a term's prior is multiplied by this power of twice the share of its expected information that
# compares the arms, if that is under a half.
OVERLAP_POWER = 3.0
# A term is scaled as if its variance were at least this share of the root of its fourth moment. Otherwise a
# product of long tails could give a few patients effects of hundreds.
TAIL_SHARE = 1 / 3
# Where there are several periods, the prior probability that a feature picked is the period, by kind.
PERIOD_CHANCE = (0.15, 0.4)
# In a cohort the propensity score is a prognostic feature, and is this many times as likely as another.
PROPENSITY_WEIGHT = 5.0
# The share of the effect's prior reserved for features that are prognostic with the arms pooled, and the
# Wald statistic at which a feature has even odds of being so. A greater share finds a prognostic modifier
# sooner, and any other later.
PROGNOSTIC_SHARE, PROGNOSTIC_FROM = 0.5, 4.0
# A factor's place is the hyperbolic sine of a normal variable, so that it can reach a covariate's tail. Its
# steepness is log-normal.
PLACE_SPREAD, USUAL_STEEPNESS, STEEPNESS_SPREAD = 0.7, 1.35, 0.5
# Each further term is this much less likely, beside the power law. Nearer 1 slows the sampler.
TAIL_RATIO = 0.85


def chances(*weights: float) -> Floats:
    return np.array(weights, dtype=float) / sum(weights)


def term_counts(none: float, decay: float, most: int = MOST_TERMS) -> Floats:
    """A power law with a geometric tail, without which a chain gathers terms too small to matter."""
    counts = np.arange(1.0, MOST_TERMS + 1)
    some = counts**-decay * TAIL_RATIO**counts * (counts <= most)
    return np.append(none, (1 - none) * some / some.sum())


def feature_chances(base: Floats, prognostic: Floats | None) -> Floats:
    """Each feature's prior probability, from outcome-free weights and its prognostic Wald statistic.

    A feature that affects the outcome in one arm also affects it with the arms pooled. The pooled statistic
    is independent of the interaction with treatment (Dai and others, Biometrika 2012), so the data are not
    used twice.
    """
    screened = base if prognostic is None else base * expit((prognostic - PROGNOSTIC_FROM) / 2)
    return (1 - PROGNOSTIC_SHARE) * chances(*base) + PROGNOSTIC_SHARE * chances(*screened)


class Prior(NamedTuple):
    """A term is a product of factors. A factor is a shape of `steepness * (u - place)`, where u is a
    combination of features, of unit length. The defaults are those of the effect.

    Attributes
    ----------
    terms, factors, features : the chance of each number of terms, from 0; of factors in a term, from 1; and
        of features in a factor, from 1.
    shapes, roles : the chance of each shape, and of each role. The bell is the paper's kernel.
    concentration : of the Polya urn from which features are drawn. Less favours those already in use.
    variety : the same for the urns of the shapes and roles, and of the numbers of factors and of features.
    size, size_spread, own_spread : a term's standard deviation over patients is log-normal, with
        `own_spread`, about a shared scale. That scale is log-normal, with `size_spread`, about `size`.
    least_spread : added in quadrature to the standard deviation of a term's column before it is scaled, so
        that a term on a handful of patients is not expected to be huge.
    variances : the possible variances that all the slopes of one kind add.
    plain, derived : the probability of each of those, for each kind of feature.
    """

    terms: Floats = term_counts(none=0.1, decay=1.15)
    factors: Floats = chances(0.55, 0.38, 0.07)
    features: Floats = chances(0.6, 0.13, 0.09, 0.07, 0.06, 0.05)
    shapes: Floats = chances(0.33, 0.22, 0.08, 0.12, 0.15, 0.1)
    roles: Floats = chances(0.4, 0.2, 0.2, 0.2)
    concentration: float = 3.0
    variety: float = 3.0
    size: float = 0.4
    size_spread: float = 0.5
    own_spread: float = 0.7
    least_spread: float = 0.2
    variances: Floats = np.array([0, 0.01, 0.03, 0.1, 0.3, 0.8])
    plain: Floats = chances(15, 1, 1, 1, 1, 1)
    derived: Floats = chances(7.5, 1, 1, 1, 1, 1)


PROGNOSIS_PRIOR = Prior(
    features=chances(0.75, 0.1, 0.06, 0.04, 0.03, 0.02),
    shapes=chances(0.2, 0.35, 0.1, 0.1, 0.1, 0.15),
    roles=chances(1, 0, 0, 0),
    size=0.25,
    plain=chances(5, 1, 1, 1, 1, 1),
    derived=chances(3, 1, 1, 1, 1, 1),
)
# For a study too small to tell patients apart.
CONSTANT_EFFECT = Prior(terms=np.eye(MOST_TERMS + 1)[0], plain=np.eye(6)[0], derived=np.eye(6)[0])
# The precision of the normal priors on the constant effect, and on the prognosis's slope in the propensity.
CONSTANT_PRECISION = 0.25


class Reading(NamedTuple):
    """What a name in `readings=` allows: shapes, factors of several features, and each kind of slope."""

    shapes: tuple[int, ...]
    oblique: bool = False
    plain: bool = False
    derived: bool = False


READINGS = {
    "local": Reading((BELL,), derived=True),
    "spectral": Reading((BELL, SWING), derived=True),
    "oblique": Reading((SWING,), oblique=True),
    "subgroup": Reading((CUT, RISE)),
    "trend": Reading((LINE, HINGE), plain=True),
}


def prior_of(readings: tuple[str, ...]) -> Prior:
    """The prior, given that the effect has only what these readings allow."""
    kinds, whole = [READINGS[name] for name in readings], Prior()

    def first_unless(allowed: bool, usual: Floats) -> Floats:
        return usual if allowed else np.eye(len(usual))[0]

    return whole._replace(
        shapes=chances(*whole.shapes * [any(shape in kind.shapes for kind in kinds) for shape in SHAPES]),
        features=first_unless(any(kind.oblique for kind in kinds), whole.features),
        plain=first_unless(any(kind.plain for kind in kinds), whole.plain),
        derived=first_unless(any(kind.derived for kind in kinds), whole.derived),
    )
