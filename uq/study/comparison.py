"""The answers of all the variants of a sweep as one dataset, with the swept keys as dimensions."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uq.hashing import hash_value
from uq.report.headlines import headlines
from uq.store import Store
from uq.store.datasets import Dataset, Variable, write_dataset
from uq.text import shown, variant_label


def store_comparison(store: Store, result: Mapping[str, Any], run_id: str) -> tuple[str, Dataset]:
    """`result` is that of the sweep's stage, and holds all that the dataset does."""
    lineage = {"run_id": run_id, "variants": [each["run_id"] for each in result["variants"]]}
    dataset = Dataset(_variables(result), {"kind": "sweep", "lineage": lineage})
    path = store.dataset("sweep", hash_value(lineage))
    write_dataset(path, dataset)
    return path.name, dataset


def _variables(result: Mapping[str, Any]) -> dict[str, Variable]:
    variants = result["variants"]
    if grid := result["grid"]:
        axes = {_safe(key): _labels(values) for key, values in grid.items()}
        found = {name: Variable((name,), labels) for name, labels in axes.items()}
    else:
        axes = {"variant": _labels([variant_label(v["name"], v["values"]) for v in variants])}
        found = {"variant": Variable(("variant",), axes["variant"])}
        for key in dict.fromkeys(key for each in variants for key in each["values"]):
            found[_safe(key)] = Variable(
                ("variant",), _labels([v["values"].get(key) for v in variants])
            )
    shape = [len(labels) for labels in axes.values()]

    def add(name: str, values: Any, dtype: type, last: str | None = None) -> None:
        array: NDArray[Any] = np.array(values, dtype=dtype)
        found[name] = Variable(
            (*axes, *filter(None, [last])), array.reshape([*shape, *array.shape[1:]])
        )

    answers = [
        {
            f"{name}.{h.field}": h
            for name, each in variant["analyses"].items()
            for h in headlines(each)
        }
        for variant in variants
    ]
    quantities = list(dict.fromkeys(key for each in answers for key in each))
    analyses = list(dict.fromkeys(name for each in variants for name in each["analyses"]))
    found["quantity"] = Variable(("quantity",), np.array(quantities, dtype=object))
    found["analysis"] = Variable(("analysis",), np.array(analyses, dtype=object))
    for name in ("estimate", "low", "high"):
        rows = [[getattr(each.get(key), name, None) for key in quantities] for each in answers]
        add(name, rows, float, "quantity")
    for name, absent, dtype in (
        ("converged", False, bool),
        ("verdict", "", object),
        ("calls", 0, int),
    ):
        rows = [
            [v["analyses"].get(key, {}).get(name) or absent for key in analyses] for v in variants
        ]
        add(name, rows, dtype, "analysis")
    for name in ("status", "run_id"):
        add(name, [each[name] or "" for each in variants], object)
    return found


def _safe(key: str) -> str:
    """Each variable is a folder."""
    return re.sub(r"[^\w.-]", "_", key)


def _labels(values: Sequence[Any]) -> NDArray[Any]:
    """Numbers where all are, with NaN for a key that a variant leaves alone."""
    if all(value is None or type(value) in (int, float) for value in values):
        return np.array(values, dtype=float)
    return np.array(["" if value is None else shown(value) for value in values], dtype=object)
