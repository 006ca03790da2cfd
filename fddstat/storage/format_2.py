"""Migrate format 2 to format 3. Its nuisance models are dropped, to be fitted again from its patients."""

from __future__ import annotations

from typing import Any

from fddstat.storage.archive import ArrayStore

Node = dict[str, Any]


def from_format_2(node: Any, store: ArrayStore) -> Any:
    if isinstance(node, list):
        return [from_format_2(item, store) for item in node]
    if not isinstance(node, dict):
        return node
    node = {name: from_format_2(value, store) for name, value in node.items()}
    if node.get("$record") == ["cohort", 1]:
        return _cohort(node)
    if node.get("$record") == ["fit", 1]:
        return {name: value for name, value in node.items() if name != "nuisance"} | {"$record": ["fit", 2]}
    return node


def _cohort(node: Node) -> Node:
    def part(record: str, *names: str) -> Node:
        return {"$record": [record, 1]} | {name: node.get(name) for name in names}

    timed = node["time"] is not None
    return part("cohort", "x", "source", "treated") | {
        "$record": ["cohort", 2],
        "design": part("design", "weights", "strata", "propensity", "cluster"),
        "outcome": part("survival", "event", "time", "entry", "cause")
        if timed
        else part("events") | {"value": node["event"]},
    }
