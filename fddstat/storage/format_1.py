"""Migrate a model file from format 1 to format 2.

Its objects had no names, and its constants were in the code: here are their values.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from fddstat.storage.archive import ArrayStore

Node = dict[str, Any]

_SIGMOID_WIDTH = 0.35
_WIDTH_CAUTION = 1.6
_LOCAL_RULE = {"scales": [4.0, 2.0, 1.0], "penalty": 0.25, "widening": 2.0}
_SIZE_GROWTH, _LARGEST_SIZE = 4, 400.0
_LEAST_EVENTS, _LEAST_ARM_EVENTS = 40, 10
_WIDEST_OFFSET = 15.0


def from_format_1(tree: Node, store: ArrayStore) -> Node:
    """Migrate the tree of a model, or of the validation that R keeps beside one."""
    if "null_hypothesis" in tree:
        return _record(
            "validation", tree, **{name: _record("test", tree[name]) for name in ("effect", "slope")}
        )
    return _record("model", tree, study=_study(tree["study"]), fit=_fit(tree["fit"], store))


def _record(record: str, node: Node, /, **changes: Any) -> Node:
    fields = {"landmarks" if name == "anchors" else name: value for name, value in node.items()}
    return fields | changes | {"$record": [record, 1]}


def _study(node: Node) -> Node:
    codings = [
        _record(coding["kind"], {name: value for name, value in coding.items() if name != "kind"})
        for coding in node["encoder"]["codings"]
    ]
    return _record(
        "study",
        node,
        cohort=_record("cohort", node["cohort"]),
        encoder=_record("encoder", node["encoder"], codings=codings),
        roles=_record("roles", node["roles"]),
        notes=[_record("note", note) for note in node["notes"]],
    )


def _fit(node: Node, store: ArrayStore) -> Node:
    cohort = node["cohort"]
    event, treated = (store.get(cohort[name]["$array"]) for name in ("event", "treated"))
    effect, events = node["effect"], float(event.sum())
    fewest = min(event @ treated, events - event @ treated)
    return _record(
        "fit",
        node,
        **_shared(node, events),
        effect=(
            _blend(effect, store)
            if "members" in effect
            else _record("neighbourhoods", effect, **_shared(effect, events))
        ),
        held_out=_record("estimates", node["held_out"]),
        estimand=_estimand(node, treated, store),
        is_constant=bool(events < _LEAST_EVENTS or fewest < _LEAST_ARM_EVENTS),
    )


def _shared(node: Node, events: float) -> Node:
    """The fields that a fit and the plain method's neighbourhoods both have."""
    geometry, diffusion = node["settings"]["geometry"], node["metric"]["diffusion"]
    size = geometry["neighbourhood_size"] or min(_SIZE_GROWTH * events**0.5, _LARGEST_SIZE)
    diffusion = _record("diffusion map", diffusion, walk=_record("walk", diffusion["walk"]))
    return {
        "cohort": _record("cohort", node["cohort"]),
        "settings": _record("settings", node["settings"], geometry=_record("geometry", geometry)),
        "metric": _record("metric", node["metric"], diffusion=diffusion),
        "rule": _record(
            "local rule", _LOCAL_RULE, extent=_record("extent", {"size": size, "radius": geometry["radius"]})
        ),
    }


def _estimand(fit: Node, treated: np.ndarray, store: ArrayStore) -> Node:
    nuisance = fit["nuisance"]
    risks = {name: store.get(node["$array"]) for name, node in nuisance["held_out"].items()}
    centre, exposure = (store.get(nuisance[name]["$array"]) for name in ("centre", "exposure"))
    offset = risks["prognosis"] + (centre - risks["propensity"]) * risks["effect"]
    offset = np.clip(offset, -_WIDEST_OFFSET, _WIDEST_OFFSET)
    arrays = {"contrast": treated - centre, "offset": offset, "expected": exposure * np.exp(offset)}
    return _record(
        "hazard ratio",
        {name: {"$array": store.add(values)} for name, values in arrays.items()},
        **{name: fit["settings"][name] for name in ("estimator", "ties")},
        cohort=_record("cohort", fit["cohort"]),
        drift=None,
    )


def _smooth(node: Node, store: ArrayStore) -> Node:
    width = np.full(len(store.get(node["terms"]["kind"]["$array"])), _SIGMOID_WIDTH)
    return _record("smooth", node, terms=_record("terms", node["terms"], width={"$array": store.add(width)}))


def _blend(node: Node, store: ArrayStore) -> Node:
    return _record(
        "blend",
        {name: value for name, value in node.items() if name != "members"},
        folds=[_fold(member, store) for member in node["members"]],
        caution=min(1.0, _WIDTH_CAUTION * node["heterogeneity"]),
    )


def _fold(node: Node, store: ArrayStore) -> Node:
    walk, trend = _record("walk", node["walk"]), _smooth(node["trend"], store)
    learners = {
        "local": _record("local fits", {"trend": trend, "walk": walk, "values": node["local"]}),
        "spectral": _process(node["spectral"]),
        "oblique": _process(node["oblique"]),
        "subgroup": _record("corners", node["subgroup"]),
        "trend": _record("trend", {"smooth": trend}),
    }
    return _record(
        "fold",
        {name: node[name] for name in ("features", "changes")},
        walk=walk,
        process=_process(node["spectral"]),
        learners={"$map": [list(pair) for pair in learners.items()]},
    )


def _process(node: Node) -> Node:
    kernel = node["kernel"]
    if "walk" in kernel:
        kernel = _record("local kernel", kernel, walk=_record("walk", kernel["walk"]))
    else:
        kernel = _record("rotated kernel", kernel)
    return _record("gaussian process", node, kernel=kernel)
