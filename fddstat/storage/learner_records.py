"""The records of the geometry and the learner. A retired base learner keeps its record, and its `predict`."""

from __future__ import annotations

from fddstat.causal.regression.sites import Columns
from fddstat.causal.regression.smooth import Smooth
from fddstat.causal.regression.terms import Terms
from fddstat.diffusion.maps import DiffusionMap, Walk
from fddstat.diffusion.metric import Metric
from fddstat.diffusion.options import Geometry
from fddstat.diffusion.structure import Structure
from fddstat.posterior.draws import Draws
from fddstat.posterior.fitted import Posterior
from fddstat.posterior.joint import JointPosterior, Layout
from fddstat.posterior.packed_draws import pack, unpack
from fddstat.storage.retired.base_learners import (
    Corners,
    LandmarkFits,
    LocalKernel,
    PooledFits,
    RotatedKernel,
    Spectral,
    Trend,
)
from fddstat.storage.retired.blend import Blend, FoldModel, OneModifier
from fddstat.storage.tree import Array, Record, arrays

_NO_STRUCTURE = {"structure": None}
_DRAWS = arrays("level sloped slopes sizes draw counts forms features weights binary")
_SMOOTH = {"terms": Terms, "structure": Structure | None} | arrays("coefficients covariance")

LEARNER_RECORDS = (
    Record(
        "geometry",
        Geometry,
        {
            "kernel": str,
            "reach": float,
            "neighbours": int | None,
            "threshold": float,
            "diffusion_time": float,
            "dimensions": int,
            "landmarks": int | None,
            "dense": bool,
            "tree": str,
            "depth": int,
            "folder_size": float,
            "bins": int,
            "decay": float,
            "ridge": float,
            "rounds": int,
            "tolerance": float,
            "neighbourhood_size": float | None,
            "radius": float | None,
            "coupled": bool | None,
        },
        defaults={"coupled": None},
    ),
    Record(
        "structure",
        Structure,
        arrays("centre means factors scores tree folder") | {"diffusion": DiffusionMap, "widest": float},
    ),
    Record(
        "metric",
        Metric,
        {"diffusion": DiffusionMap, "changes": Array, "structure": Structure | None},
        defaults=_NO_STRUCTURE,
    ),
    Record("diffusion map", DiffusionMap, {"walk": Walk} | arrays("projection eigenvalues piece")),
    Record(
        "walk",
        Walk,
        {
            "kernel": str,
            "landmarks": Array,
            "weights": Array,
            "bandwidth": float,
            "neighbours": int | None,
            "threshold": float,
        },
    ),
    Record("smooth", Smooth, _SMOOTH, defaults=_NO_STRUCTURE),
    Record("smooth", Smooth, _SMOOTH | {"layout": Columns | None}, version=2),
    Record("columns", Columns, {"covariates": int, "features": int, "sites": int}),
    Record("terms", Terms, arrays("key kind first second knot centre slope width")),
    Record(
        "posterior",
        Posterior,
        {"draws": Draws, "structure": Structure | None, "error": float, "occasions": int},
    ),
    Record("draws", Draws, _DRAWS, build=unpack),
    Record("draws", Draws, _DRAWS | arrays("role"), version=2, build=unpack, split=pack),
    Record(
        "joint posterior",
        JointPosterior,
        {"prognosis": Draws, "effect": Draws, "layout": Layout, "error": float},
    ),
    Record(
        "layout", Layout, {"structure": Structure | None, "periods": int, "share": float, "spread": float}
    ),
    Record(
        "blend",
        Blend,
        {
            "folds": tuple[FoldModel, ...],
            "level": float,
            "level_variance": float,
            "names": tuple[str, ...],
            "shares": Array,
            "heterogeneity": float,
            "caution": float,
            "structure": Structure | None,
            "least_variance": float,
            "modifier": OneModifier | None,
        },
        defaults={"structure": None, "least_variance": 0.0, "modifier": None},
    ),
    Record("one modifier", OneModifier, {"centre": Array, "mean": Array, "square": Array}),
    Record(
        "fold",
        FoldModel,
        {
            "features": Array,
            "walk": Walk,
            "changes": Array,
            "process": Spectral,
            "learners": dict[str, Trend | LandmarkFits | PooledFits | Spectral | Corners],
        },
    ),
    Record("trend", Trend, {"smooth": Smooth}),
    Record("local fits", LandmarkFits, {"trend": Smooth, "walk": Walk, "values": Array}),
    Record("pooled fits", PooledFits, arrays("columns centres weights heights slopes") | {"constant": float}),
    Record(
        "gaussian process",
        Spectral,
        {"kernel": RotatedKernel | LocalKernel, "length": float, "prior_variance": float}
        | arrays("centre coefficients covariance whitening"),
    ),
    Record("rotated kernel", RotatedKernel, {"landmarks": Array, "rotation": Array}),
    Record("local kernel", LocalKernel, {"walk": Walk, "weights": Array}),
    Record("corners", Corners, {"features": Array, "edges": Array, "tables": Array}),
)
