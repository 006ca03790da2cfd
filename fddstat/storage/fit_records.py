"""The records of a fit, apart from its learner's."""

from __future__ import annotations

from fddstat.causal.estimands.ratio import RatioEstimand
from fddstat.causal.regression.smooth import Smooth
from fddstat.data.tables.cohort import Cohort
from fddstat.data.tables.study import Study
from fddstat.diffusion.local import TimeVaryingOffset
from fddstat.diffusion.metric import Metric
from fddstat.diffusion.neighbourhoods import Extent
from fddstat.diffusion.options import Geometry
from fddstat.fitting.arms import ArmsState, Contrast
from fddstat.fitting.fit import Fit, ModelState
from fddstat.fitting.imputed import ImputedState
from fddstat.fitting.plain import LocalRule, Neighbourhoods
from fddstat.fitting.posteriors import Background, Joint
from fddstat.fitting.settings import Settings
from fddstat.posterior.fitted import Estimates, Posterior
from fddstat.posterior.joint import JointPosterior
from fddstat.storage.retired.blend import Blend
from fddstat.storage.tree import Array, Record, arrays

_FIT = {
    "cohort": Cohort,
    "settings": Settings,
    "effect": Posterior | Blend | Neighbourhoods,
    "metric": Metric,
    "fold": Array,
    "held_out": Estimates,
    "estimand": RatioEstimand,
    "rule": LocalRule,
    "is_constant": bool,
}
FIT_RECORDS = (
    Record("model", ModelState, {"study": Study, "fit": Fit, "estimator": str}),
    Record("fit", Fit, _FIT, version=2),
    Record("fit", Fit, _FIT | {"joint": Joint | None}, version=3),
    Record("joint", Joint, {"posterior": JointPosterior, "background": Background}),
    Record("background", Background, {"propensity": Smooth, "levels": Array, "sites": Smooth}),
    Record(
        "settings",
        Settings,
        {
            "method": str,
            "estimator": str,
            "ties": str,
            "geometry": Geometry,
            "folds": int,
            "readings": tuple[str, ...],
            "one_arm_share": float | None,
            "random_state": int,
        },
    ),
    Record(
        "hazard ratio",
        RatioEstimand,
        {"cohort": Cohort, "estimator": str, "ties": str, "drift": TimeVaryingOffset | None}
        | arrays("contrast offset expected"),
    ),
    Record("drift", TimeVaryingOffset, {"edges": Array, "log_hazard": Array}),
    Record(
        "neighbourhoods",
        Neighbourhoods,
        {
            "cohort": Cohort,
            "exposure": Array,
            "settings": Settings,
            "metric": Metric,
            "overall": float,
            "rule": LocalRule,
        },
    ),
    Record(
        "local rule",
        LocalRule,
        {"extent": Extent, "scales": tuple[float, ...], "penalty": float, "widening": float},
    ),
    Record("extent", Extent, {"size": float, "radius": float | None}),
    Record("estimates", Estimates, {"value": Array, "std_error": Array, "flagged": Array}),
)


ARMS_RECORDS = (
    Record("arms", ArmsState, {"study": Study, "contrasts": tuple[Contrast, ...]}),
    Record("imputed", ImputedState, {"models": tuple[ModelState, ...]}),
    Record("contrast", Contrast, {"label": str, "patients": int, "model": ModelState | None, "note": str}),
)
